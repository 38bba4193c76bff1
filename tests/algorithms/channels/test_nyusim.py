"""NYUSIM against closed forms, in the scenarios and bands that the reference statistics lack."""

import numpy as np
import pytest
from scipy import stats

from hbf_algorithms.channels import nyusim_channel, nyusim_paths
from hbf_algorithms.channels._nyusim import drops
from hbf_algorithms.channels._nyusim.paths import (
    PathList,
    align_line_of_sight,
    merge_unresolved,
    starts,
)
from tests.algorithms.channels import formulas

UNMERGED = {"bandwidth_mhz": 1e15}


def columns(paths):
    return [getattr(paths, name) for name in PathList._fields[1:]]


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= 4 * np.std(values) / np.sqrt(len(values)) + 1e-9


@pytest.mark.parametrize(
    ("settings", "exponent", "shadowing_db", "air_db_per_km"),
    [
        ({"scenario": "UMi", "frequency_ghz": 60, "distance_m": 800}, 2, 4, 14.42),
        ({"scenario": "UMi", "los": False, "frequency_ghz": 73}, 3.2, 7, 0.4241),
        ({"scenario": "UMa", "los": False, "frequency_ghz": 0.5}, 2.9, 7, 0.00515),
        ({"scenario": "RMa", "frequency_ghz": 59, "distance_m": 5000}, 2.31, 1.7, 13.26363),
        ({"scenario": "RMa", "los": False, "mast_height_m": 70}, 3.07 * 0.951, 6.7, 0.1223),
        ({"scenario": "RMa", "mast_height_m": 105}, 2.31 * 0.94, 1.7, 0.1223),
        ({"scenario": "InH", "distance_m": 20}, 1.2, 3, 0.1223),
        ({"scenario": "InH", "frequency_ghz": 10}, 1.6, 3, 0.0154),
        ({"scenario": "InH", "frequency_ghz": 56}, 1.35, 2.975, 7.044),
        ({"scenario": "InH", "los": False, "frequency_ghz": 150}, 2.7, 6.6, 1.444),
    ],
)
def test_path_loss(settings, exponent, shadowing_db, air_db_per_km):
    # One seed gives the same shadowing draws everywhere, so the formula can be checked exactly.
    draws = (nyusim_paths(50).path_loss_db - 101.3971629) / 4
    f, d = settings.get("frequency_ghz", 28), settings.get("distance_m", 100)
    median = 20 * np.log10(4 * np.pi * f / 0.3) + 10 * exponent * np.log10(d)
    expected = median + air_db_per_km * d / 1000 + shadowing_db * draws
    np.testing.assert_allclose(nyusim_paths(50, **settings).path_loss_db, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("loss", "frequency_ghz", "mean_db", "std_db"),
    [
        ({"atmosphere": False}, 60, -14.42, 0),
        ({"rain_mm_per_h": 25}, 28, 4.09, 0),
        ({"rain_mm_per_h": 10}, 10, 0.167, 0),
        ({"rain_mm_per_h": 10}, 73, 5.41, 0),
        ({"foliage_m": 12}, 28, 4.8, 0),
        ({"building_loss": "low"}, 28, 14.55, 4),
        ({"building_loss": "high"}, 28, 35.94, 6),
    ],
)
def test_optional_losses(loss, frequency_ghz, mean_db, std_db):
    link = {"scenario": "RMa", "distance_m": 1000, "frequency_ghz": frequency_ghz}
    plain = nyusim_paths(8000, **link).path_loss_db
    extra = nyusim_paths(8000, **link, **loss).path_loss_db - plain
    assert extra.mean() == pytest.approx(mean_db, abs=0.005 + 4 * std_db / np.sqrt(8000))
    assert extra.std() == pytest.approx(std_db, rel=0.03, abs=1e-9)


@pytest.mark.parametrize(
    ("scenario", "distance_m", "probability"),
    [
        ("UMa", 100, 0.395),
        ("UMi", 100, 0.257),
        ("UMi", 15, 1),
        ("RMa", 1010, 0.368),
        ("InH", 1, 1),
        ("InH", 5.9, 0.368),
        ("InH", 39.1, 0.118),
    ],
)
def test_random_state_mixes_the_two_states(scenario, distance_m, probability):
    link = {"scenario": scenario, "distance_m": distance_m}
    mixed = nyusim_paths(4000, los="random", **link)
    assert_mean(mixed.los, probability)
    for state in (True, False):
        chosen = np.flatnonzero(mixed.los[:40] == state)
        pure = nyusim_paths(40, los=state, **link)
        np.testing.assert_array_equal(columns(mixed[chosen]), columns(pure[chosen]))


def test_rural_drops_have_one_cluster_of_one_or_two_paths():
    paths = nyusim_paths(4000, scenario="RMa", los=False)
    assert {*paths.n_clusters, *paths.n_aod_lobes, *paths.n_aoa_lobes} == {1}
    assert set(paths.n_paths) == {1, 2}
    assert_mean(paths.n_paths, 1.5)
    gaps = np.diff(paths.delay_ns)[starts(paths.n_paths)[paths.n_paths == 2]]
    assert stats.kstest((np.log(gaps) / np.log(2.5) - 1) / 0.5, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("los", "frequency_ghz", "clusters", "most", "share", "extra", "lobes", "delay_ns", "down"),
    [
        (True, 28, 3.6, 35, 0.7, 3.7, (3, 3), 3.4, -7.3),
        (True, 84, 2.25, 23, 0.85, 2.55, (3, 3), 2.25, -7.05),
        (True, 140, 0.9, 10, 1, 1.4, (2, 2), 1.1, -6.8),
        (False, 6, 5.1, 35, 0.7, 5.3, (3, 3), 22.7, -5.5),
        (False, 140, 1.8, 10, 1, 1.2, (3, 2), 2.7, -2.5),
    ],
)
def test_indoor_laws(los, frequency_ghz, clusters, most, share, extra, lobes, delay_ns, down):
    link = {"scenario": "InH", "los": los, "frequency_ghz": frequency_ghz, "distance_m": 10}
    paths = nyusim_paths(12_000, **link, **UNMERGED)
    assert_mean(paths.n_clusters, 1 + clusters)
    assert (paths.n_aod_lobes.max(), paths.n_aoa_lobes.max()) == lobes
    assert_mean(paths.n_aoa_lobes, (1 + lobes[1]) / 2)
    first = starts(paths.n_paths)
    assert_mean(paths.aod_elevation_deg[first], down)

    ratio = np.exp(-1 / extra)
    size_law = ratio ** np.arange(most) / np.sum(ratio ** np.arange(most))
    mean_size, alone = size_law @ np.arange(1, most + 1), paths.n_clusters == 1
    assert_mean((paths.n_subpaths / paths.n_clusters)[~alone], 1 + share * (mean_size - 1))
    assert_mean(paths.n_subpaths[alone], mean_size + size_law[0] / (1 - ratio))
    assert paths.n_subpaths[alone].min() == 2
    # The range of m exponentials is distributed as the largest of m - 1.
    span = (paths.delay_ns[first + paths.n_paths - 1] - paths.delay_ns[first])[alone]
    assert_mean((1 - np.exp(-span / delay_ns)) ** (paths.n_paths[alone] - 1), 0.5)


@pytest.mark.parametrize(("scenario", "void_ns"), [("UMa", 25), ("InH", 6)])
def test_clusters_are_a_void_and_one_sounder_step_apart(monkeypatch, scenario, void_ns):
    monkeypatch.setattr(drops, "_sorted_exponentials", lambda sources, _: np.zeros(len(sources)))
    paths = nyusim_paths(200, scenario=scenario, **UNMERGED)
    at_boundary = np.isclose(np.diff(paths.delay_ns), void_ns + 2.5, rtol=1e-11)
    assert at_boundary.sum() == np.sum(paths.n_clusters - 1)


@pytest.mark.parametrize(("distance_m", "floor"), [(500, 1e-19), (501, 1e-22)])
def test_weak_paths_are_raised_to_the_floor_and_stay(distance_m, floor):
    paths = nyusim_paths(200, los=False, distance_m=distance_m)
    assert paths.gain.min() == floor
    np.testing.assert_array_equal(paths.n_paths, paths.n_subpaths)


def test_distance_changes_only_loss_and_first_delay():
    near, far = (nyusim_paths(100, distance_m=d, bandwidth_mhz=100) for d in (30, 90))
    np.testing.assert_array_equal(columns(near)[2:], columns(far)[2:])
    np.testing.assert_allclose(far.delay_ns - near.delay_ns, 200)
    np.testing.assert_allclose(near.delay_ns[starts(near.n_paths)], 100)


def test_merging_follows_the_path_by_path_rule():
    fine, coarse = (nyusim_paths(40, los=False, distance_m=10, bandwidth_mhz=b) for b in (800, 70))
    merged = merge_unresolved(PathList(fine.n_paths, *columns(fine)), 70)
    delays, gains = [], []
    for i in range(len(fine)):
        delay, gain, phase = columns(fine[i])[:3]
        while delay.size:
            close = delay < delay[0] + 2000 / 70
            delays.append(delay[0])
            gains.append(abs(np.sum((np.sqrt(gain) * np.exp(1j * phase))[close])) ** 2)
            delay, gain, phase = delay[~close], gain[~close], phase[~close]
    np.testing.assert_array_equal(coarse.delay_ns, delays)
    np.testing.assert_allclose(merged.gain, gains, rtol=1e-9)


def test_alignment_folds_elevations_at_the_poles():
    zeros, departure, arrival = (
        np.zeros(4),
        np.array([-50.0, 0, 50, 0]),
        np.array([0.0, 60, 0, -60]),
    )
    paths = PathList(np.array([2, 2]), zeros, zeros, zeros, zeros, departure, zeros, arrival)
    np.testing.assert_array_equal(align_line_of_sight(paths).aoa_elevation_deg, [50, 70, -50, -70])


@pytest.mark.parametrize(
    ("arrays", "rx", "tx"),
    [
        ({}, (4,), (64, 8)),
        ({"n_tx": 32}, (4,), (32, 8)),
        ({"n_tx": 7, "rx_array": "URA"}, (4, 2), (7, 7)),
        ({"n_tx": 15, "tx_shape": [5, 3], "spacing": 0.7}, (4, None, 0.7), (15, 3, 0.7)),
        ({"tx_array": "ULA", "n_rx": 6, "rx_array": "URA", "rx_shape": (3, 2)}, (6, 2), (64,)),
    ],
)
def test_matrices_are_the_sum_over_the_listed_paths(arrays, rx, tx):
    paths, H = nyusim_paths(6), nyusim_channel(6, n_subcarriers=4, **arrays)
    for i, k in np.ndindex(6, 4):
        expected = formulas.channel(columns(paths[i]), rx, tx, offset_ghz=0.2 * k - 0.3)
        assert np.linalg.norm(H[i, k] - expected) < 1e-10 * np.linalg.norm(expected)


def test_independent_users_are_drops_of_their_own():
    expected = formulas.channel(columns(nyusim_paths(3, user=2)[1]), (1,), (64, 8))
    np.testing.assert_allclose(nyusim_channel(3, users="independent")[1, 2:3], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"frequency_ghz": 140}, "frequency_ghz must be between 0.5 and 100"),
        ({"frequency_ghz": 151, "scenario": "InH"}, "between 0.5 and 150"),
        ({"distance_m": 9}, "distance_m must be between 10 and 10000"),
        ({"distance_m": 10_001}, "distance_m"),
        ({"scenario": "InF"}, "UMi, UMa, RMa, InH"),
        ({"los": "NLOS"}, "true, false or random"),
        ({"tx_shape": [4, 8]}, "32 elements, but n_tx=64"),
        ({"tx_shape": 8}, r"\[rows,columns\]"),
        ({"rx_shape": [2, 2]}, "rx_array=URA"),
        ({"tx_array": "UCA"}, "ULA, URA"),
        ({"rain_mm_per_h": 5, "frequency_ghz": 3}, "8.5 unless rain"),
        ({"foliage_m": 101}, "foliage_m"),
        ({"mast_height_m": 1000}, "mast_height_m"),
        ({"scenario": "InH", "building_loss": "low"}, "indoors"),
    ],
)
def test_settings_outside_the_model_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        nyusim_channel(1, **bad)
