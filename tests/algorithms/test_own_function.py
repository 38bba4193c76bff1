"""A user's function on the terms that ours have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf

H = hbf.clustered_channel(5, n_rx=4, n_tx=16)
LINK = {"n_rf": 2, "power_model": hbf.PowerModel()}


def phase_extraction(H, snr_db, n_rf):
    """Phases of the singular vectors, and a digital matrix that leaves the streams mixed."""
    F = np.linalg.svd(H)[2][..., :n_rf, :].conj().swapaxes(-1, -2)
    A = np.exp(1j * np.angle(F))
    D = np.linalg.qr(A.conj().swapaxes(-1, -2) @ F @ np.array([[1, 1], [1, -1]]))[0]
    return A, D / np.linalg.norm(A @ D, axis=(-1, -2), keepdims=True)


def replaying(result, form):
    def again(H, snr_db, realization):
        return form(result[realization])

    return again


@pytest.mark.parametrize("name", ["su_full_opt", "su_subarray_opt", "su_connected_opt"])
@pytest.mark.parametrize(
    "hardware",
    [
        {"analog": "phase"},
        {"phase_bits": 2},
        {"phase_bits": 3, "attenuator_step_db": 2, "attenuator_range_db": 6},
    ],
)
def test_our_own_weights_score_and_pay_the_same_as_a_function(name, hardware):
    link = LINK | {"receiver": "partial"}
    ours = hbf.design(H, name, 5, **link, **hardware)
    turn = np.exp([0.3j, 2j])  # a beam's common phase is free
    again = replaying(
        ours, lambda r: (r.analog * turn * 3, r.digital / turn[:, None] / 3, r.rx_analog)
    )
    wiring = hbf.ALGORITHMS[name].architecture
    theirs = hbf.design(H, hbf.custom_algorithm(again, architecture=wiring, **hardware), 5, **link)
    assert_allclose(theirs.rate, ours.rate)
    assert_allclose(theirs.energy_efficiency, ours.energy_efficiency)


@pytest.mark.parametrize(
    ("declared", "form", "message"),
    [
        ({"analog": "phase"}, lambda r: r.precoder, "the same modulus"),
        ({"phase_bits": 4}, lambda r: (r.analog, r.digital), "multiples of 2 pi"),
        ({"attenuator_step_db": 1, "attenuator_range_db": 9}, lambda r: r.precoder, "1 dB below"),
        ({"architecture": "subarray"}, lambda r: (r.analog, r.digital), "stream i may use"),
        (
            {},
            lambda r: (r.analog + 0.1, r.digital / np.linalg.norm((r.analog + 0.1) @ r.digital)),
            "column i",
        ),
        (
            {"architecture": "connected", "analog": "phase"},
            lambda r: r.precoder,
            "cannot be checked",
        ),
        ({}, lambda r: (r.analog, 2 * r.digital), "power 4"),
        ({}, lambda r: (r.analog.T, r.digital), r"`analog` of shape \(16, 2\)"),
        ({}, lambda r: {"analog": r.analog}, "dict must hold"),
        ({}, lambda r: (r.analog, r.digital, None, [np.nan]), "finite rates"),
        ({"architecture": "digital", "analog": "phase"}, None, "no analog hardware"),
        (
            {"architecture": "subarray", "rotate": True},
            None,
            "needs an architecture with a full digital",
        ),
    ],
)
def test_what_is_declared_is_checked(declared, form, message):
    again = replaying(hbf.design(H, "su_full_opt", 5, n_rf=2), form)
    with pytest.raises(ValueError, match=message):
        hbf.design(H, hbf.custom_algorithm(again, **{"architecture": "full"} | declared), 5, n_rf=2)


def test_the_rotation_is_offered_and_gives_the_log_det():
    facts = {"architecture": "connected", "analog": "phase"}
    with pytest.warns(hbf.SettingWarning, match="would raise its rate by") as caught:
        plain = hbf.design(H, hbf.custom_algorithm(phase_extraction, **facts), 5, n_rf=2)
    rotated = hbf.design(H, hbf.custom_algorithm(phase_extraction, rotate=True, **facts), 5, n_rf=2)
    assert_allclose(rotated.rate, plain.log_det_rate)
    assert_allclose(rotated.analog, plain.analog)
    assert f"{(rotated.rate - plain.rate).mean():.2f}" in str(caught[0].message)


def test_a_batch_gives_what_single_calls_do():
    calls = []

    @hbf.declare(architecture="connected", rotate=True)
    def counted(H, snr_db, n_rf):
        calls.append((H.shape, snr_db))
        return phase_extraction(H, snr_db, n_rf)

    snrs = [0, 0, 0, 9, 9]
    batched = hbf.design(H, hbf.custom_algorithm(counted, batch=True), snrs, n_rf=2)
    assert calls == [((3, 4, 16), 0), ((2, 4, 16), 9)]
    assert_allclose(batched.rate, hbf.design(H, hbf.custom_algorithm(counted), snrs, n_rf=2).rate)


def test_the_generator_follows_the_seed_and_the_realisation():
    def one(H, snr_db, rng):
        V = rng.normal(size=(16, 1))
        return V / np.linalg.norm(V)

    def many(H, snr_db, rng):
        return np.array([one(H, snr_db, each) for each in rng])

    def rates(function, channels=H, batch=False, **more):
        return hbf.design(
            channels, hbf.custom_algorithm(function, batch=batch), 0, n_rf=1, **more
        ).rate

    assert (rates(one)[3:] == rates(one, H[3:], first=3)).all()
    assert (rates(one) == rates(many, batch=True)).all()
    assert (rates(one) != rates(one, seed=1)).all()


def test_a_combiner_and_a_trace_are_used():
    best = hbf.design(H, "su_digital_svd", 5, n_streams=2)
    first_rows = np.eye(4, 2)
    again = replaying(
        best, lambda r: {"precoder": r.precoder, "combiner": first_rows, "trace": [1, 3]}
    )
    result = hbf.design(H, hbf.custom_algorithm(again, rotate=True), 5, n_streams=2, trace=True)
    assert_allclose(result.rate, hbf.log_det_rate(H[:, :2], best.precoder, 5))
    assert (result.iterations == 1).all()
    assert result.trace[0, :3].tolist() == [1, 3, 3]


def test_a_precoder_may_still_be_a_tuple_of_its_subcarriers():
    def halves(H, snr_db, wideband):
        return tuple(h.conj().T / np.linalg.norm(h) for h in H)

    result = hbf.design(H[:2], hbf.custom_algorithm(halves, multi_user=True), 0, wideband=True)
    assert_allclose(result.precoder, halves(H[:2], 0, True))


def test_a_result_prints_briefly():
    text = repr(hbf.design(hbf.ula_channel(100), "su_digital_svd", 0))
    assert len(text) < 400
    assert "100 converged" in text


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("su_full_opt", {}),
        ("mu_full_opt", {"analog": "phase"}),
        ("mu_subarray_opt", {}),
        ("su_connected_opt", {"analog": "phase", "n_rf": 2}),
    ],
)
def test_fixed_phases_keep_the_rate_and_move_little_under_noise(name, options):
    multi_user = hbf.ALGORITHMS[name].multi_user
    H = hbf.ula_channel(60, users="independent" if multi_user else None)
    weights = []
    for channels in (H, hbf.noisy_estimate(H, -60)):
        result = hbf.design(channels, name, 10, **options)
        A, D = hbf.fix_phases(channels, result.analog, result.digital, multi_user=multi_user)
        assert_allclose(hbf.rate(channels, A @ D, 10, multi_user=multi_user), result.rate)
        weights.append((A, D))
    for before, after in zip(*weights, strict=True):
        moved = np.linalg.norm(after - before, axis=(1, 2)) / np.linalg.norm(before, axis=(1, 2))
        assert (moved < 0.1).mean() >= 0.9


def test_a_silent_precoder_is_refused_under_a_limit_for_each_antenna():
    silent = hbf.custom_algorithm(lambda H, snr_db: np.zeros((64, 4)))
    with pytest.raises(ValueError, match="power 0"):
        hbf.design(hbf.ula_channel(1), silent, 10, power_limit="per_antenna")


def test_the_trace_of_a_function_that_keeps_none_is_its_rate_on_the_estimate():
    matched = hbf.custom_algorithm(
        lambda H, snr_db: H.conj().T / np.linalg.norm(H), multi_user=True
    )
    H, guess = hbf.ula_channel(2), hbf.ula_channel(2, seed=1)
    trace = hbf.design(H, matched, 10, estimate=guess, trace=True).trace
    assert trace[:, -1] == pytest.approx(hbf.design(guess, matched, 10).rate)


@pytest.mark.parametrize("dtype", [np.complex64, complex])
@pytest.mark.parametrize("name", ["su_full_opt", "su_subarray_opt", "su_connected_opt"])
@pytest.mark.parametrize(
    "hardware", [{}, {"analog": "phase"}, {"analog": "phase", "phase_bits": 3}]
)
def test_errors_of_single_precision_pass_and_are_then_removed(name, hardware, dtype):
    link = {"n_rf": 2, "receiver": "partial"}
    ours = hbf.design(H, name, 5, **link, **hardware)
    size = 3e-5 if dtype is np.complex64 else 2e-6  # as after a network's many layers

    def rough(array):
        ripple = 1 + size * np.cos(np.arange(array.size)).reshape(array.shape) ** 2
        return (array * ripple).astype(dtype)

    again = replaying(ours, lambda r: (rough(r.analog), rough(r.digital), rough(r.rx_analog)))
    wiring = hbf.ALGORITHMS[name].architecture
    theirs = hbf.design(H, hbf.custom_algorithm(again, architecture=wiring, **hardware), 5, **link)
    assert_allclose(np.linalg.norm(theirs.precoder, axis=(1, 2)), 1, atol=1e-13)
    assert_allclose(theirs.rate, ours.rate, atol=1e-4)
    for weights in (theirs.analog, theirs.rx_analog) if hardware else ():
        assert np.ptp(np.abs(weights[weights != 0])) < 1e-13


@pytest.mark.parametrize(("dtype", "excess"), [(np.complex64, 1e-3), (complex, 1e-4)])
def test_more_than_rounding_is_still_refused(dtype, excess):
    ours = hbf.design(H, "su_digital_svd", 5)
    loud = replaying(ours, lambda r: (r.precoder * np.sqrt(1 + excess)).astype(dtype))
    with pytest.raises(ValueError, match=r"has power 1\.00"):
        hbf.design(H, hbf.custom_algorithm(loud), 5)


def test_single_precision_meets_a_limit_for_each_antenna_without_a_mark():
    def even(H, snr_db, power_limit):
        return np.full((16, 1), 0.25 * (1 + 2e-5), np.float32)

    result = hbf.design(H, hbf.custom_algorithm(even), 5, n_streams=1, power_limit="per_antenna")
    assert (result.status == hbf.Status.CONVERGED).all()
    assert_allclose(np.abs(result.precoder), 0.25, atol=1e-14)
