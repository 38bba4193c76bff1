"""Beam patterns, against the array factor and against the channel models' own responses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf


def array_factor(n, turns):
    return np.sin(np.pi * n * turns) ** 2 / np.sin(np.pi * turns) ** 2 / n


def test_an_even_planar_beam_has_the_product_of_two_array_factors():
    az, el = np.linspace(-89, 89, 30), np.linspace(-80, 80, 12)[:, None]
    gains = hbf.beam_pattern(np.ones((24, 1)) / 24**0.5, az, el, shape=[4, 6], spacing=[0.7, 0.5])
    along, up = np.sin(np.radians(az)) * np.cos(np.radians(el)), np.sin(np.radians(el))
    assert_allclose(
        gains[..., 0], array_factor(6, along / 2) * array_factor(4, 0.7 * up), atol=1e-9
    )


def test_a_beam_squints_across_the_band():
    beam = np.exp(1j * np.pi * np.arange(128) * np.sin(np.radians(40)))[:, None]
    az, f = np.linspace(0, 90, 9001), np.array([0.9, 1, 1.1])
    peaks = az[hbf.beam_pattern(beam, az, relative_frequency=f)[..., 0].argmax(axis=1)]
    assert_allclose(peaks, np.degrees(np.arcsin(np.sin(np.radians(40)) / f)), atol=0.01)


@pytest.mark.parametrize(
    ("model", "settings", "to_ours"),
    [
        ("ula", {"spacing": 0.4}, lambda az, el: (az, el)),
        ("clustered", {"tx_shape": [3, 8]}, lambda az, el: (az, 90 - el)),
        ("clustered", {"tx_array": "ULA"}, lambda az, el: (az, 90 - el)),
        ("nyusim", {"tx_array": "URA", "tx_shape": [3, 8]}, lambda az, el: (90 - az, el)),
        ("cdl", {"tx_shape": [3, 8], "tx_spacing": [0.8, 0.5]}, lambda az, el: (az, 90 - el)),
    ],
)
def test_a_beam_towards_a_models_path_has_the_full_gain_there(model, settings, to_ours):
    paths = hbf.channel_paths(model, 1, n_tx=24, **settings)[0]
    options = hbf.CHANNEL_MODELS[model].pattern_options(n_tx=24, **settings)
    angles = to_ours(paths.tx_azimuth_deg, paths.tx_elevation_deg)
    assert_allclose(
        hbf.beam_pattern(paths.tx_response / 24**0.5, *angles, **options).diagonal(), 24
    )


def test_each_subcarriers_precoder_points_at_the_path_at_its_own_frequency():
    settings = {"n_paths": 1, "n_subcarriers": 4, "beam_squint": True, "bandwidth_mhz": 4000}
    H, paths = hbf.ula_channel(1, **settings)[0], hbf.channel_paths("ula", 1, **settings)
    V = hbf.design(H, "su_digital_equal", 0, n_streams=1, wideband=True).precoder
    options = hbf.CHANNEL_MODELS["ula"].pattern_options(**settings)
    assert_allclose(
        hbf.beam_pattern(V, paths.tx_azimuth_deg.item(), **options), np.full((4, 1), 64)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [({"shape": [3, 3]}, "9 antennas"), ({"relative_frequency": [1, 1, 1]}, "leading axes")],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        hbf.beam_pattern(np.ones((2, 8, 1)), 0, **given)
