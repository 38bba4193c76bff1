"""The rates, analog networks and channels for PyTorch."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from hbf_algorithms import learn

SYSTEMS = {
    "one user": ("su_full_opt", {}),
    "one user, hybrid": ("su_omp", {"n_rf": 2, "receiver": "connected"}),
    "users": ("mu_rzf", {"rx_per_user": 1}),
    "users with antennas": ("mu_digital_wmmse", {"rx_per_user": 2, "n_streams": 4}),
    "users, hybrid": ("mu_full_opt", {"rx_per_user": 2, "receiver": "connected"}),
}


def normal(*shape, dtype=torch.complex128):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(sum(shape)))


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("band", [None, 3])
@pytest.mark.parametrize("paths", [1, 5])
@pytest.mark.parametrize(("dtype", "error"), [(torch.complex128, 1e-9), (torch.complex64, 2e-3)])
def test_the_rates_are_the_scorers(system, band, paths, dtype, error):
    name, link = SYSTEMS[system]
    H = hbf.ula_channel(3, n_tx=16, n_paths=paths, n_subcarriers=band) * 1e-5
    snr_db = np.array([80, 110, 140])
    result = hbf.design(H, name, snr_db, wideband=bool(band), **link)
    given = (H, torch.tensor(result.precoder).to(dtype), torch.tensor(snr_db))
    told = {
        "rx_per_user": link.get("rx_per_user"),
        "combiner": result.rx_analog,
        "wideband": bool(band),
    }
    assert learn.rate(*given, **told).dtype == dtype.to_real()
    assert_allclose(learn.rate(*given, **told), result.rate, atol=error, rtol=0)
    assert_allclose(learn.user_rates(*given, **told), result.user_rates, atol=error, rtol=0)
    joint = result.rate if result.log_det_rate is None else result.log_det_rate
    assert_allclose(learn.log_det_rate(*given, **told), joint, atol=error, rtol=0)


@pytest.mark.parametrize("rows", [None, 1, 2])
def test_so_are_those_of_streams_that_interfere(rows):
    H, V = normal(5, 4, 8), normal(5, 8, 4)
    assert_allclose(
        learn.rate(H, V, 40, rx_per_user=rows), hbf.rate(H, V, 40, rx_per_user=rows), atol=1e-9
    )
    joint = hbf.log_det_rate(H, V, 40, rx_per_user=rows)
    assert_allclose(learn.log_det_rate(H, V, 40, rx_per_user=rows), joint, atol=1e-9)


@pytest.mark.parametrize("function", [learn.rate, learn.log_det_rate, learn.user_rates])
@pytest.mark.parametrize(("rows", "chains"), [(None, 0), (None, 3), (1, 0), (2, 0), (2, 2)])
def test_gradients_are_right_and_stay_finite(function, rows, chains):
    def value(H, V, W=None, snr_db=3):
        return function(H, V, snr_db, rx_per_user=rows, combiner=W, wideband=True)

    parts = [normal(2, 4, 5), normal(2, 5, 2 if chains else 4), normal(4, chains)][
        : 2 + bool(chains)
    ]
    assert torch.autograd.gradcheck(value, [each.requires_grad_() for each in parts])
    for dtype in (torch.complex64, torch.complex128):
        for fill in (0, 1):  # no rank at all, and rank one
            for place in range(len(parts)):
                given = [each.detach().to(dtype) for each in parts]
                given[place] = torch.full_like(given[place], fill)
                total = value(*(each.requires_grad_() for each in given), snr_db=40).sum()
                assert all(
                    each.isfinite().all() for each in (total, *torch.autograd.grad(total, given))
                )


def test_everything_stays_on_the_tensors_device():
    H, X = normal(2, 3, 4, 8).to("meta"), normal(2, 8, 2).to("meta")
    delays = learn.delays(X.real[:, :2], 8, 1.0, "partially_connected", ttd_layout="serial")
    A = learn.delayed(learn.analog(X, "partially_connected", phase_bits=2), delays, 28, 100, 3)
    V = A @ learn.normalize(H[..., :2, :2], A, wideband=True)
    W = learn.analog(X[:, :4], n_users=2)
    for function in (learn.rate, learn.log_det_rate):
        assert function(H, V, 0, rx_per_user=2, combiner=W, wideband=True).device.type == "meta"


@pytest.mark.parametrize("architecture", ["fully_connected", "partially_connected", "dynamic"])
@pytest.mark.parametrize(
    "hardware",
    [
        {"analog": "amplitude_phase"},
        {"analog": "phase"},
        {"analog": "phase", "phase_bits": 2},
        {
            "analog": "amplitude_phase",
            "phase_bits": 3,
            "attenuator_step_db": 2,
            "attenuator_range_db": 7,
        },
        {"analog": "switch"},
    ],
)
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_any_parameters_give_a_design_that_passes_the_checks(architecture, hardware, dtype):
    if architecture == "dynamic" and hardware["analog"] == "switch":
        return  # which no system combines
    X = normal(16, 2, dtype=dtype).requires_grad_()

    @hbf.declare(architecture=architecture, tensors=True, **hardware)
    def mine(H, snr_db):
        A = learn.analog(X, architecture, **hardware)
        return A, learn.normalize(normal(2, 2, dtype=dtype), A)

    H = torch.tensor(hbf.ula_channel(1, n_rx=2, n_tx=16, users="independent")[0])
    ours = learn.rate(H, torch.matmul(*mine(H, 5)), 5, multi_user=True)
    scored = hbf.design(H, hbf.custom_algorithm(mine, multi_user=True), 5).rate
    assert ours.item() == pytest.approx(scored, abs=1e-4)
    (gradient,) = torch.autograd.grad(ours, X)
    assert gradient.isfinite().all() and gradient.abs().max() > 1e-3


@pytest.mark.parametrize("architecture", ["fully_connected", "partially_connected"])
@pytest.mark.parametrize("layout", ["parallel", "serial"])
def test_delays_pass_the_checks_too(architecture, layout):
    band = {"frequency_ghz": 100, "bandwidth_mhz": 10_000}
    A = learn.analog(normal(16, 2).real, architecture)
    delays = learn.delays(normal(4, 2).real, 16, 0.1, architecture, ttd_layout=layout)
    seen = learn.delayed(A, delays, n_subcarriers=3, **band)
    D = learn.normalize(normal(3, 2, 2), seen, power_limit="per_antenna", wideband=True)
    lines = {"n_ttd": 4, "max_delay_ns": 0.1, "ttd_layout": layout}

    @hbf.declare(architecture=architecture, analog="phase", **lines)
    def mine(H, snr_db, wideband, power_limit):
        return {"analog": A, "digital": D, "delays_ns": delays}

    H = hbf.ula_channel(1, n_rx=2, n_tx=16, n_subcarriers=3)[0]
    with pytest.warns(hbf.SettingWarning, match="unitary"):
        result = hbf.design(
            H, hbf.custom_algorithm(mine), 5, wideband=True, power_limit="per_antenna", **band
        )
    assert_allclose(result.precoder, seen @ D, atol=1e-9)
    assert (np.abs(result.precoder) ** 2).sum(2).mean(0).max() == pytest.approx(1 / 16)


def test_a_quantised_phase_has_the_gradient_of_a_continuous_one():
    phases = normal(4, 1).real.requires_grad_()
    A = learn.analog(phases, phase_bits=2)
    assert_allclose(A.detach() ** 4, 1, atol=1e-12)
    assert_allclose(torch.autograd.grad(A.imag.sum(), phases)[0], A.detach().real, atol=1e-12)


def test_a_function_may_take_and_return_batches_and_sound_with_tensors():
    @hbf.declare(tensors=True, batch=True)
    def matched(H, snr_db):
        return learn.normalize(H.requires_grad_().mH)

    H = hbf.ula_channel(4, users="independent")
    found = hbf.design(H, hbf.custom_algorithm(matched, multi_user=True), 0).precoder
    assert_allclose(found, H.conj().mT / np.linalg.norm(H, axis=(1, 2), keepdims=True))

    def probe(sound, n_tx):
        return torch.tensor(sound(torch.eye(n_tx, requires_grad=True)), requires_grad=True)

    assert_allclose(hbf.estimate_channel(H, probe, 120, 16).estimate, H, atol=1e-4)


def test_the_splits_never_meet_and_the_test_channels_are_a_sweeps():
    def drawn(split, seed):
        return learn.ChannelDataset("ula", 50, split, seed=seed, dtype=torch.complex128, n_tx=8).H

    sets = [drawn(split, seed) for split in ("train", "validation", "test") for seed in (0, 1)]
    assert len(torch.cat(sets)[:, 0, 0].real.unique()) == 300
    assert_allclose(sets[-1], hbf.ula_channel(50, seed=1, n_tx=8))
    own = learn.ChannelDataset(lambda rng, size: rng.normal(size=(2, size)), 5, "train", size=3)
    assert next(iter(torch.utils.data.DataLoader(own, batch_size=4))).shape == (4, 2, 3)
    with pytest.raises(ValueError, match="seed must be between"):
        drawn("test", 2**40)


@pytest.mark.parametrize(
    ("H", "precoder", "snr_db", "wideband", "message"),
    [
        ((3, 3, 2, 8), (3, 8, 2), (), True, "the precoder"),
        ((3, 2, 8), (3, 8, 2), (3, 1), False, "batch's shape"),
        ((3, 5, 2, 8), (3, 5, 8, 2), (3,), False, "wideband=True"),
    ],
)
def test_shapes_that_would_mix_up_axes_are_refused(H, precoder, snr_db, wideband, message):
    with pytest.raises(ValueError, match=message):
        learn.rate(torch.ones(H), torch.ones(precoder), torch.ones(snr_db), wideband=wideband)
