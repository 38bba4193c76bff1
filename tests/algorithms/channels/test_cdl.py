"""The CDL models against Sionna's, entry by entry and in distribution."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from hbf_algorithms.channels._cdl.links import RandomDraws
from hbf_algorithms.channels._cdl.profiles import PROFILES
from hbf_algorithms.channels._random import Draws
from tests.algorithms.channels.plain_cdl import Array, plain_drop
from tests.support import DATA

EXACT, STATISTICS = (
    {
        name: case
        for name, case in json.loads((DATA / f"cdl_{kind}.json").read_text())["cases"].items()
        if case["settings"]["angles"] is None  # the scaling of angles is not built
    }
    for kind in ("exact_cases", "statistics")
)
DUAL = {"n_tx": 16, "tx_slants_deg": [45, -45], "tx_panels": [1, 2], "rx_slants_deg": [0, 90]}


def keywords(given):
    found = {
        key: value
        for key, value in given.items()
        if value is not None and key not in ("model", "tx", "rx", "times_ms")
    }
    for end in ("tx", "rx"):
        own = given[end]
        shape, panels = [own["rows"], own["columns"]], [own["panel_rows"], own["panel_columns"]]
        found |= {f"{end}_{key}": own[key] for key in ("slants_deg", "pattern", "orientation_deg")}
        found |= {
            f"{end}_shape": shape,
            f"{end}_panels": panels,
            f"{end}_spacing": [own["spacing_v"], own["spacing_h"]],
        }
        found[f"n_{end}"] = np.prod(shape + panels) * len(own["slants_deg"])
        if panels != [1, 1]:
            found[f"{end}_panel_spacing"] = [own["panel_spacing_v"], own["panel_spacing_h"]]
    return found | {"profile": given["model"]}


def links_of(**settings):
    return hbf.CHANNEL_MODELS["cdl"].scene(1, **settings).matrices.__self__


@pytest.mark.parametrize("name", EXACT)
def test_prescribed_draws_give_sionnas_entries(name):
    given = EXACT[name]["settings"]
    profile = PROFILES[given["model"]]
    n, m = np.indices(profile.amplitudes.shape)
    q = 80 * n + 4 * m + np.arange(4).reshape(2, 2, 1, 1, 1)
    phases = (37 * q**2 + 11 * q) % 1009 / 1009
    phases[..., -1, :] *= not profile.has_direct_ray
    coupling = np.array([[(g * m + n) % 20] for g in (1, 3, 7, 9)])
    draws = RandomDraws(coupling, phases, np.zeros(1), np.full(1, given["travel_azimuth_deg"]))
    H = np.array(
        [links_of(time_ms=t, **keywords(given)).matrices_for(draws)[0] for t in given["times_ms"]]
    )
    H = H.reshape(len(H), -1, *H.shape[-2:])
    for *place, real, imaginary in EXACT[name]["entries"]:
        assert abs(H[tuple(place)] - complex(real, imaginary)) < 1e-9


def of_each_drop(H, quantity, index):
    first = H[:, 0, 0]
    if quantity == "gain":
        return (np.abs(first) ** 2).mean(axis=(1, 2))
    if quantity in ("singular_value", "capacity"):
        values = np.linalg.svdvals(first)
        if quantity == "capacity":
            return np.log2(1 + 10 ** (index[0] / 10) / first.shape[2] * values**2).sum(axis=1)
        return values[:, index[0]] / np.linalg.norm(values, axis=1)
    one, other = {
        "tx_covariance": lambda i, j: (first[:, :, i], first[:, :, j]),
        "rx_covariance": lambda i, j: (first[:, i], first[:, j]),
        "entry_product": lambda u, s, v, t: (first[:, u, s], first[:, v, t]),
        "frequency_correlation": lambda k: (H[:, 0, k], first),
        "time_correlation": lambda i: (H[:, i, 0], first),
    }[quantity](*index)
    return (one * other.conj()).reshape(len(H), -1).mean(axis=1)


@pytest.mark.parametrize("name", STATISTICS)
def test_statistics_match_sionnas(name):
    given, count = STATISTICS[name]["settings"], 2000
    H = np.stack(
        [hbf.cdl_channel(count, time_ms=t, **keywords(given)) for t in given["times_ms"]], 1
    )
    H = H.reshape(*H.shape[:2], -1, *H.shape[-2:])
    for quantity, index, summary, value, their_error in STATISTICS[name]["stats"]:
        values = of_each_drop(H, quantity, index)
        values = values.imag if summary == "im" else values.real
        found, error = values.mean(), values.std() / count**0.5
        if summary == "std":
            found = values.std()
            error = np.sqrt(((values - values.mean()) ** 4).mean() - found**4) / (
                2 * found * count**0.5
            )
        assert abs(found - value) <= 5 * np.hypot(error, their_error) + 1e-12, (quantity, index)


@pytest.mark.parametrize(
    ("name", "clusters", "rms_delay", "k_factor_db"),
    [
        ("A", 23, 1.000058, None),
        ("B", 23, 0.999989, None),
        ("C", 24, 0.999996, None),
        ("D", 13, 0.993721, 8.985),
        ("E", 14, 1.000019, 9.271),
    ],
)
def test_the_tables_have_the_standards_moments(name, clusters, rms_delay, k_factor_db):
    profile = PROFILES[name]
    powers = (profile.amplitudes**2).sum(axis=1)
    assert len(powers) == clusters + bool(k_factor_db)
    assert np.cov(profile.delays, aweights=powers, bias=True) ** 0.5 == pytest.approx(
        rms_delay, abs=1e-6
    )
    if k_factor_db:
        assert 10 * np.log10(powers[-1] / (1 - powers[-1])) == pytest.approx(k_factor_db, abs=1e-3)


ARRAYS = st.fixed_dictionaries(
    {
        "shape": st.lists(st.integers(1, 3), min_size=2, max_size=2),
        "slants_deg": st.lists(st.integers(-90, 90), min_size=1, max_size=2),
        "pattern": st.sampled_from(["isotropic", "38.901"]),
        "orientation_deg": st.lists(
            st.integers(-180, 180).map(lambda x: x + 0.37), min_size=3, max_size=3
        ),
    }
)


@given(st.sampled_from(list(PROFILES)), ARRAYS, ARRAYS, st.sampled_from([0, 120]))
@settings(max_examples=40, deadline=None, derandomize=True)
def test_any_profile_and_arrays_match_rotated_field_vectors(profile, tx, rx, sector):
    chosen = {f"{end}_{k}": v for end, own in (("tx", tx), ("rx", rx)) for k, v in own.items()}
    n_tx, n_rx = (np.prod(own["shape"]) * len(own["slants_deg"]) for own in (tx, rx))
    links = links_of(profile=profile, n_tx=n_tx, n_rx=n_rx, sector_deg=sector, **chosen)
    draws = links.draws(Draws.seeded(0, "test"))
    angles = np.take_along_axis(PROFILES[profile].angles_deg, draws.coupling[:, 0], axis=2)
    angles[0] += draws.bearing_deg
    expected = plain_drop(None, profile, Array(**tx), Array(**rx), angles, draws.phases[:, :, 0])
    assert_allclose(links.matrices_for(draws)[0], expected, atol=1e-10)


def test_couplings_are_drawn_anew_and_uniformly():
    coupling = links_of().draws(Draws.seeded(0, "test").child(np.arange(500))).coupling[1:]
    assert (np.sort(coupling) == np.arange(20)).all()
    assert len(np.unique(coupling.reshape(-1, 20), axis=0)) == coupling.size // 20
    counts = np.bincount((coupling * 20 + np.arange(20)).ravel())
    assert np.abs(counts / counts.mean() - 1).max() < 5 / counts.mean() ** 0.5


@pytest.mark.parametrize(
    "more", [{}, {"n_subcarriers": 3, "speed_m_per_s": 9, "time_ms": 1, "rx_per_user": 2}]
)
def test_paths_sum_to_the_channel_and_realisations_stand_alone(more):
    chosen = DUAL | more | {"profile": "E", "tx_orientation_deg": [5, 10, 15]}
    H, paths = hbf.cdl_channel(40, **chosen), hbf.channel_paths("cdl", 2, **chosen)
    weights = paths.gain.reshape(2, -1, 1, paths.gain.shape[-1])
    summed = (paths.rx_response[:, None] * weights) @ paths.tx_response[:, None].conj().mT
    assert_allclose(summed.reshape(H[:2].shape), H[:2], atol=1e-11)
    assert_allclose(np.abs(paths.tx_response), 1)
    assert (hbf.cdl_channel(1, first=37, **chosen) == H[37]).all()


def test_beam_squint_stretches_the_arrays():
    band = DUAL | {"n_subcarriers": 2, "bandwidth_mhz": 2000, "frequency_ghz": 10}
    stretched = hbf.cdl_channel(2, tx_spacing=0.525, rx_spacing=0.525, **band)
    assert_allclose(hbf.cdl_channel(2, beam_squint=True, **band)[:, 1], stretched[:, 1], atol=1e-11)


@pytest.mark.parametrize(("sector", "correlation", "rate"), [(0, 0.92, 14), (None, 0.24, 25)])
def test_users_are_spread_over_a_sector(sector, correlation, rate):
    H = hbf.cdl_channel(400, profile="D", users="independent", sector_deg=sector)
    rows = H / np.linalg.norm(H, axis=2, keepdims=True)
    assert np.abs(np.vecdot(rows[:, :2], rows[:, 2:])).mean() == pytest.approx(
        correlation, abs=0.03
    )
    assert hbf.design(H, "mu_digital_zf", 10).rate.mean() == pytest.approx(rate, abs=1)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"profile": "F"}, "profile must be one of: A, B, C, D, E"),
        ({"tx_shape": [8, 8], "tx_slants_deg": [45, -45]}, "makes 128 elements, but n_tx=64"),
        (
            {"users": "independent", "rx_slants_deg": [0, 90]},
            "rx_per_user=1 does not divide among 2",
        ),
        ({"tx_slants_deg": [0, 45, 90]}, "one or two numbers"),
        ({"rx_orientation_deg": 180}, "must list 3 numbers"),
        ({"tx_pattern": "dipole"}, "isotropic, 38.901"),
        ({"tx_panel_spacing": 4}, "needs several tx_panels"),
        ({"travel_azimuth_deg": "north"}, "random"),
        ({"frequency_ghz": 140}, "between 0.5 and 100"),
        ({"speed_m_per_s": -1}, "at least 0"),
    ],
)
def test_bad_settings_are_named(chosen, message):
    with pytest.raises(ValueError, match=message):
        hbf.cdl_channel(1, **chosen)


def test_panels_that_overlap_are_refused():
    with pytest.raises(ValueError, match="overlap"):
        hbf.cdl_channel(1, n_tx=16, tx_panels=[1, 2], tx_shape=[2, 4], tx_panel_spacing=0.5)
