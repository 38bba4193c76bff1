"""Spherical waves and beam squint, against the distances between points in space."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf
from tests import wide_cases

BAND = {"frequency_ghz": 100, "bandwidth_mhz": 20_000, "n_subcarriers": 5, "beam_squint": True}
LIGHT = wide_cases.LIGHT


@pytest.mark.parametrize("users", [None, "independent"])
def test_the_geometric_model_is_the_plain_formula(users):
    model = BAND | {"near_field_m": [0.3, 2], "max_delay_ns": 0, "n_paths": 3, "users": users}
    H, paths = hbf.ula_channel(2, **model), hbf.channel_paths("ula", 2, **model)
    case = {"n_rx": 4, "n_tx": 64, "n_subcarriers": 5, "frequency_ghz": 100, "bandwidth_ghz": 20}
    assert 0.3 < paths.distance_m.min() < 1 < paths.distance_m.max() < 2
    for own, each in zip(H, paths, strict=False):
        angles = np.radians([each.tx_azimuth_deg, each.rx_azimuth_deg])
        parts = each.gain[0], np.zeros(angles.shape[1]), *angles, each.distance_m
        assert_allclose(
            own, wide_cases.channel(case, *(x.reshape(-1, 3) for x in parts)), atol=1e-10
        )


def test_a_planar_array_sees_the_distance_from_each_antenna():
    model = BAND | {"near_field_m": [0.05, 0.2], "n_tx": 24, "tx_shape": [6, 4], "n_rx": 1}
    model |= {"n_clusters": 3, "n_rays": 2}
    H, paths = hbf.clustered_channel(1, **model)[0], hbf.channel_paths("clustered", 1, **model)[0]
    y, z = (np.indices((6, 4)).reshape(2, -1, 1) - [[[2.5]], [[1.5]]]) * LIGHT / 200
    azimuth, zenith = np.radians([paths.tx_azimuth_deg, paths.tx_elevation_deg])
    towards = np.cos(azimuth) * np.sin(zenith), np.sin(azimuth) * np.sin(zenith), np.cos(zenith)
    point = -paths.distance_m * np.array(towards)
    distances = np.sqrt(point[0] ** 2 + (point[1] - y) ** 2 + (point[2] - z) ** 2)
    frequencies = 100 + 4 * np.arange(-2, 3)[:, None, None]
    responses = np.exp(2j * np.pi * frequencies * (distances - distances[0]) / LIGHT)
    assert_allclose(H[:, 0], (responses.conj() * paths.gain[:, None]).sum(axis=2), atol=1e-10)
    assert_allclose(paths.tx_response, responses[2], atol=1e-10)
    assert_allclose(np.exp(2j * np.pi * paths.tx_path_lengths), responses[2], atol=1e-10)
    without_squint = hbf.channel_paths("clustered", 1, **model | {"beam_squint": None})
    assert_allclose(paths.gain, without_squint.gain[0], atol=1e-12)  # cluster c stays on tap c


@pytest.mark.parametrize("model", ["ula", "clustered"])
def test_far_away_the_waves_are_the_plane_ones_of_the_same_seed(model):
    draw = hbf.CHANNEL_MODELS[model].draw
    assert_allclose(draw(3, near_field_m=1e12, **BAND), draw(3, **BAND), atol=1e-9)
    assert np.isinf(hbf.channel_paths(model, 1).distance_m).all()
    assert_array_equal(draw(1, first=2, near_field_m=[1, 5])[0], draw(3, near_field_m=[1, 5])[2])


def test_at_the_rayleigh_distance_a_plane_wave_keeps_nearly_all_its_gain():
    model = {"n_tx": 256, "n_rx": 1, "tx_array": "ULA", "n_clusters": 1, "n_rays": 1}
    model |= {"angle_spread_deg": 0, "tx_azimuth_deg": [0, 0], "frequency_ghz": 100}
    h = hbf.clustered_channel(1, near_field_m=97.47, **model).ravel()
    assert abs(h.mean()) / abs(h[0]) == pytest.approx(0.99306, abs=1e-5)


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (0.1, "inside the array, which reaches 0.169 m"),
        ([5, 2], r"\[from,to\]"),
        ([1, 2, 3], r"\[from,to\]"),
        ("near", "near_field_m must be"),
        ([0, 1], "above 0"),
    ],
)
def test_impossible_distances_are_refused(distances, message):
    with pytest.raises(ValueError, match=message):
        hbf.ula_channel(1, near_field_m=distances)
