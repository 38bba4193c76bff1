"""The bounds: valid first, then tight."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from hbf_algorithms.bounds.catalogue import covers
from hbf_algorithms.bounds.facts import water_filled
from hbf_algorithms.bounds.one_user import Weighting, Whitened
from tests.algorithms.peers import SNRS, channels_for
from tests.support import DATA

pytestmark = pytest.mark.slow

PROTOTYPE = json.loads((DATA / "bounds.json").read_text())["bounds"]
CASES = [(problem, analog) for analog, problems in PROTOTYPE.items() for problem in problems]
PROBLEMS = list(PROTOTYPE["amplitude_phase"])


def hard_channels(rng, n_rx, n_rf, size):
    def gaussian(*shape):
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0]

    n_tx = n_rf * size
    H = gaussian(12, n_rx, n_tx)
    H[1] = gaussian(n_rx, 1) * gaussian(n_tx)  # rank one
    H[2] = gaussian(n_rx, 2) @ gaussian(2, n_tx)
    H[3, -1] = H[3, 0]
    H[4, -1] = H[4, 0] + 1e-3 * H[4, -1]
    H[5, 0] = 0
    H[6, :, :size] = 0
    H[7, :, ::2] = 0
    H[8] *= np.logspace(0, -4, n_rx)[:, None]
    H[9] *= np.logspace(0, -3, n_tx)
    H[10] = np.eye(n_rx, n_tx)
    H[11] = hbf.ula_channel(1, n_rx=n_rx, n_tx=n_tx, n_paths=2, seed=int(rng.integers(999)))
    return H


@pytest.mark.parametrize(("problem", "analog"), CASES)
@given(
    seed=st.integers(0, 999),
    n_rx=st.integers(1, 4),
    spare=st.integers(-2, 2),
    size=st.sampled_from([1, 2, 5]),
    snr_db=st.sampled_from([-60, -20, 0, 15, 40, 100]),
    scale_db=st.sampled_from([0, -120]),
)
@settings(max_examples=6, deadline=None, derandomize=True)
def test_no_algorithm_exceeds_its_bound(problem, analog, seed, n_rx, spare, size, snr_db, scale_db):
    n_rf = {
        "mu_subarray": n_rx,
        "su_subarray": max(n_rx - abs(spare), 1),
        "su_full": max(n_rx + spare, 1),
    }.get(problem, n_rx + abs(spare))
    H = hard_channels(np.random.default_rng(seed), n_rx, n_rf, size) * 10 ** (scale_db / 20)
    snr_db, sizes = snr_db - scale_db, {"n_rx": n_rx, "n_tx": n_rf * size, "n_rf": n_rf}
    bounds = [
        hbf.upper_bound(H, problem, snr_db, n_rf=n_rf, analog=analog, effort=e)
        for e in (0, 0.03, 0.3, 1)
    ]
    assert np.isfinite(bounds).all()
    hardware = {"analog": "phase"} if analog == "phase" else {}
    bounded = hbf.check_design(hbf.BOUNDS[f"{problem}_bound"], **sizes, **hardware).system
    tested = 0
    for name, algorithm in hbf.ALGORITHMS.items():
        options = hardware if "analog" in algorithm.options else {}
        options = options | ({"max_iterations": 20} if name.endswith(("_ei", "altmin")) else {})
        try:
            system = hbf.check_design(name, **sizes, **options).system
        except ValueError:
            continue  # these sizes do not suit it
        if covers(bounded, system):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", hbf.SettingWarning)
                result = hbf.design(H, name, snr_db, n_rf=n_rf, **options)
            reached = result.rate if result.log_det_rate is None else result.log_det_rate
            assert (reached <= np.min(bounds, axis=0)).all(), name
            tested += 1
    assert tested


@pytest.mark.parametrize(("problem", "analog"), CASES)
def test_bounds_are_as_tight_as_a_separate_implementations(problem, analog):
    H, hardware = channels_for(problem), {"analog": "phase"} if analog == "phase" else {}
    for snr_db, theirs in zip(SNRS, PROTOTYPE[analog][problem], strict=True):
        ours = hbf.upper_bound(H, problem, snr_db, analog=analog)
        assert ours.mean() < np.mean(theirs) + 0.01
        assert (hbf.design(H, f"{problem}_opt", snr_db, **hardware).rate <= ours).all()


@pytest.mark.parametrize("problem", PROBLEMS)
def test_parallel_channels_and_single_users_meet_their_closed_forms(problem):
    gains = np.array([9.0, 2.0, 0.2])
    exact = np.log2(np.maximum(gains * (1 + 1 / 9 + 1 / 2) / 2, 1)).sum()
    assert 0 <= hbf.upper_bound(np.diag(gains**0.5), problem, 0) - exact < 3e-3
    h = np.array([[1, 2j, -3, 0.5]])
    assert 0 <= hbf.upper_bound(h, problem, 0) - np.log2(1 + 14.25) < 3e-3
    if problem != "mu_digital":
        assert 0 <= hbf.upper_bound(h, problem, 0, analog="phase") - np.log2(1 + 6.5**2 / 4) < 3e-3


@pytest.mark.parametrize("phase_only", [False, True])
def test_any_weighting_is_a_certificate(phase_only):
    rng = np.random.default_rng(0)
    H, beams, L = (
        rng.standard_normal((3000, *s, 2)).view(complex)[..., 0]
        for s in ((2, 4), (2, 2), (4 + 4 * phase_only,))
    )
    beams = (
        beams / np.abs(beams) / 2**0.5
        if phase_only
        else beams / np.linalg.norm(beams, axis=2, keepdims=True)
    )
    C = (H.reshape(-1, 2, 2, 2) * beams[:, None]).sum(axis=3)
    weighting = Weighting.of(Whitened.of(H, 2, phase_only), L)
    used = np.vecdot(weighting.cut(), np.linalg.svdvals(C) ** 2)
    assert 0.8 < used.max() <= 1
    assert (
        hbf.log_det_rate(C, np.eye(2) / 2**0.5, 0) * np.log(2) <= weighting.subarray_bound()
    ).all()


def test_water_filling_keeps_its_digits():
    assert_allclose(water_filled(np.array([[1e-20, 0], [0, 0], [2, 2]])), [1e-20, 0, 2 * np.log(2)])


def test_users_who_look_alike_are_bounded_closely_at_20_db():
    H = channels_for("su")[:10]
    for problem, gap in {"mu_digital": 0.01, "mu_subarray": 0.01, "mu_full": 0.05}.items():
        assert (
            hbf.upper_bound(H, problem, 20) - hbf.design(H, f"{problem}_opt", 20).rate
        ).mean() < gap


@pytest.mark.parametrize(("problem", "analog"), CASES)
def test_a_bound_does_not_depend_on_its_batch(problem, analog):
    H = channels_for(problem)[:10].reshape(2, 5, 4, 64).copy()
    H[0, 0] = 0
    whole = hbf.upper_bound(H, problem, [[0], [10]], analog=analog, effort=0.5)
    assert whole.shape == (2, 5) and whole[0, 0] == 0
    assert hbf.upper_bound(H[1, 3], problem, 10, analog=analog, effort=0.5) == whole[1, 3]
    assert hbf.upper_bound(H[:0], problem, 0).shape == (0, 5)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("su_connected", {}, "su_subarray, su_full, mu_subarray"),
        ("su_full", {"wideband": True}, "no proof covers"),
        ("mu_full", {"rx_per_user": 2}, "no proof covers"),
        ("mu_full", {"user_weights": [1, 2, 3, 4]}, "no proof covers"),
        ("su_full", {"n_rf": 3}, "do not divide"),
        ("mu_subarray", {"n_rf": 8}, "one stream from each RF chain"),
        ("mu_digital", {"analog": "phase"}, "does not support the option analog"),
        ("mu_full", {"analog": "switches"}, "amplitude_phase, phase"),
        ("mu_full", {"effort": -1}, "effort"),
    ],
)
def test_what_no_proof_covers_is_refused(problem, options, message):
    with pytest.raises(ValueError, match=message):
        hbf.upper_bound(channels_for("mu")[0], problem, 0, **options)


@pytest.mark.parametrize("analog", ["amplitude_phase", "phase"])
@pytest.mark.parametrize("problem", ["mu_full", "mu_subarray", "su_full", "su_subarray"])
def test_a_channels_bound_does_not_depend_on_its_batch(problem, analog):
    H = hbf.ula_channel(12, n_tx=16, users="independent")
    alone = [hbf.upper_bound(each, problem, 10, analog=analog) for each in H]
    assert np.abs(hbf.upper_bound(H, problem, 10, analog=analog) - alone).max() < 1e-12
