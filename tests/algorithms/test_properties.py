"""What must hold for every algorithm on every channel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf
from hbf_algorithms.kernels.linalg.antennas import mean_power
from tests import plain
from tests.algorithms.peers import channels_for, noise

WMMSE = [name for name in hbf.ALGORITHMS if name.endswith("_wmmse")]
SEARCH = [name for name in hbf.ALGORITHMS if name.endswith("_opt")]
ZF = ["su_txrx_zf", "mu_subarray_zf", "mu_digital_zf"]
SLOW_BASELINES = ("su_mo_altmin", "su_wmmse_ei", "mu_wmmse_ei")
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@st.composite
def links(draw):
    n_rx = draw(st.integers(1, 5))
    size = draw(st.integers(n_rx, 11))
    seed, users = draw(st.integers(0, 2**31)), draw(st.sampled_from([None, "independent"]))
    H = hbf.ula_channel(3, n_rx=n_rx, n_tx=n_rx * size, seed=seed, users=users, n_paths=9)
    return H, draw(st.floats(-20, 30))


def brief(name):
    return {"max_iterations": 3} if name in SLOW_BASELINES else {}


def zf_of(name):
    return "su_txrx_zf" if name[:2] == "su" else "mu_digital_zf" if "digital" in name else ZF[1]


def check_result(H, name, snr_db, result, atol=1e-8):
    algorithm = hbf.ALGORITHMS[name]
    power = np.linalg.norm(result.precoder, axis=(1, 2)) ** 2
    if name == "su_sic":  # as published
        assert (power <= 1 + 1e-12).all()
    else:
        assert_allclose(power, 1, atol=1e-9)
    assert_allclose(result.analog @ result.digital, result.precoder, atol=1e-12)
    assert_allclose(np.linalg.norm(result.analog, axis=1), 1)
    if algorithm.architecture.has_subarrays:
        n_tx, n_rf = result.analog.shape[1:]
        assert not (result.analog * (1 - np.eye(n_rf).repeat(n_tx // n_rf, axis=0))).any()
    if algorithm.architecture == "subarray":
        assert not (result.digital * (1 - np.eye(result.digital.shape[1]))).any()
    pairs = zip(H, result.precoder, strict=True)
    expected = [plain.rate(h, V, noise(snr_db), algorithm.multi_user) for h, V in pairs]
    assert_allclose(result.rate, expected, atol=atol, rtol=0)


@pytest.mark.parametrize("name", hbf.ALGORITHMS)
@seeded
@given(links())
def test_designs_are_feasible_honestly_scored_and_within_capacity(name, link):
    H, snr_db = link
    result = hbf.design(H, name, snr_db, **brief(name))
    check_result(H, name, snr_db, result)
    capacity = [
        plain.log_det_rate(h, plain.su_digital_svd(h, noise(snr_db), len(h)), noise(snr_db))
        for h in H
    ]
    assert (result.rate <= np.array(capacity) + 1e-9).all()
    if name[:2] == "su" and hbf.ALGORITHMS[name].architecture != "subarray":
        assert_allclose(result.rate, result.log_det_rate, atol=1e-8)


@pytest.mark.parametrize("name", WMMSE + SEARCH)
@seeded
@given(links())
def test_traces_never_fall_and_end_above_zero_forcing(name, link):
    H, snr_db = link
    result = hbf.design(H, name, snr_db, trace=True)
    assert result.trace.shape == (3, 501)
    assert np.diff(result.trace).min() > -1e-9
    assert (result.rate >= result.trace[:, -1] - 1e-8).all()
    assert (result.rate >= hbf.design(H, zf_of(name), snr_db).rate - 1e-9).all()


@pytest.mark.parametrize("name", ZF)
def test_zero_forcing_nulls(name):
    H = hbf.ula_channel(20, users="independent")
    result = hbf.design(H, name, 40)
    G = H @ result.precoder
    if name == "su_txrx_zf":
        G = np.linalg.svd(H)[0].conj().mT @ G
    assert np.abs(G * (1 - np.eye(4))).max() < 1e-10
    assert (result.status == hbf.Status.CONVERGED).all()


@pytest.mark.parametrize("snr_db", [-10, 5, 20])
@pytest.mark.parametrize("name", hbf.ALGORITHMS)
def test_path_loss_changes_no_rate(name, snr_db):
    H = channels_for(name)[:10]
    faint = hbf.design(1e-7 * H, name, snr_db + 140, **brief(name))
    assert_allclose(faint.rate, hbf.design(H, name, snr_db, **brief(name)).rate, atol=1e-7, rtol=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, brief(name)) for name in hbf.ALGORITHMS]
    + [("mu_full_opt", {"phase_bits": 2}), ("su_connected_opt", {"analog": "phase"})],
)
def test_a_result_does_not_depend_on_its_batch(name, options):
    H = channels_for(name)[:11]
    together = hbf.design(H, name, 8, **options)
    for part in (0, 9, slice(3, 8)):
        alone = hbf.design(H[part], name, 8, **options)
        assert_array_equal(alone.precoder, together.precoder[part])
        assert_array_equal(alone.rate, together.rate[part])


def awkward_channels():
    H = hbf.ula_channel(5, users="independent", seed=3)
    H[0] = np.outer(H[0, :, 0], H[0, 0])
    H[1, 1] = H[1, 0]
    H[2, 2] = 0
    H[3] = 0
    H[4, :, 16:32] = 0
    return H


@pytest.mark.parametrize("snr_db", [-40, 0, 60])
@pytest.mark.parametrize("name", hbf.ALGORITHMS)
def test_awkward_channels_get_true_finite_rates(name, snr_db):
    for H in (awkward_channels(), hbf.ula_channel(3, n_tx=8, users="independent")):
        result = hbf.design(H, name, snr_db, **brief(name))
        check_result(H, name, snr_db, result, atol=1e-6)  # the oracle's own accuracy at 60 dB
        dead = ~H.any(axis=(1, 2))
        assert (result.status[dead] == hbf.Status.DEGENERATE_CHANNEL).all()
        assert (result.rate[~dead] > 0).all()
        if name in WMMSE + SEARCH:
            assert (result.rate >= hbf.design(H, zf_of(name), snr_db).rate - 1e-7).all()
            assert np.diff(hbf.design(H, name, snr_db, trace=True).trace).min() > -1e-7


def test_zero_forcing_says_where_it_cannot_null():
    S = hbf.Status
    for name in ("mu_digital_zf", "mu_subarray_zf"):
        result = hbf.design(awkward_channels()[:4], name, 10)
        assert list(result.status) == [S.CANNOT_NULL] * 2 + [S.DEGENERATE_CHANNEL] * 2
        assert result.stream_rates[2, 2] == 0
    few = hbf.ula_channel(3, n_tx=8, users="independent")
    assert (hbf.design(few, "mu_subarray_zf", 10).status == S.CANNOT_NULL).all()
    assert hbf.design(awkward_channels()[0], "su_txrx_zf", 10).status != S.CONVERGED


def test_a_blocked_user_s_subarray_serves_the_others():
    result = hbf.design(awkward_channels()[2], "mu_full_wmmse", 5)
    assert np.linalg.norm(result.digital[2]) > 0.1


@pytest.mark.parametrize("name", ["su_full_wmmse", "mu_full_wmmse", "su_full_opt", "mu_full_opt"])
def test_spare_rf_chains_add_rate(name):
    H = channels_for(name)[:8]
    more = hbf.design(H, name, 5, n_rf=8)
    check_result(H, name, 5, more)
    assert more.digital.shape == (8, 8, 4)
    assert more.rate.mean() > hbf.design(H, name, 5).rate.mean() + 0.5


@pytest.mark.parametrize("wideband", [False, True])
@pytest.mark.parametrize("name", WMMSE + SEARCH)
def test_from_any_start_the_returned_precoder_has_the_rate_that_was_reached(name, wideband):
    H = hbf.ula_channel(3, n_tx=16, users="independent", n_subcarriers=2 if wideband else None)
    given = hbf.design(H, name, 0, wideband=wideband).precoder
    for init in (
        "matched",
        "zf",
        "random",
        given,
        given[0],
        np.asfortranarray(given),
        ["zf", given],
    ):
        result = hbf.design(H, name, 15, init=init, wideband=wideband, trace=True)
        assert (result.rate >= result.trace[:, -1] - 1e-8).all()
        if name[:2] == "mu" or "subarray" in name:
            assert_allclose(result.rate, result.trace[:, -1], atol=1e-6)


def test_a_kernel_refuses_an_output_that_it_would_have_to_copy():
    with pytest.raises(TypeError, match="cannot fill power"):
        mean_power(np.ones((2, 2), complex), np.ones(2), 1.0, np.empty(4)[::2])
