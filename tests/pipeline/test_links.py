"""Receivers and paths in sweeps, and the standard figures against published means."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose

import hbf_algorithms as library
from tests.pipeline.standard_figures import FIGURES, ours

pytestmark = pytest.mark.slow

ONE = ("snr_db=0", "n_rx=8", "n_tx=16", "n_rf=2")
SIZES = {"n_rx": 8, "n_tx": 16}
REBUILDS = """
import numpy as np

def rebuilds(H, snr_db, paths, wideband=False):
    summed = (paths.rx_response * paths.gain[..., None, :]) @ paths.tx_response.conj().T
    assert np.allclose(summed, H, atol=1e-9 * np.abs(H).max(), rtol=0)
    V = H.conj().swapaxes(-1, -2)
    return V / np.linalg.norm(V, axis=(-1, -2), keepdims=True)
"""


def results():
    return xr.open_zarr("out/results.zarr").load()


@pytest.mark.parametrize(
    ("name", "count", "setting"),
    [
        ("el_ayach_2014", 100, ("snr_db", 0)),
        ("yu_2016", 24, ("snr_db", 0)),
        ("yu_2016_chains", 32, ("n_rf", 8)),
        ("yu_2016_subarrays", 24, ("n_rf", 4)),
        ("yu_2016_ofdm", 2, ("snr_db", 0)),
        ("sohrabi_2016", 30, ("snr_db", 6)),
    ],
)
def test_standard_figures_agree_with_published_means(run, name, count, setting):
    axis, value = setting
    run(f"experiment={name}", f"n_realizations={count}", f"sweep.{axis}=[{value}]")
    found, points = results(), [point for point in FIGURES[name] if point.at[axis] == value]
    assert len(points) >= 3
    for point in points:
        error = point.error * np.sqrt(1 + point.draws / count)
        assert abs(ours(found, point).mean() - point.mean) < 3 * error, point
    means = found.log_det_rate.mean("realization").drop_sel(algorithm="su_digital_equal")
    baselines = means.drop_sel(algorithm="su_connected_opt")
    assert (means.sel(algorithm="su_connected_opt") >= baselines).all()


def test_the_receiver_is_swept_and_its_weights_are_kept(run):
    wirings = ["digital", "connected", "partial"]
    run(
        *ONE,
        "algorithms=[su_digital_svd,su_full_opt]",
        f"sweep.receiver={wirings}",
        "save_weights=true",
    )
    H, rates = library.ula_channel(6, **SIZES), results().rate
    for wiring in wirings:
        expected = library.design(H, "su_full_opt", 0, n_rf=2, receiver=wiring)
        assert_allclose(rates.sel(algorithm="su_full_opt", receiver=wiring), expected.rate)
    assert np.ptp(rates.sel(algorithm="su_digital_svd").values, axis=0).max() == 0
    kept = [array[:6] for _, array in zarr.open_group("out/checkpoints.zarr/rx_analog").arrays()]
    assert sum(np.allclose(array, expected.rx_analog) for array in kept) == 1


@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        (["channel=clustered"], {"paths": library.channel_paths("clustered", 6, **SIZES)}),
        (["channel=clustered", "paths=false"], {"tx_shape": [4, 4], "rx_shape": [2, 4]}),
        (["channel=ula", "paths=true"], {"paths": library.channel_paths("ula", 6, **SIZES)}),
        (["channel=ula"], {}),
    ],
)
def test_omp_gets_the_paths_or_a_grid_for_the_array(run, overrides, options):
    run(*ONE, "algorithms=[su_omp]", "receiver=connected", "block_size=4", *overrides)
    H = library.CHANNEL_MODELS[overrides[0].partition("=")[2]].draw(6, **SIZES)
    expected = library.design(H, "su_omp", 0, n_rf=2, receiver="connected", **options)
    assert_allclose(results().rate[0], expected.rate)


@pytest.mark.parametrize(
    "overrides",
    [
        ("channel=nyusim", "normalize=realization", "n_subcarriers=3", "system=single_user"),
        ("channel=clustered", "normalize=user", "system=multi_user", "n_subcarriers=1"),
    ],
)
def test_a_users_function_gets_the_paths_of_its_channel(run, overrides):
    Path("mine.py").write_text(REBUILDS)
    run("snr_db=0", "algorithms=[mine.py:rebuilds]", "block_size=4", *overrides)
    assert (results().rate > 0).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (("algorithms=[su_omp]", "paths=true"), "asks for the paths, but channel=file has none"),
        (("algorithms=[su_full_opt]", "receiver=partial", "n_rf_rx=3"), "do not divide"),
        (
            ("algorithms=[su_omp]", "receiver=connected", "n_rf_rx=1", "n_streams=2"),
            "at the receiver",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(run, overrides, message):
    np.save("H.npy", library.ula_channel(6))
    file = ("channel=file", "channel.path=H.npy", "channel.axes=[realization,rx,tx]")
    assert message in run(*file, *overrides, expect=2).err
    assert not Path("out").exists()
