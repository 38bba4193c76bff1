"""The clustered model against its formula and its laws, and the paths of every model."""

import numpy as np
import pytest
from scipy import stats

import hbf_algorithms as hbf
from tests.algorithms.links import STORED, rebuilt, response

SECTOR = {"tx_azimuth_deg": [-30, 30], "tx_elevation_deg": [80, 100], "angle_spread_deg": 7.5}


@pytest.mark.parametrize("band", ["narrow", "wide"])
def test_the_formula_gives_the_published_generators_matrix(band):
    assert np.abs(rebuilt(band)[0] - STORED[f"{band}_H0"]).max() < 1e-12


def test_channels_follow_the_formula():
    settings = {"n_rx": 6, "n_tx": 12, "tx_shape": [4, 3], "n_clusters": 3, "n_rays": 4}
    H = hbf.clustered_channel(2, n_subcarriers=5, **settings)
    paths = hbf.channel_paths("clustered", 2, **settings)
    tx = response(np.radians(paths.tx_azimuth_deg), np.radians(paths.tx_elevation_deg), 4, 3)
    rx = response(np.radians(paths.rx_azimuth_deg), np.radians(paths.rx_elevation_deg), 2, 3)
    taps = np.exp(-2j * np.pi * np.arange(5)[:, None] * (np.arange(12) // 4) / 5)
    expected = np.einsum("nl,kl,nrl,ntl->nkrt", paths.gain, taps, rx, tx.conj())
    assert np.abs(H - expected).max() < 1e-12
    assert np.abs(H[:, 0] - hbf.clustered_channel(2, **settings)).max() < 1e-12


def test_a_linear_array_has_no_elevation():
    paths = hbf.channel_paths("clustered", 2, n_tx=5, tx_array="ULA")
    sines = np.sin(np.radians(paths.tx_azimuth_deg))[:, None]
    assert (
        np.abs(paths.tx_response - np.exp(1j * np.pi * np.arange(5)[:, None] * sines)).max() < 1e-12
    )


def test_offsets_are_independent_laplacians_of_the_given_deviation():
    fixed = {
        f"{end}_{angle}_deg": [20, 20] for end in ("tx", "rx") for angle in ("azimuth", "elevation")
    }
    paths = hbf.channel_paths("clustered", 400, n_tx=4, **fixed)
    offsets = np.stack([getattr(paths, name).ravel() - 20 for name in fixed])
    for offset in offsets:
        assert stats.kstest(offset, stats.laplace(scale=10 / 2**0.5).cdf).pvalue > 1e-3
    assert np.abs(np.corrcoef(offsets) - np.eye(4)).max() < 0.03


def test_a_clusters_rays_share_a_uniform_mean():
    angles = hbf.channel_paths("clustered", 400, **SECTOR | {"angle_spread_deg": 0}).tx_azimuth_deg
    assert np.ptp(angles.reshape(-1, 10), axis=1).max() == 0
    assert stats.kstest(angles[:, ::10].ravel(), stats.uniform(-30, 60).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "settings",
    [
        {},
        SECTOR | {"sector": True},
        {"sector": True, "tx_azimuth_deg": [0, 300], "angle_spread_deg": 200},
        {"users": "independent"},
    ],
)
def test_entries_have_unit_power_over_the_ensemble(settings):
    power = (np.abs(hbf.clustered_channel(20_000, n_rx=2, n_tx=4, **settings)) ** 2).mean((1, 2))
    assert abs(power.mean() - 1) < 3.5 * stats.sem(power)


def test_the_sector_drops_a_third_of_the_rays():
    paths = hbf.channel_paths("clustered", 400, sector=True, **SECTOR)
    assert paths.exists.sum() / (400 * 50) == pytest.approx(0.675, abs=0.015)
    assert np.abs(paths.tx_azimuth_deg[paths.exists]).max() <= 30


@pytest.mark.parametrize("model", [n for n, each in hbf.CHANNEL_MODELS.items() if each.scene])
@pytest.mark.parametrize("settings", [{}, {"users": "independent"}, {"n_subcarriers": 3}])
def test_every_models_paths_sum_to_its_channels(model, settings):
    settings = settings | {"n_rx": 4, "n_tx": 8, "seed": 2, "first": 5}
    H = hbf.CHANNEL_MODELS[model].draw(6, **settings)
    paths = hbf.channel_paths(model, 6, **settings)
    summed = np.einsum(
        "n...l,nrl,ntl->n...rt", paths.gain, paths.rx_response, paths.tx_response.conj()
    )
    assert np.abs(summed - H).max() < 1e-10 * np.abs(H).max()


def test_a_realisation_does_not_depend_on_its_batch():
    many = hbf.clustered_channel(700, n_subcarriers=2, seed=3)
    assert (many[699] == hbf.clustered_channel(1, n_subcarriers=2, seed=3, first=699)[0]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sector": True}, "needs its limits"),
        ({"sector": True, "tx_azimuth_deg": [5, 5]}, "some width"),
        ({"tx_azimuth_deg": [30, -30]}, "must rise"),
        ({"rx_azimuth_deg": 60}, r"\[from,to\]"),
        ({"tx_array": "ULA", "tx_elevation_deg": [80, 100]}, "a ULA sees"),
        ({"angle_spread_deg": -1}, "angle_spread_deg"),
        ({"n_rays": 0}, "n_rays"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        hbf.clustered_channel(1, **settings)
