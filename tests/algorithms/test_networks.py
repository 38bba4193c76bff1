"""Delay lines, dynamic subarrays and switches, in the optimiser and in their baselines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf
from tests import wide_cases
from tests.wide_cases import CASES

pytestmark = pytest.mark.slow

BAND = {"frequency_ghz": 100, "bandwidth_mhz": 30_000}
LINES = {"n_ttd": 4, "max_delay_ns": 0.08} | BAND
HAS_AMPLE_DELAY = ("squint_su", "squint_mu_sub", "near_mu", "near_mu_sub")


def squinted(count=2, **settings):
    usual = {"n_tx": 32, "n_subcarriers": 4, "n_paths": 3, "beam_squint": True}
    return hbf.ula_channel(count, **usual | BAND | settings)


def analog_matrices(result, n_subcarriers):
    if result.delays_ns is None:
        return result.analog[:, None]
    f = 100 + (np.arange(n_subcarriers) - (n_subcarriers - 1) / 2) * 30 / n_subcarriers
    return result.analog[:, None] * np.exp(
        -2j * np.pi * f[:, None, None] * result.delays_ns[:, None]
    )


@pytest.mark.parametrize("name", CASES)
def test_the_optimiser_is_feasible_and_near_the_best_known(name):
    case = CASES[name]
    H = wide_cases.channels(case)
    algorithm, options = wide_cases.optimiser(case)
    result = hbf.design(H, algorithm, case["snr_db"], **options)
    assert_allclose(wide_cases.scores(case, H, result), result.rate, atol=1e-9)
    slack = 0.05 if name in HAS_AMPLE_DELAY else 0.25
    assert result.rate.mean() > np.mean(case["methods"]["best_known"]["rates"]) - slack


RECIPES = {
    "beams": ("su_delay_phase", {"n_ttd": 0}),
    "dpp": ("su_delay_phase", {}),
    "joint": ("su_joint_delay", {}),
    "pnf_wang": ("mu_focusing", {}),
    "robust_wang": ("mu_focusing", {"refit_phases": True}),
    "park": ("su_greedy_subarrays", {}),
}


@pytest.mark.parametrize(
    ("name", "recipe"),
    [(n, r) for n, case in CASES.items() for r in RECIPES if r in case["methods"]],
)
def test_the_baselines_match_their_recipes(name, recipe):
    case, (algorithm, own) = CASES[name], RECIPES[recipe]
    H, stored = wide_cases.channels(case), case["methods"][recipe]
    options = wide_cases.keywords(case) | own
    if case["n_ttd"]:
        options["paths"] = wide_cases.paths(case)
    if algorithm == "mu_focusing":  # that code's digital stage has a fault
        result = hbf.design(H, algorithm, case["snr_db"], architecture=case["network"], **options)
        assert_allclose(result.rate, stored["rates_best_digital"], atol=1e-3)
    else:
        result = hbf.design(H, algorithm, case["snr_db"], **options)
        assert_allclose(result.rate, stored["rates"], atol=1e-5)
    assert_allclose(wide_cases.scores(case, H, result), result.rate, atol=1e-9)
    if algorithm in ("su_delay_phase", "su_joint_delay"):
        filled = hbf.design(H, algorithm, case["snr_db"], water_filling=True, **options)
        assert_allclose(filled.rate, stored["rates_best_digital"], atol=1e-5)


@pytest.mark.parametrize(
    ("n_ttd", "mean", "edge"), [(0, 0.178571, 0.015651), (16, 0.945727, 0.842764)]
)
def test_the_gain_across_the_band_is_that_of_the_closed_form(n_ttd, mean, edge):
    angle, band = np.degrees(np.arcsin(0.8)), {"frequency_ghz": 300, "bandwidth_mhz": 30_000}
    model = {"n_tx": 256, "n_rx": 1, "tx_array": "ULA", "n_clusters": 1, "n_rays": 1} | band
    model |= {"angle_spread_deg": 0, "tx_azimuth_deg": [angle] * 2}
    model |= {"n_subcarriers": 129, "beam_squint": True}
    H, paths = hbf.clustered_channel(1, **model), hbf.channel_paths("clustered", 1, **model)
    lines = {"n_ttd": n_ttd, "max_delay_ns": 0.33} | band
    result = hbf.design(H, "su_delay_phase", 0, wideband=True, paths=paths, **lines)
    gains = abs(H @ result.precoder).ravel() / np.linalg.norm(H[0, 0])
    assert (gains.mean(), gains[0]) == pytest.approx((mean, edge), abs=1e-6)


def test_without_the_paths_the_baselines_find_the_directions_of_a_planar_array():
    model = {
        "n_tx": 64,
        "n_clusters": 1,
        "n_rays": 1,
        "n_subcarriers": 9,
        "beam_squint": True,
    } | BAND
    model |= {"users": "independent", "n_rx": 1, "tx_shape": [16, 4]}
    H, paths = hbf.clustered_channel(6, **model), hbf.channel_paths("clustered", 6, **model)
    link = {"wideband": True} | LINES
    true = hbf.design(H, "mu_focusing", 10, paths=paths, **link).rate
    with pytest.warns(hbf.SettingWarning, match="without the true paths"):
        assert_allclose(
            hbf.design(H, "mu_focusing", 10, tx_shape=[16, 4], **link).rate, true, atol=1e-3
        )
    true = hbf.design(H, "su_delay_phase", 10, paths=paths, **link).rate
    assert_allclose(
        hbf.design(H, "su_delay_phase", 10, tx_shape=[16, 4], **link).rate, true, atol=0.2
    )


SEVERAL, GROUPS = {"users": "independent"}, {"rx_per_user": 2}
PHASE, BITS = {"analog": "phase"}, {"analog": "phase", "phase_bits": 2}
GOALS = {
    "one user": ("su", {}, PHASE),
    "free amplitudes": ("su", {}, {}),
    "phase bits": ("su", {}, BITS),
    "attenuators": ("mu", SEVERAL, {"attenuator_step_db": 3, "attenuator_range_db": 6}),
    "hybrid receiver": ("su", {}, PHASE | {"receiver": "connected", "n_rf": 2}),
    "quantised receivers": ("mu", GROUPS, BITS | GROUPS | {"receiver": "partial"}),
    "weights": ("mu", SEVERAL, PHASE | {"user_weights": [1, 1, 2, 4]}),
    "max-min": ("mu", SEVERAL, PHASE | {"objective": "max_min"}),
    "each antenna": ("mu", SEVERAL, PHASE | {"power_limit": "per_antenna"}),
}
NETWORKS = {
    "parallel": ("connected", LINES, "connected"),
    "serial": ("connected", LINES | {"ttd_layout": "serial", "max_delay_ns": 0.03}, "connected"),
    "subarrays": ("full", LINES | {"n_ttd": 2}, "full"),
    "diagonal": ("subarray", LINES | {"n_ttd": 2}, "subarray"),
    "dynamic": ("dynamic", {}, "full"),
}


def value_of(result, options):
    weights = np.array(options.get("user_weights", [1]))
    if options.get("objective") == "max_min":
        return result.user_rates.min(axis=1)
    return (result.user_rates * weights / weights.mean()).sum(axis=1)


def assert_is_what_it_says(H, result, snr_db, options):
    V = analog_matrices(result, H.shape[1]) @ result.digital
    assert_allclose(result.precoder, V, atol=1e-9)
    powers = (abs(V) ** 2).sum(axis=3).mean(axis=1)
    if options.get("power_limit"):
        assert powers.max() <= (1 + 1e-9) / H.shape[-1]
    else:
        assert_allclose(powers.sum(axis=1), 1, atol=1e-9)
    W = result.combiner
    heard = abs(W.conj().mT @ H @ V) ** 2
    signal = heard.diagonal(axis1=2, axis2=3)
    noise = 10 ** (-snr_db / 10) * (abs(W) ** 2).sum(axis=2) + (
        heard * (1 - np.eye(V.shape[3]))
    ).sum(3)
    rates = np.log2(1 + signal / np.maximum(noise, 1e-300)).sum(axis=2).mean(axis=1)
    assert_allclose(result.rate, rates, atol=1e-7)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("network", NETWORKS)
def test_each_network_serves_each_goal_and_is_never_below_the_plain_one(network, goal):
    (users, model, options), (wiring, lines, plain) = GOALS[goal], NETWORKS[network]
    H, options = squinted(1, **model), options | {"wideband": True}
    result = hbf.design(H, f"{users}_{wiring}_opt", 5, **options, **lines)
    without = hbf.design(H, f"{users}_{plain}_opt", 5, **options)
    assert (value_of(result, options) >= value_of(without, options) - 1e-6).all()
    assert_is_what_it_says(H, result, 5, options)
    A, hardware = (
        result.analog[0],
        hbf.Hardware(**{k: options[k] for k in options.keys() & vars(hbf.Hardware())}),
    )
    for beam in A.T:
        assert hardware.has_free_amplitudes or hardware.misfit(beam[beam != 0][None]) is None
    if network == "dynamic":
        assert ((A != 0).sum(axis=1) == 1).all()
        return
    case = {
        "n_tx": 32,
        "n_rf": A.shape[1],
        "network": "connected" if wiring == "connected" else "full",
    }
    case |= lines | {"serial": network == "serial", "bandwidth_ghz": 30, "n_subcarriers": 4}
    wide_cases.analog(case, np.angle(A), result.delays_ns[0], (A != 0).astype(int))


@pytest.mark.parametrize(
    "goal", ["one user", "hybrid receiver", "weights", "max-min", "each antenna"]
)
@pytest.mark.parametrize("wiring", ["connected", "full"])
def test_switches_are_on_or_off_at_both_ends(wiring, goal):
    users, model, options = GOALS[goal]
    H, options = squinted(1, **model), options | {"wideband": True, "analog": "switch"}
    result = hbf.design(H, f"{users}_{wiring}_opt", 5, **options)
    assert_is_what_it_says(H, result, 5, options)
    assert result.user_rates.max() > 0.5
    for matrix in [result.analog, *([] if result.rx_analog is None else [result.rx_analog])]:
        assert np.isin((matrix / abs(matrix).max(axis=1, keepdims=True)).round(12), (0, 1)).all()


@pytest.mark.parametrize("snr_db", [-20, 40])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mu_connected_opt", PHASE | LINES),
        ("mu_dynamic_opt", PHASE),
        ("mu_connected_opt", {"analog": "switch"}),
    ],
)
def test_neither_path_loss_nor_the_batch_changes_a_rate(name, options, snr_db):
    H = squinted(3, users="shared_paths")
    H[0] = 0
    together = hbf.design(H, name, snr_db, wideband=True, **options)
    alone = hbf.design(H[2] * 1e-5, name, snr_db + 100, wideband=True, **options)
    assert alone.rate == pytest.approx(together.rate[2], rel=1e-3)
    assert together.rate[0] == 0
    assert_is_what_it_says(H, together, snr_db, options)
    assert_array_equal(
        hbf.design(H[2], name, snr_db, wideband=True, **options).rate, together.rate[2]
    )


def test_a_line_for_each_antenna_matches_one_path_even_with_one_phase_bit():
    H = squinted(4, n_rx=1, n_paths=1)
    lines = LINES | {"n_ttd": 32, "max_delay_ns": 0.2, "phase_bits": 1}
    found = hbf.design(H, "su_connected_opt", 10, wideband=True, **PHASE, **lines)
    assert_allclose(found.rate, hbf.design(H, "su_digital_svd", 10, wideband=True).rate, atol=0.02)


def test_dynamic_subarrays_need_not_divide_the_antennas():
    H = hbf.ula_channel(3, n_tx=10, n_rx=3)
    ours, greedy = (
        hbf.design(H, "su_dynamic_opt", 5, **PHASE),
        hbf.design(H, "su_greedy_subarrays", 5),
    )
    assert (ours.rate >= greedy.rate - 1e-6).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "su_connected_opt",
            LINES | {"wideband": False},
            "need a band: in a sweep, set n_subcarriers",
        ),
        ("su_connected_opt", LINES | {"frequency_ghz": None}, "need a band: give frequency_ghz"),
        ("su_connected_opt", LINES | {"max_delay_ns": None}, "n_ttd needs max_delay_ns"),
        ("su_connected_opt", LINES | {"max_delay_ns": -1}, "max_delay_ns must be"),
        ("su_connected_opt", LINES | {"bandwidth_mhz": 3e5}, "below 0 Hz"),
        ("su_connected_opt", LINES | {"ttd_layout": "hybrid"}, "ttd_layout must be one of"),
        ("su_full_opt", LINES | {"n_ttd": 16}, "do not divide the 8 antennas .* one of 1, 2, 4, 8"),
        ("su_connected_opt", LINES | {"analog": "switch"}, "not supported with analog='switch'"),
        ("su_dynamic_opt", {"n_ttd": 4}, "does not support the option n_ttd"),
        ("su_dynamic_opt", {"analog": "switch"}, "need phase shifters"),
        ("su_connected_opt", {"analog": "switch", "phase_bits": 2}, "neither phase shifters"),
        ("su_delay_phase", LINES | {"ttd_layout": "serial"}, "does not support ttd_layout"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(name, options, message):
    with pytest.raises(ValueError, match=message):
        hbf.check_design(name, n_rx=4, n_tx=32, **{"wideband": True} | options)


def test_settings_of_lines_that_are_not_there_are_pointed_out():
    request = hbf.check_design("su_full_opt", n_rx=4, n_tx=32, max_delay_ns=1)
    assert request.warnings == ["su_full_opt: max_delay_ns has no effect without n_ttd"]


def test_the_power_model_counts_lines_and_switches():
    model = hbf.PowerModel(delay_line_w=0.08, switch_w=0.002, phase_shifter_w=0.02)

    def watts(name, **options):
        return hbf.check_design(name, n_rx=4, n_tx=32, wideband=True, **options).watts(model)

    plain = watts("su_connected_opt", **PHASE)
    assert watts("su_connected_opt", **PHASE, **LINES) - plain == pytest.approx(16 * 0.08)
    assert watts("su_connected_opt", analog="switch") - plain == pytest.approx(128 * (0.002 - 0.02))
    assert watts("su_dynamic_opt", **PHASE) - watts("su_full_opt", **PHASE) == pytest.approx(
        32 * 0.002
    )


def copy_of(result, change=lambda parts: parts, **declared):
    def mine(H, snr_db, wideband):
        parts = {"analog": result.analog.copy(), "digital": result.digital}
        parts["delays_ns"] = None if result.delays_ns is None else result.delays_ns.copy()
        return change(parts)

    return hbf.custom_algorithm(mine, **declared)


@pytest.mark.parametrize(
    ("wiring", "hardware"),
    [
        ("connected", BITS | LINES),
        ("full", PHASE | LINES | {"ttd_layout": "serial"}),
        ("dynamic", BITS),
        ("dynamic", {}),
        ("connected", {"analog": "switch"}),
    ],
)
def test_a_users_copy_is_scored_and_charged_alike(wiring, hardware):
    H, link = squinted(1)[0], {"wideband": True, "power_model": hbf.PowerModel()}
    ours = hbf.design(H, f"su_{wiring}_opt", 5, **link, **hardware)
    declared = {name: hardware[name] for name in hardware.keys() - BAND}
    band = BAND if "n_ttd" in hardware else {}
    copy = hbf.design(H, copy_of(ours, architecture=wiring, **declared), 5, **link, **band)
    assert copy.rate == pytest.approx(ours.rate, abs=1e-8)
    assert copy.energy_efficiency == pytest.approx(ours.energy_efficiency, abs=1e-8)
    assert_allclose(copy.precoder, ours.precoder, atol=1e-8)


def changed(name, index, value):
    def change(parts):
        parts[name][index] = value
        return parts

    return change


@pytest.mark.parametrize(
    ("change", "declared", "message"),
    [
        (changed("delays_ns", (0, 0), 0.0123), {}, "must have the same delays_ns"),
        (changed("delays_ns", np.s_[:4, 0], 0.09), {}, "between 0 and max_delay_ns=0.08"),
        (lambda parts: parts | {"delays_ns": None}, {}, "return their delays too"),
        (lambda parts: parts | {"delays_ns": parts["delays_ns"][:4]}, {}, "delays_ns of shape"),
        (lambda parts: parts, {"n_ttd": 0}, "has no delay lines"),
    ],
)
def test_a_users_delays_are_checked(change, declared, message):
    H, lines = squinted(1)[0], {"n_ttd": 2, "max_delay_ns": 0.08}
    ours = hbf.design(H, "su_full_opt", 5, wideband=True, **PHASE, **lines, **BAND)
    mine = copy_of(ours, change, architecture="full", **PHASE, **lines | declared)
    with pytest.raises(ValueError, match=message):
        hbf.design(H, mine, 5, wideband=True, **BAND)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"architecture": "dynamic"}, "exactly one nonzero entry, but row 0 .* has 4"),
        ({"architecture": "connected", "analog": "switch"}, "must be equal"),
    ],
)
def test_phase_shifters_everywhere_do_not_pass_for_switches(declared, message):
    H = squinted(1)[0]
    mine = copy_of(hbf.design(H, "su_pe_altmin", 5, wideband=True), **declared)
    with pytest.raises(ValueError, match=message):
        hbf.design(H, mine, 5, wideband=True)
