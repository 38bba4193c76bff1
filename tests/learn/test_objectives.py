"""A user's own objective and constraints, against exact optima."""

from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from hbf_algorithms import learn
from tests.learn import optima

USERS = hbf.ula_channel(6, n_tx=32, users="independent")
sum_rate = partial(learn.rate, multi_user=True)


def power(precoder):
    return precoder.abs().square().sum((-2, -1))


def less_power(precoder):
    return -power(precoder)


def sinr_of_four(H, precoder, snr_db):
    """In the units of the received power, which are tiny under path loss."""
    heard = (H @ precoder).abs().square()
    unwanted = (heard * (1 - torch.eye(4))).sum(-1) + 10 ** (-snr_db[:, None] / 10)
    return heard.diagonal(dim1=-2, dim2=-1) - 4 * unwanted


@pytest.mark.parametrize(
    ("name", "H", "snr_db"),
    [
        ("mu_digital_opt", USERS, 40),
        ("mu_connected_opt", USERS, 10),
        ("mu_digital_opt", USERS * 1e-5 * np.array([1, 1, 0.1, 0.03])[:, None], 135),
        ("mu_digital_opt", hbf.ula_channel(6, n_tx=32), 40),  # users who look alike
    ],
)
def test_least_power_is_that_of_the_duality_fixed_point(name, H, snr_db):
    result = hbf.design(H, name, snr_db, objective=less_power, constraints=sinr_of_four)
    least = np.array([optima.least_power(h * 10 ** (snr_db / 20), 4) for h in H])
    assert (least < 1).all() and result.feasible.all()
    assert_allclose(np.linalg.norm(result.precoder, axis=(1, 2)) ** 2, least, rtol=0.01)
    assert (result.user_rates > np.log2(5) - 1e-9).all()


def test_a_channel_is_infeasible_where_the_least_power_is_over_the_limit():
    least = np.array([optima.least_power(h, 4) for h in USERS])
    snr_db = 10 * np.log10(least) + np.array([0.2, -0.2] * 3)
    with pytest.warns(hbf.SettingWarning, match="3 of 6 designs do not meet"):
        result = hbf.design(USERS, "mu_digital_opt", snr_db, constraints=sinr_of_four)
    assert result.feasible.tolist() == [True, False] * 3
    assert ((result.status == hbf.Status.INFEASIBLE) != result.feasible).all()
    assert_allclose(result.objective_value, result.rate)


@pytest.mark.parametrize(
    ("snr_db", "scale", "share"), [(-20, 1, 0.2), (110, 1e-5, 0.9), (40, 1, 0.6)]
)
def test_gain_under_a_rate_floor_is_that_of_the_closed_form(snr_db, scale, share):
    H = hbf.ula_channel(6, n_rx=1, n_tx=32)
    H *= scale / np.linalg.norm(H, axis=2, keepdims=True)
    target, floor = np.exp(1j * np.arange(32)) / 32**0.5, share * scale**2 * 10 ** (snr_db / 10)
    result = hbf.design(
        H,
        "su_connected_opt",
        snr_db,
        objective=lambda precoder: (torch.tensor(target.conj()) @ precoder).abs().square().sum(-1),
        constraints=lambda H, precoder: learn.rate(H, precoder, snr_db) - np.log2(1 + floor),
    )
    most = [optima.most_gain(h[0] * 10 ** (snr_db / 20), target, floor) for h in H]
    assert result.feasible.all()
    assert_allclose(result.objective_value, most, rtol=0.01)


@pytest.mark.parametrize(
    ("snr_db", "scale", "fixed"), [(10, 1, 0.1), (140, 1e-5, 0.01), (-20, 1, 1)]
)
def test_energy_efficiency_is_that_of_water_filling(snr_db, scale, fixed):
    def efficiency(H, precoder, snr_db):
        return learn.log_det_rate(H, precoder, snr_db) / (power(precoder) + fixed)

    H = hbf.ula_channel(4, n_tx=16) * scale
    result = hbf.design(H, "su_connected_opt", snr_db, objective=efficiency)
    best = [optima.best_efficiency(h * 10 ** (snr_db / 20), fixed) for h in H]
    assert_allclose(result.objective_value, best, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [
        ("mu_full_opt", -20),
        ("mu_full_opt", 40),
        ("mu_connected_opt", 20),
        ("mu_subarray_opt", 5),
        ("su_full_opt", 5),
    ],
)
def test_the_sum_rate_from_random_starts_is_that_of_the_compiled_search(name, snr_db):
    rate = sum_rate if name.startswith("mu") else learn.rate
    found = hbf.design(USERS, name, snr_db, analog="phase", objective=rate, init="random")
    compiled = hbf.design(USERS, name, snr_db, analog="phase")
    assert_allclose(found.objective_value, found.rate, atol=1e-9)
    assert found.rate.mean() > compiled.rate.mean() - 0.1


LINES = {"n_ttd": 2, "max_delay_ns": 0.1, "frequency_ghz": 100, "bandwidth_mhz": 10_000}
PHASES = {"analog": "phase"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("mu_full_opt", PHASES | {"phase_bits": 2}),
        ("mu_subarray_opt", {"phase_bits": 3, "attenuator_step_db": 2, "attenuator_range_db": 6}),
        ("mu_connected_opt", {"analog": "switch"}),
        ("mu_connected_opt", {"phase_bits": 1, "refine": False}),
        ("mu_dynamic_opt", PHASES),
        ("su_dynamic_opt", PHASES | {"phase_bits": 2, "wideband": True}),
        ("su_connected_opt", PHASES | LINES | {"wideband": True, "ttd_layout": "serial"}),
        ("mu_full_opt", PHASES | LINES | {"wideband": True, "phase_bits": 3}),
        ("mu_digital_opt", {"power_limit": "per_antenna"}),
        ("mu_full_opt", {"power_limit": "per_antenna", "wideband": True}),
        ("su_subarray_opt", PHASES | {"receiver": "partial", "phase_bits": 2}),
        ("mu_connected_opt", PHASES | {"rx_per_user": 2, "receiver": "connected"}),
    ],
)
@pytest.mark.filterwarnings("ignore::hbf_algorithms.SettingWarning")
def test_every_hardware_is_met_and_saves_power(name, settings):
    is_wide, is_mu = settings.get("wideband", False), name.startswith("mu")
    n_rx = 4 if "receiver" in settings else 2
    H = hbf.ula_channel(
        2, n_rx=n_rx, n_tx=8, users="independent", n_subcarriers=2 if is_wide else None
    )
    settings = settings | {"n_rf": 2}
    usual = hbf.design(H, name, 15, **settings)
    users = {"multi_user": is_mu, "rx_per_user": settings.get("rx_per_user"), "wideband": is_wide}
    floor = 0.6 * usual.rate.min()
    result = hbf.design(
        H,
        name,
        15,
        objective=lambda precoder: -precoder.abs().square().flatten(1).sum(1) / (1 + is_wide),
        constraints=lambda H, precoder, rx_analog: (
            learn.rate(H, precoder, 15, combiner=rx_analog, **users) - floor
        ),
        starts=4,
        max_iterations=150,
        **settings,
    )
    assert result.feasible.all() and (result.objective_value > -0.5).all()
    assert_allclose(result.rate, floor, rtol=0.01)
    system = hbf.check_design(name, n_rx=n_rx, n_tx=8, **settings).system
    for matrix in (result.analog, result.rx_analog) if system.tx_network else ():
        for beam in () if matrix is None else matrix.mT.reshape(-1, matrix.shape[1]):
            assert (
                system.hardware.misfit(beam if system.hardware.has_switches else beam[beam != 0])
                is None
            )
    if system.architecture.has_subarrays or system.is_dynamic:
        assert ((result.analog != 0).sum(axis=2) == 1).all()
    if system.is_per_antenna:
        assert (np.abs(result.precoder) ** 2).sum(-1).reshape(2, -1, 8).mean(
            1
        ).max() <= 1 / 8 + 1e-12
    if system.delay_lines:
        own = (
            system.delay_lines.settings(result.delays_ns.mT[..., ::4])
            if system.n_blocks == 1
            else result.delays_ns
        )
        assert own.min() >= -1e-12 and own.max() <= 0.1 + 1e-12


@pytest.mark.parametrize("settings", [{"phase_bits": 1}, {"power_limit": "per_antenna"}])
def test_the_compiled_design_is_never_lost(settings):
    ours = hbf.design(USERS, "mu_full_opt", 20, analog="phase", **settings)
    found = hbf.design(
        USERS, "mu_full_opt", 20, analog="phase", objective=sum_rate, max_iterations=500, **settings
    )
    assert (found.rate > ours.rate - 1e-9).all()
    assert (np.abs(found.precoder) ** 2).sum(2).max() <= 1 / 32 + 1e-12 or "phase_bits" in settings


def test_a_baseline_is_only_evaluated_and_an_estimate_is_judged_on_the_true_channel():
    with pytest.warns(hbf.SettingWarning, match="only evaluated"):
        baseline = hbf.design(USERS[0], "mu_rzf", 10, objective=less_power)
    assert baseline.objective_value == pytest.approx(-1) and baseline.feasible
    noisy = hbf.design(USERS, "mu_digital_opt", 10, objective=sum_rate, nmse_db=-5, starts=2)
    assert_allclose(noisy.objective_value, noisy.rate)
    assert noisy.rate.mean() < hbf.design(USERS, "mu_digital_opt", 10).rate.mean() - 1


def test_channels_of_single_precision_reach_the_objective_as_double():
    def gain(H, precoder):
        return power(H @ precoder)

    with pytest.warns(hbf.SettingWarning, match="only evaluated"):
        result = hbf.design(USERS.astype(np.complex64), "mu_rzf", 10, objective=gain)
    assert_allclose(result.objective_value, (abs(USERS @ result.precoder) ** 2).sum((1, 2)), 1e-5)


def test_a_channel_alone_gives_the_same_value():
    goal = {"objective": less_power, "constraints": sinr_of_four}
    together, alone = (hbf.design(H, "mu_digital_opt", 10, **goal) for H in (USERS, USERS[2]))
    assert alone.objective_value == pytest.approx(together.objective_value[2], rel=1e-3)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"objective": lambda precoder: precoder.abs().sum()}, r"shape \(...,\)"),
        ({"constraints": lambda precoder: precoder.abs()}, r"shape \(..., m\)"),
        ({"objective": lambda precoder: precoder.sum((1, 2))}, "real numbers"),
        ({"constraints": lambda precoder: power(precoder) < 1}, "return a - b"),
        ({"objective": lambda precoder: (-power(precoder)).log()}, "NaN"),
        ({"objective": lambda precoder: power(precoder).detach()}, "no gradient"),
        ({"objective": lambda precoder: np.abs(np.asarray(precoder)).sum((1, 2))}, "no gradient"),
        ({"objective": lambda precoder: (99 * precoder.real).round().sum((1, 2))}, "no gradient"),
        ({"constraints": lambda precoder: [power(precoder)]}, "torch.stack"),
        (
            {"objective": lambda precoder: precoder[:, 0, 0].real / precoder[:, 1].norm()},
            "others in the batch",
        ),
        ({"objective": lambda precoders: 0}, "Did you mean 'precoder'"),
        ({"objective": lambda H: 0}, "at least one of"),
        ({"constraints": 3}, "must be a function"),
        ({"constraints": power, "objective": "max_min"}, "not with max_min"),
        ({"objective": power, "trace": True}, "convergence history"),
    ],
)
def test_a_function_that_cannot_be_optimised_is_named(goal, message):
    with pytest.raises(ValueError, match=message):
        hbf.design(USERS[:2], "mu_full_opt", 10, **goal)


def test_parameters_named_like_the_systems_settings_get_their_values():
    H = hbf.ula_channel(2, n_tx=8, n_rx=4, n_subcarriers=2, users="independent")
    link = {"rx_per_user": 2, "wideband": True, "user_weights": [3, 1]}

    def weighted(H, precoder, snr_db, user_weights, n_tx=0, rx_per_user=1, wideband=False):
        assert n_tx == 8
        rates = learn.user_rates(H, precoder, snr_db, rx_per_user=rx_per_user, wideband=wideband)
        return rates @ user_weights

    result = hbf.design(H, "mu_digital_opt", 5, objective=weighted, starts=1, **link)
    assert_allclose(result.objective_value, result.user_rates @ [3, 1])


def test_weights_that_the_objective_ignores_are_warned_of():
    request = hbf.check_design(
        "mu_full_opt", n_rx=2, n_tx=8, objective=less_power, user_weights=[3, 1]
    )
    assert "no parameter user_weights" in request.warnings[0]


@pytest.mark.filterwarnings("ignore:.*only evaluated")
def test_a_design_at_full_power_meets_the_power_limit():
    H = hbf.ula_channel(200, users="independent")
    result = hbf.design(H, "mu_digital_zf", 5, constraints=lambda precoder: 1 - power(precoder))
    assert result.feasible.all()
