"""A newcomer who knows Yu's paper and MATLAB, at the command line."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from docs.examples import blocks
from tests.support import ROOT

pytestmark = pytest.mark.slow

AS_IN_YU = blocks(ROOT / "docs/tutorials/own-precoder.md", "python")[0].partition("\n")[2]
IN_MATLAB = blocks(ROOT / "docs/reference/precoder-files.md", "matlab")[0]
SMALL = ("n_tx=36", "n_rx=12", "n_realizations=3", "sweep.snr_db=[-10,0]")
YU = ("experiment=yu_2016", *SMALL)


def results():
    return xr.open_zarr("out/results.zarr").load()


def test_a_function_as_in_the_paper_runs_without_a_warning(run):
    Path("yu.py").write_text(AS_IN_YU.replace(", rotate=True", ""))
    assert "Warning" not in run(*YU, "algorithms=[su_omp,yu.py:phases_of_svd]").err
    assert "rotate=True" in run(*YU, "algorithms=yu.py:phases_of_svd", "figure.y=rate").err


@pytest.mark.parametrize("cluster", ["none", pytest.param("local", marks=pytest.mark.slow)])
def test_a_mistake_ends_the_run_at_the_first_channel(run, hbf, cluster):
    Path("yu.py").write_text(AS_IN_YU.replace(', power="streams"', ""))
    given = "algorithms=su_omp", "add_algorithms=yu.py:phases_of_svd", "n_realizations=2000"
    error = run(*YU, *given, f"cluster={cluster}", expect=2).err
    assert "phases_of_svd, on the first channel: the precoder has power 3" in error
    assert 'declare(power="streams")' in error
    done = re.search(r"su_omp +(\d+)", hbf("status", "out").out)[1]
    assert int(done) <= (0 if cluster == "none" else 1000)


def test_both_names_of_a_wiring_share_their_checkpoints(run):
    def arguments(tx, rx):
        entry = f"{{name:su_sohrabi_yu,options:{{architecture:{tx}}}}}"
        pilots = "estimator=ls", "n_pilots=4", f"pilot_options.architecture={tx}"
        return f"algorithms=[{entry}]", f"receiver={rx}", "snr_db=0", "n_rf=2", *pilots

    for name, ours in {"fully": ("connected",) * 2, "partially": ("full", "partial")}.items():
        run(*arguments(*ours))
        assert "Computed 0 designs" in run(*arguments(*[f"{name}_connected"] * 2)).out


def test_what_the_user_did_not_type_does_not_stop_a_run(run):
    run("algorithms=[mu_rzf]")
    assert "blocked_users" in results()
    sohrabi = "experiment=sohrabi_2016", "algorithms=su_omp", "channel=clustered"
    assert "sets n_paths, which channel=clustered does not have" in run(*sohrabi).err
    run("experiment=out/config.yaml")
    assert "no setting 'n_paths'" in run(*sohrabi, "n_paths=3", expect=2).err
    run("experiment=pilots", "algorithms=[mu_rzf]", "n_pilots=2")
    run(*YU, "algorithms=[su_steering,su_omp]", "estimator=omp", "n_pilots=16")


def test_yus_baselines_run_with_quantised_phases(run):
    run(
        *YU,
        "algorithms=[su_digital_equal,su_pe_altmin,su_omp,su_pc_altmin,su_steering]",
        "sweep.phase_bits=[1,4]",
    )
    coarse, fine = results().log_det_rate.mean(["realization", "snr_db"]).T.values
    assert coarse[0] == fine[0]
    assert (coarse[1:] < fine[1:]).all()


def test_channels_are_exported_without_a_run_just_as_after_one(run, hbf):
    hbf("channels", "before.mat", *YU)
    assert {path.name for path in Path().iterdir()} == {"before.mat"}
    run(*YU, "algorithms=su_omp")
    hbf("export", "out", "after.mat", "--channels")
    before, after = (scipy.io.loadmat(name) for name in ("before.mat", "after.mat"))
    for name in ("H", "At", "Ar", "n_rf", "n_streams", "n_rf_rx", "snr_db", "channel_check"):
        assert_array_equal(before[name], after[name])
    assert (before["n_rf"], before["At"].shape) == (3, (3, 36, 50))
    assert_allclose(np.linalg.norm(before["At"], axis=1), 1)


def test_design_reads_an_export_and_draws_its_planar_array(hbf):
    hbf("channels", "H.mat", *YU, "n_subcarriers=2")
    shown = hbf("design", "H.mat", "algorithm=su_omp", "n_rf=3", "plot=true").out
    assert "ULA" not in shown
    assert {"weights_beams.png", "weights_beams_analog.png", "weights_beams_band.png"} <= set(
        shown.split()
    )
    scipy.io.savemat("plain.mat", {"H": np.ones((2, 36)) + 1j})
    plain = (
        "design",
        "plain.mat",
        "axes=[rx,tx]",
        "algorithm=su_analog",
        "plot=true",
        "output=p.mat",
    )
    assert "half-wavelength ULA" in hbf(*plain).out
    assert "ULA" not in hbf(*plain, "tx_shape=[4,9]").out
    assert "25 antennas" in hbf(*plain, "tx_shape=[5,5]", expect=2).err


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="needs GNU Octave")
@pytest.mark.parametrize(
    "channel",
    [
        [],
        ["n_subcarriers=3", "n_rf=4", "n_streams=1"],
        ["channel=ula", "n_realizations=1"],
        ["channel=cdl", "tx_slants_deg=[45,-45]", "n_subcarriers=2"],
        ["channel=nyusim", "channel.normalize=realization"],
        ["channel=rayleigh"],
    ],
    ids=str,
)
def test_the_manuals_matlab_script_is_omp_at_both_ends_on_any_channel(run, hbf, channel):
    hbf("channels", "channels.mat", *YU, *channel)
    subprocess.run(["octave-cli", "--no-init-file", "--eval", IN_MATLAB], check=True)
    grid = "oversampling:1" if "channel=rayleigh" in channel else "paths:true"
    ours = f"{{name:su_omp,options:{{rx_digital:fitted,{grid}}}}}"
    shown = run(
        *YU, *channel, f"algorithms=[{ours},{{file:proposed.mat,architecture:fully_connected}}]"
    )
    assert "combiner" not in shown.err
    omp, theirs = results().log_det_rate.values
    # In a band, ours weighs the subcarriers' residuals alike, and so may pick other paths.
    assert_allclose(theirs, omp, rtol=0.1 if "n_subcarriers" in str(channel) else 1e-6)


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="needs GNU Octave")
def test_the_script_also_serves_a_digital_receiver(run, hbf):
    study = "experiment=su_snr", "n_realizations=3", "paths=true", "algorithms=su_omp"
    hbf("channels", "channels.mat", *study)
    subprocess.run(["octave-cli", "--no-init-file", "--eval", IN_MATLAB], check=True)
    run(*study, "add_algorithms=proposed.mat")
    assert_allclose(*results().log_det_rate.values, rtol=1e-6)


def test_design_takes_the_sizes_of_an_export(hbf):
    hbf("channels", "H.mat", "experiment=alkhateeb_2015", "n_realizations=2")
    assert (
        "4 RF chains, 4 streams, fully digital receiver, 4 users"
        in hbf("design", "H.mat", "algorithm=mu_two_stage").out
    )
    assert "2 RF chains, 2 streams" in hbf("design", "H.mat", "algorithm=su_omp", "n_rf=2").out


def test_a_better_receiver_than_the_rivals_is_named(run):
    entries = "algorithms=[su_pc_altmin,su_sohrabi_yu]"
    assert "Unequal receivers" in run(*YU, entries).err
    assert "and fully connected receiver" in Path("out/summary.csv").read_text()
    stated = "algorithm_options.su_sohrabi_yu.receiver=fully_connected"
    assert "Unequal receivers" not in run(*YU, entries, stated).err


def test_the_reports_differences_are_in_the_figures_metric(run):
    Path("yu.py").write_text(AS_IN_YU)
    run(*YU, "algorithms=[su_omp,yu.py:phases_of_svd]", "figure.plots=gaps")
    omp, mine = results().log_det_rate.sel(snr_db=0).mean("realization").values
    assert f"{mine - omp:+.2f} ±" in Path("out/report.html").read_text()
