"""No curve has an advantage that its figure does not name."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline.analysis.fairness import with_advantages_named
from pipeline.config.compose import compose_study
from pipeline.config.user_files import packaged_options
from pipeline.orchestration.sweep import plan_for
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from tests.pipeline.samples import results, table

pytestmark = pytest.mark.slow

YU = ("experiment=yu_2016", "snr_db=0")
MINE = """
import numpy as np
import hbf_algorithms as hbf

def omp(H, paths):
    link = {"n_rf": 3, "n_streams": 3, "receiver": "connected"}
    return hbf.design(H, "su_omp", 0, paths=paths, rx_target="svd", **link)

@hbf.declare(architecture="connected", analog="phase")
def precoder_only(H, snr_db, paths):
    return omp(H, paths).analog, omp(H, paths).digital

@hbf.declare(architecture="connected", analog="phase")
def both_ends(H, snr_db, paths):
    return omp(H, paths).analog, omp(H, paths).digital, omp(H, paths).rx_analog

def undeclared(H, snr_db, n_streams):
    return np.linalg.svd(H)[2][:n_streams].conj().T / n_streams**0.5

def knowing(H, snr_db, n_streams, paths):
    return undeclared(H, snr_db, n_streams)
"""


@pytest.fixture(autouse=True)
def mine(in_an_empty_folder):
    Path("mine.py").write_text(MINE)


def legends():
    return {row["algorithm"]: row["legend"] for row in table()}


def means(name="rate"):
    return results()[name].mean("realization").to_series().to_dict()


def assumptions():
    """The rows of the report's table, by the curve's name."""
    part = Path("out/report.html").read_text().split("What each curve assumes")[1]
    rows = re.findall(r"<tr>(.*?)</tr>", part.split("</table>")[0], re.DOTALL)
    cells = [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.DOTALL) for row in rows]
    return {row[0]: dict(zip(cells[0], row, strict=True)) for row in cells[1:]}


def test_a_copy_of_omp_is_marked_until_all_get_the_same_combiner(run, hbf):
    study = (
        *YU,
        "n_realizations=20",
        "algorithms=[su_omp,mine.py:precoder_only,mine.py:both_ends]",
    )
    assert "Unequal combiners" in run(*study).err
    assert "Unequal combiners" in hbf("report", "out").err
    assert "Unequal combiners" in Path("out/report.html").read_text()
    assert legends()["precoder_only"] == "precoder_only with optimised combiner"
    assert legends()["both_ends"] == "both_ends"
    rates = means("log_det_rate")
    assert rates["precoder_only"] - rates["su_omp"] == pytest.approx(0.88, abs=0.03)
    assert rates["both_ends"] == pytest.approx(rates["su_omp"])
    combiners = [row["Combiner"] for row in assumptions().values()]
    assert combiners == ["its own", "optimised numerically for its precoder", "its own"]

    assert "Unequal" not in run(*study, "optimize_combiner=true").err
    assert not any("combiner" in legend for legend in legends().values())
    assert_allclose(list(means("log_det_rate").values()), 23.37, atol=0.02)


def test_a_difference_that_was_asked_for_is_marked_without_a_warning(run):
    finished = run(*YU, "algorithms=[su_omp,mine.py:precoder_only]", "optimize_combiner=false")
    assert "Unequal" not in finished.err
    assert legends()["precoder_only"].endswith("with optimised combiner")


def test_the_mark_reaches_the_figure(run):
    run(*YU, "algorithms=[su_omp,mine.py:precoder_only]", "figure={plots:[cdf],formats:[svg]}")
    (drawn,) = Path("out/figures").glob("*.svg")
    lines = re.findall(r"<!-- (.*?) -->", drawn.read_text())
    assert "precoder_only with optimised combiner" in " ".join(lines)


def test_water_filling_against_equal_powers_is_marked(run):
    study = ("experiment=su_snr", "snr_db=-10", "algorithms=[su_connected_opt,su_mo_altmin]")
    assert "Unequal power allocation" in run(*study, "analog=phase").err
    assert legends()["su_connected_opt"].endswith("with power allocation")
    assert assumptions()[legends()["su_mo_altmin"]]["Power allocation"] == "equal powers"
    lead = means("log_det_rate")["su_connected_opt"] - means("log_det_rate")["su_mo_altmin"]

    assert "Unequal" not in run(*study, "analog=phase", "water_filling=true").err
    assert "power allocation" not in legends()["su_connected_opt"]
    rest = means("log_det_rate")["su_connected_opt"] - means("log_det_rate")["su_mo_altmin"]
    assert rest < lead / 4


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        (["algorithms=[su_connected_opt,su_pe_altmin]"], "Unequal hardware"),
        (["algorithms=[su_connected_opt]", "phase_bits=2"], "amplitudes are still free"),
    ],
)
def test_free_amplitudes_are_marked(run, overrides, warning):
    study = ("experiment=su_snr", "snr_db=0", *overrides)
    assert warning in run(*study).err
    assert "free amplitudes" in legends()["su_connected_opt"]
    assert "free amplitudes" in assumptions()[legends()["su_connected_opt"]]["Analog hardware"]
    assert warning not in run(*study, "analog=phase").err
    assert "free amplitudes" not in legends()["su_connected_opt"]
    assert "unit modulus" in assumptions()[legends()["su_connected_opt"]]["Analog hardware"]


def test_an_undeclared_function_beside_phase_shifters_is_marked(run):
    study = ("experiment=su_snr", "snr_db=0", "algorithms=[su_pe_altmin,mine.py:undeclared]")
    assert "count as fully digital" in run(*study).err
    assert legends()["undeclared"] == "undeclared with no analog stage"


ESTIMATED = (
    *("experiment=su_snr", "channel=clustered", "n_rx=16", "n_rf=2", "n_streams=1"),
    *("receiver=connected", "snr_db=0", "analog=phase"),
)


def test_true_paths_are_not_given_beside_an_estimate(run):
    study = (*ESTIMATED, "estimator=gridless", "n_pilots=4", "algorithms=[su_digital_svd,su_omp]")
    run(*study, "n_realizations=50")
    unasked = means()
    assert unasked["su_omp"] < unasked["su_digital_svd"]
    assert "reused 100" in run(*study, "n_realizations=50", "paths=false").out
    run(*study, "n_realizations=50", "paths=true")
    assert means()["su_omp"] > unasked["su_digital_svd"]
    assert legends()["su_omp"].endswith("with true paths")
    assert assumptions()[legends()["su_omp"]]["CSI"].endswith("and the true paths")


@pytest.mark.parametrize("experiment", ["yu_2016", "el_ayach_2014", "sohrabi_2016"])
@pytest.mark.parametrize(
    "source",
    [["nmse_db=-5"], ["estimator=ls", "n_pilots=4", "pilot_options.architecture=connected"]],
)
def test_no_experiment_gives_true_paths_beside_an_estimate(experiment, source):
    plan = plan_for(compose_study([f"experiment={experiment}", *source]))
    assert not any(each.has_paths for each in plan.layout.experiments[0].assumptions)


def test_a_function_that_requires_the_paths_is_marked_beside_an_estimate(run):
    finished = run(*ESTIMATED, "nmse_db=-5", "algorithms=[su_digital_svd,mine.py:knowing]")
    assert "also know the true paths" in finished.err
    assert "true paths" in legends()["knowing"]


@pytest.mark.parametrize("name", packaged_options("experiment"))
def test_no_shipped_experiment_has_an_advantage_that_it_does_not_state(name):
    study = compose_study([f"experiment={name}"], multirun=name == "explore_arrays")
    layout = plan_for(study).layout
    assert with_advantages_named(layout, Checkpoints(Location.parse("out")))[1] == []


def test_one_users_antennas_share_their_directions(run):
    study = ("experiment=su_snr", "n_rx=8", "n_rf=4", "snr_db=5", "pilot_snr_db=10", "n_pilots=4")
    run(*study, "estimator=gridless", "algorithms=[su_digital_svd]", "n_realizations=50")
    assert 10 * np.log10(results().nmse.mean()) == pytest.approx(-11.4, abs=0.5)


def test_users_who_are_estimated_as_zero_are_counted(run):
    """A file of estimates says exactly which they are."""
    H = library.ula_channel(6, users="independent")
    estimate = H.copy()
    estimate[:3, 1] = 0
    np.save("H.npy", H)
    np.save("E.npy", estimate)
    files = ("channel=file", "channel.path=H.npy", "channel.axes=[realization,rx,tx]")
    finished = run(
        *("experiment=mu_snr", "snr_db=5", "algorithms=[mu_digital_opt]", "objective=max_min"),
        *(*files, "estimate.path=E.npy"),
    )
    assert "estimated as zero" in finished.err
    assert "12.5 %" in finished.err
    assert (table()[0]["unheard_users"], table()[0]["blocked_users"]) == ("3", "3")


def test_a_training_set_shares_no_channel_with_a_figure(run, hbf):
    study = ("experiment=mu_snr", "snr_db=10", "algorithms=[mu_rzf]")
    export = ("export", "out", "set.h5", "--training", "mu_rzf")
    run(*study, "save_weights=true")
    assert "training=true" in hbf(*export).err
    run(*study, "training=true")
    assert not hbf(*export).err
    with h5py.File("set.h5") as file:
        training = file["H"][...]
    for seed in range(3):
        assert not np.isin(training, library.ula_channel(6, users="independent", seed=seed)).any()


@pytest.mark.parametrize(
    ("shared", "own", "mark"),
    [
        ("nmse_db=-5", "options:{nmse_db:null}", "perfect CSI"),
        ("phase_bits=1", "options:{phase_bits:null},reference:true", "continuous phases"),
        ("receiver=partial", "options:{receiver:digital}", "digital receiver"),
        ("power_limit=per_antenna", "options:{power_limit:total}", "total power limit"),
    ],
)
def test_a_label_hides_no_advantage(run, shared, own, mark):
    entries = f"algorithms=[su_full_opt,{{name:su_full_opt,label:Proposed,{own}}}]"
    run("experiment=su_snr", "snr_db=0", "n_realizations=2", entries, shared)
    assert mark in legends()["Proposed"]


def test_a_new_label_keeps_the_note_that_a_precoder_was_scaled(run):
    study = ("experiment=mu_snr", "snr_db=0", "algorithms=[mu_rzf]", "power_limit=per_antenna")
    run(*study, "figure.labels.mu_rzf=RZF")
    assert legends()["mu_rzf"] == "RZF, scaled to fit"
