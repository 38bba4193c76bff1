"""What both models promise about their random draws."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from hbf_algorithms.channels import noisy_estimate, nyusim_channel, ula_channel
from hbf_algorithms.channels._random import Draws

MODELS = [ula_channel, nyusim_channel]
SHARED_SETTINGS = [
    {},
    {"n_rx": 1, "n_tx": 1},
    {"n_rx": 1, "n_tx": 7},
    {"n_rx": 3, "n_tx": 1},
    {"users": "independent", "n_tx": 12},
    {"users": "independent", "n_tx": 6, "n_subcarriers": 3},
]
CASES = [(model, settings) for model in MODELS for settings in SHARED_SETTINGS] + [
    (ula_channel, {"n_paths": 1, "n_rx": 1, "n_tx": 2}),
    (ula_channel, {"n_paths": 11, "n_tx": 8, "n_subcarriers": 4, "beam_squint": True}),
    (nyusim_channel, {"los": "random", "bandwidth_mhz": 100, "n_tx": 16}),
    (nyusim_channel, {"scenario": "RMa", "n_rx": 1, "n_tx": 4, "bandwidth_mhz": 500}),
    (nyusim_channel, {"scenario": "InH", "distance_m": 4, "los": None, "building_loss": "none"}),
]


@pytest.mark.parametrize(("model", "settings"), CASES)
def test_a_realisation_is_the_same_in_any_batch_bit_for_bit(model, settings):
    H = model(1100, seed=3, **settings)
    assert H.dtype == np.complex128
    for first, count in [(5, 2), (17, 300), (1000, 100), *((r, 1) for r in range(0, 1100, 37))]:
        part = model(count, seed=3, first=first, **settings)
        assert part.tobytes() == H[first : first + count].tobytes()


@pytest.mark.parametrize("model", MODELS)
def test_the_thread_count_changes_no_bit(model):
    results = set()
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.add(model(3, n_tx=250, n_subcarriers=63).tobytes())
    assert len(results) == 1


@pytest.mark.parametrize("model", MODELS)
def test_seeds_do_not_share_realisations(model):
    entries = np.concatenate([model(50, seed=seed)[:, 0, 0] for seed in range(4)])
    assert len(np.unique(entries)) == 200


@pytest.mark.parametrize("users", [None, "independent"])
@pytest.mark.parametrize(
    ("model", "settings"), [(ula_channel, {}), (nyusim_channel, {"tx_array": "ULA"})]
)
def test_smaller_arrays_see_the_same_paths(model, settings, users):
    large = model(9, n_rx=6, n_tx=64, users=users, **settings)
    small = model(9, n_rx=2, n_tx=16, users=users, **settings)
    np.testing.assert_allclose(small, large[:, :2, :16], rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_shared_paths_and_one_subcarrier_are_the_plain_channel(model):
    np.testing.assert_array_equal(model(5, users="shared_paths"), model(5))
    np.testing.assert_array_equal(model(5, n_subcarriers=1), model(5)[:, None])
    wide = model(5, n_subcarriers=5, users="independent")
    np.testing.assert_allclose(wide[:, 2], model(5, users="independent"), rtol=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "bad",
    [
        {"n_rx": 0},
        {"n_tx": 2.5},
        {"n_tx": True},
        {"seed": -1},
        {"first": -1},
        {"users": "many"},
        {"spacing": 0},
        {"n_subcarriers": 0},
        {"bandwidth_mhz": float("nan")},
        {"bandwidth_mhz": 8e8, "n_subcarriers": 4},
        {"frequency_ghz": "28"},
    ],
)
def test_bad_settings_are_named(model, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        model(1, **bad)


def test_counts_may_be_written_as_floats():
    assert ula_channel(1e1, n_tx=8.0, n_subcarriers=2.0).shape == (10, 2, 4, 8)


def test_draws_are_uniform_and_unrelated_across_addresses():
    sources = Draws.seeded(0, "test").children(50_000)[0]
    u = sources.uniform("a")
    others = [np.roll(u, 1), sources.uniform("b"), sources.child(0).uniform("a")]
    assert stats.kstest(u, "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef([u, *others]) - np.eye(4)).max() < 4 / np.sqrt(len(u))
    assert stats.kstest(np.concatenate(sources.normals("a")), "norm").pvalue > 1e-3
    assert stats.kstest(sources.laplace("a") * np.sqrt(2), "laplace").pvalue > 1e-3


@pytest.mark.parametrize("per_user", [False, True])
def test_estimate_has_the_asked_error(per_user):
    scale = np.array([1, 1e-3])[:, None] * np.array([1, 1e-6])[:, None, None, None]
    H = scale * ula_channel(2, n_rx=2, n_tx=256, n_subcarriers=64)
    error = noisy_estimate(H, -10, per_user=per_user) - H
    power = np.mean(np.abs(H) ** 2, axis=(1, 3) if per_user else (1, 2, 3)).reshape(2, -1)
    np.testing.assert_allclose(np.mean(np.abs(error) ** 2, axis=(1, 3)) / power, 0.1, rtol=0.04)
    assert abs(np.mean(error[0, :, 0] ** 2)) < 0.04 * np.mean(np.abs(error[0, :, 0]) ** 2)


@pytest.mark.parametrize("per_user", [False, True])
@pytest.mark.parametrize("shape", [{}, {"n_subcarriers": 3}, {"n_rx": 1, "n_tx": 1}])
def test_estimate_is_the_same_in_any_batch(shape, per_user):
    H = ula_channel(300, **shape)
    whole = noisy_estimate(H, -5, seed=2, per_user=per_user)
    for first, stop in [(0, 1), (131, 132), (100, 290)]:
        part = np.asfortranarray(H[first:stop])
        estimate = noisy_estimate(part, -5, seed=2, first=first, per_user=per_user)
        np.testing.assert_array_equal(estimate, whole[first:stop])


def test_error_is_unrelated_to_a_channel_of_the_same_seed():
    H = ula_channel(20_000, n_rx=1, n_tx=1, n_paths=1)
    error = (noisy_estimate(H, 0) - H) / np.abs(H)
    assert abs(np.mean(error * H.conj())) < 0.03
    assert abs(np.corrcoef(np.abs(error).ravel(), np.abs(H).ravel())[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("H", "nmse_db", "cause"),
    [
        (np.ones((2, 2)), 0, "axes"),
        (np.full((1, 2, 2), np.nan), 0, "NaN"),
        (np.ones((1, 2, 2)), np.inf, "nmse_db"),
    ],
)
def test_estimate_refuses_bad_input(H, nmse_db, cause):
    with pytest.raises(ValueError, match=cause):
        noisy_estimate(H, nmse_db)


def test_import_leaves_the_file_libraries_alone():
    code = "import sys, hbf_algorithms.channels; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not {"h5py", "scipy.io", "scipy.special", "zarr", "pipeline"} & set(
        loaded.stdout.split()
    )
