"""Estimators and ageing in sweeps."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library

pytestmark = pytest.mark.slow

SMALL = ("experiment=mu_snr", "snr_db=10", "n_tx=16")
TRAINED = ("estimator=gridless", "n_pilots=3")
FILE = ("channel.path=H.npy", "axes=[realization,rx,tx]")


def results():
    return xr.open_zarr("out/results.zarr").load()


def stored_estimates():
    return sorted(Path("out/checkpoints.zarr/estimates").glob("*/zarr.json"))


def nmse(estimate, H):
    return (np.abs(estimate - H) ** 2).reshape(len(H), -1).sum(1) / (np.abs(H) ** 2).reshape(
        len(H), -1
    ).sum(1)


def test_an_estimate_is_made_once_for_each_hardware_and_scored(run, hbf):
    names = ["mu_digital_zf", "mu_full_wmmse", "mu_subarray_zf", "mu_connected_opt"]
    axes = [
        "sweep.estimator=[null,ls,gridless]",
        "sweep.n_pilots=[2,4]",
        "sweep.coherence_slots=[8,40]",
    ]
    settings = [
        *SMALL,
        f"algorithms=[{','.join(names)}]",
        *axes,
        "robust=true",
        "pilot_snr_db=5",
        "block_size=4",
    ]
    run(*settings, "figure.plots=curves", "figure.x=n_pilots")
    assert len(stored_estimates()) == 2 * 2 * 2
    assert Path("out/figures/mu_snr_nmse.png").exists()
    H, found = library.ula_channel(6, n_tx=16, users="independent"), results()
    for name in names:
        wiring = "connected" if "connected" in name else "full"
        known = library.estimate_channel(H, "gridless", 5, 4, architecture=wiring)
        own = found.sel(algorithm=name, estimator="gridless", n_pilots=4, coherence_slots=40)
        assert_allclose(own.rate, library.design(H, name, 10, estimate=known, robust=True).rate)
        assert_allclose(own.nmse, nmse(known.estimate, H))
        assert_allclose(own.net_rate, 0.9 * own.rate)
    perfect = found.sel(estimator="null")
    assert not perfect.nmse.any() and (perfect.net_rate == perfect.rate).all()

    (stored_estimates()[0].parent / "c.0.0.0").write_bytes(b"damaged")
    assert "estimates/" in str(hbf("status", "out", "--verify", expect=1))
    assert "Computed 0 designs" in run(*settings).out
    hbf("status", "out", "--verify")


def test_the_estimator_is_told_of_the_models_array_and_the_phase_bits(run):
    channel = {"n_tx": 16, "tx_slants_deg": [45, -45], "n_subcarriers": 2, "beam_squint": True}
    given = [f"{key}={value}".replace(" ", "") for key, value in channel.items()]
    run(
        *SMALL,
        *TRAINED,
        "channel=cdl",
        *given,
        "algorithms=[mu_digital_zf,mu_subarray_opt]",
        "phase_bits=1",
        "starts=1",
    )
    H = library.cdl_channel(6, users="independent", **channel)
    told = {"tx_shape": [2, 2, 4], "squint": 0.1 / 28, "phase_bits": 1, "wideband": True}
    expected = nmse(library.estimate_channel(H, "gridless", 10, 3, **told).estimate, H)
    assert_allclose(results().nmse, [expected] * 2)
    assert len(stored_estimates()) == 1


def test_channels_from_a_file_are_estimated(run, hbf):
    H = library.clustered_channel(6, n_tx=16, users="independent")
    np.save("H.npy", H)
    settings = (*TRAINED, "snr_db=10", "pilot_options.tx_shape=[4,4]", "seed=2")
    run("experiment=mu_snr", "channel=file", *FILE, *settings, "algorithms=[mu_rzf]")
    known = library.estimate_channel(H, "gridless", 10, 3, tx_shape=[4, 4], seed=2)
    expected = library.design(H, "mu_rzf", 10, estimate=known).rate
    assert_allclose(results().rate[0], expected)
    hbf("design", "H.npy", FILE[1], *settings, "algorithm=mu_rzf")
    assert_allclose(scipy.io.loadmat("weights.mat")["rate"].ravel(), expected)


def test_a_design_ages_with_speed_and_delay(run):
    run(
        *SMALL,
        "channel=cdl",
        "algorithms=[mu_digital_zf]",
        "sweep.speed_m_per_s=[0,3]",
        "sweep.delay_ms=[0,1]",
    )
    now, before = (
        library.cdl_channel(6, n_tx=16, users="independent", speed_m_per_s=3, time_ms=t)
        for t in (0, -1)
    )
    fresh, aged = (
        library.design(now, "mu_digital_zf", 10, estimate=e).rate for e in (None, before)
    )
    assert_allclose(results().rate[0], [[fresh, fresh], [fresh, aged]])
    assert_allclose(results().nmse[0, 1, 1], nmse(before, now))
    assert aged.mean() < fresh.mean() - 3
    for idle in ("delay_ms", "time_ms"):
        said = run(*SMALL, "channel=cdl", "algorithms=[mu_digital_zf]", f"{idle}=1")
        (warning,) = {line for line in said.err.splitlines() if "has no effect" in line}
        assert f"{idle} has no effect until channel.speed_m_per_s" in warning


def test_a_users_parameter_keeps_its_name(run):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def mine(H, snr_db, n_pilots=0, estimator='a'):\n"
        "    assert estimator == 'b'\n"
        "    return np.eye(16, 4, k=-n_pilots) / 2\n"
    )
    run(*SMALL, "algorithms=[mine.py:mine]", "sweep.n_pilots=[0,4]", "options.estimator=b")
    assert (results().rate[0, 0] != results().rate[0, 1]).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["estimator=omp"], "needs link.n_pilots"),
        (["estimator=omp", "n_pilots=0"], "n_pilots"),
        (["estimator=best", "n_pilots=2"], "ls, omp, gridless"),
        (["n_pilots=4"], "link.n_pilots needs link.estimator"),
        ([*TRAINED, "nmse_db=-10"], "each a source of imperfect CSI"),
        ([*TRAINED, "channel=cdl", "delay_ms=1"], "each a source of imperfect CSI"),
        (["channel=cdl", "delay_ms=1", "nmse_db=-10"], "each a source of imperfect CSI"),
        (["delay_ms=1"], "needs a channel that moves"),
        ([*TRAINED, "pilot_options.tx_shape=[3,3]"], "9 antennas, but n_tx=16"),
        ([*TRAINED, "pilot_options.shape=[4,4]"], "Did you mean 'tx_shape'"),
        ([*TRAINED, "coherence_slots=2"], "more than coherence_slots"),
        ([*TRAINED, "figure.y=net_rate"], "needs link.coherence_slots"),
        (["channel=cdl", "profile=F"], "A, B, C, D, E"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(run, overrides, message):
    assert message in run(*SMALL, *overrides, expect=2).err
    assert not Path("out").exists()


@pytest.mark.parametrize("first_block", [2, 16])
def test_an_estimate_whose_blocks_differ_from_its_channels_is_still_their_own(run, first_block):
    study = ["experiment=mu_snr", "algorithms=[mu_digital_zf]", "snr_db=10", "n_realizations=20"]
    study += ["channel=cdl", "speed_m_per_s=1"]
    run(*study, f"block_size={first_block}")
    assert "stored ones keep theirs" in run(*study, "delay_ms=0.1", "block_size=3").err
    found = results().rate.load()
    shutil.rmtree("out")
    run(*study, "delay_ms=0.1")
    assert (found == results().rate).all()
