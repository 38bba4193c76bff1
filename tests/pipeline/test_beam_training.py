"""Users' functions that measure the channel, and limited feedback, in sweeps."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import run_sweep

pytestmark = pytest.mark.slow

MINE = """import numpy as np
import hbf_algorithms as hbf

def beams_of(n_tx):
    return np.fft.fft(np.eye(n_tx)) / n_tx**0.5

def until_strong(sound, n_tx, enough=2):
    for beam in beams_of(n_tx).T:
        heard = sound(beam)
        if abs(heard).max() > enough:
            break
    return np.outer(heard, beam.conj())

@hbf.declare(architecture="fully_connected", analog="phase")
def best(sound, n_tx):
    return beams_of(n_tx)[:, [abs(sound(beams_of(n_tx))[0]).argmax()]]

def broken(sound):
    return 1 / 0
"""
SMALL = ("experiment=su_snr", "snr_db=10", "n_tx=16", "n_rx=1", "analog=phase", "seed=3")
OWN = ("algorithms=[su_digital_svd,su_connected_opt]", "estimator=mine.py:until_strong")


@pytest.fixture
def mine(run):
    Path("mine.py").write_text(MINE)
    return runpy.run_path("mine.py")


def results():
    return xr.open_zarr("out/results.zarr").load()


def channels():
    return library.ula_channel(6, n_tx=16, n_rx=1, seed=3)


@pytest.mark.parametrize(
    "where", ["cluster=none", pytest.param("cluster=local", marks=pytest.mark.slow)]
)
def test_an_estimator_is_charged_the_slots_that_it_used(run, mine, where):
    settings = (*SMALL, *OWN, "n_pilots=16", "coherence_slots=40", "sweep.enough=[1,3]", where)
    run(*settings, "block_size=4", "metrics=pilot_slots")
    for enough in (1, 3):
        known = library.estimate_channel(
            channels(), mine["until_strong"], 10, 16, seed=3, enough=enough
        )
        own = results().sel(algorithm="su_digital_svd", enough=enough)
        assert_allclose(
            own.rate, library.design(channels(), "su_digital_svd", 10, estimate=known).rate
        )
        assert (own.pilot_slots == known.pilot_slots).all() and np.ptp(known.pilot_slots) > 0
        assert_allclose(own.net_rate, own.rate * (1 - known.pilot_slots / 40))
    assert "Computed 0 designs" in run(*settings, "block_size=4").out
    Path("mine.py").write_text(MINE.replace("> enough", "> 2 * enough"))
    assert "reused 0" in run(*settings, "block_size=4").out


def test_an_estimator_that_reads_a_file_follows_it(run):
    np.save("scale.npy", 1.0)
    Path("mine.py").write_text(
        "import numpy as np\ndef f(sound):\n    return np.full((1, 16), np.load('scale.npy'))\n"
    )
    settings = (*SMALL, OWN[0], "estimator=mine.py:f", "n_pilots=1")
    run(*settings)
    np.save("scale.npy", 0.0)
    run(*settings)
    assert_allclose(results().nmse, 1)


def test_an_algorithm_that_sounds_stands_beside_estimators_and_perfect_csi(run, mine):
    entries = "[mine.py:best,su_connected_opt,{name:su_digital_svd,options:{estimator:null}}]"
    pilots = ("estimator=sweep", "sweep.n_pilots=[16,32]", "pilot_snr_db=0", "coherence_slots=64")
    said = " ".join(run(*SMALL, f"algorithms={entries}", *pilots, "block_size=4").out.split())
    own = results().sel(algorithm="best")
    algorithm = library.custom_algorithm(mine["best"])
    rate = library.design(channels(), algorithm, 10, n_pilots=16, pilot_snr_db=0, seed=3).rate
    assert_allclose(own.rate, [rate, rate])
    assert_allclose(own.net_rate, 0.75 * own.rate)
    assert own.nmse.isnull().all()
    swept = results().sel(algorithm="su_connected_opt", n_pilots=32)
    assert_allclose(swept.net_rate, 0.5 * swept.rate)
    assert said.count("with perfect CSI") == 1


def test_functions_from_a_notebook_and_for_a_file(run, hbf, mine):
    def from_memory(sound, n_tx):
        return sound(np.eye(n_tx))

    common = (*SMALL[:4], "seed=3", "n_pilots=16", "n_realizations=6", "output=out")
    entries = [{"name": "su_digital_svd", "label": "a", "options": {"estimator": from_memory}}]
    first = run_sweep(*common, algorithms=entries)
    second = run_sweep(*common, algorithms=["su_digital_svd"], estimator=from_memory)
    known = library.estimate_channel(channels(), from_memory, 10, 16, seed=3)
    expected = library.design(channels(), "su_digital_svd", 10, estimate=known).rate
    assert_allclose([first.rate[0], second.rate[0]], [expected] * 2)

    np.save("H.npy", channels())
    common = ("design", "H.npy", "axes=[realization,rx,tx]", "snr_db=0", "n_pilots=16", "seed=3")
    hbf(*common, "algorithm=mine.py:best", "multi_user=false")
    found = library.design(
        channels(), library.custom_algorithm(mine["best"]), 0, n_pilots=16, seed=3
    )
    assert_allclose(scipy.io.loadmat("weights.mat")["rate"].ravel(), found.rate)
    hbf(*common, "algorithm=su_digital_svd", OWN[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([*OWN, "n_pilots=2", "options.enough=99"], "n_pilots=2. A slot .* .mine.py, line 9."),
        ([*OWN, "n_pilots=16", "phase_bits=1"], "cannot form .* .mine.py, line 9."),
        (["algorithms=[mine.py:best]", "n_pilots=2"], "too many time slots.* .mine.py, line 16."),
        (["algorithms=[mine.py:best]"], "needs n_pilots"),
        ([OWN[0], "estimator=mine.py:broken", "n_pilots=2"], "ZeroDivisionError.*line 19"),
        ([OWN[0], "estimator=mine.py:beams_of", "n_pilots=2"], "never sees H"),
    ],
)
def test_a_mistake_stops_the_run_and_names_the_line(run, mine, settings, message):
    assert re.search(message, " ".join(run(*SMALL, *settings, expect=2).err.split()))


def test_feedback_follows_the_seed_and_not_the_blocks(run):
    settings = ("experiment=mu_snr", "snr_db=10", "algorithms=[mu_two_stage]", "feedback_bits=6")
    run(*settings, "seed=4", "block_size=4")
    H = library.ula_channel(6, users="independent", seed=4)
    expected = library.design(H, "mu_two_stage", 10, feedback_bits=6, seed=4).rate
    assert_allclose(results().rate[0], expected)
    assert "6 bits of feedback" in Path("out/report.html").read_text()


@pytest.mark.parametrize(("slots", "warns"), [(2, True), (4, False)])
def test_a_robust_design_warns_of_an_error_that_is_far_from_white(run, slots, warns):
    study = ("experiment=mu_snr", "snr_db=10", "n_tx=16", "algorithms=[mu_rzf]", "robust=true")
    assert ("not measured" in run(*study, "estimator=ls", f"n_pilots={slots}").err) == warns


def test_a_run_says_that_built_in_estimators_ignore_a_hybrid_receiver(run):
    link = ("receiver=fully_connected", "estimator=omp", "n_pilots=4", "n_rx=8", "n_rf=2")
    said = run("experiment=su_snr", "algorithms=[su_connected_opt]", *link, "--dry-run").err
    assert "hear every receive antenna" in " ".join(said.split())
