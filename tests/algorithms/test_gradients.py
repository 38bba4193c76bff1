"""The search's objective and gradient, with the flags that the solver itself gives the kernel."""

import numpy as np
import pytest

import hbf_algorithms as hbf
from hbf_algorithms.beamformers.search import finish
from hbf_algorithms.kernels.search import ascend as kernel
from hbf_algorithms.kernels.search.spec import LinkForm, NetworkSpec, Spec

pytestmark = pytest.mark.slow

ASCEND = kernel.ascend
USERS = {
    "one": ("su", {"n_streams": 2}),
    "single antennas": ("mu", {}),
    "weighted groups": ("mu", {"rx_per_user": 2, "n_streams": 2, "user_weights": [1, 3]}),
    "max-min groups": ("mu", {"rx_per_user": 2, "n_streams": 4, "objective": "max_min"}),
}


def evaluate(spec, rx, lines, R, weights, scales, x):
    """The kernel's objective and gradient, from an ascent of no steps."""
    value, gradient = np.zeros(1), np.zeros_like(x)
    record = np.zeros(1, int), np.zeros(1, bool), np.zeros((1, 0))
    given = R, weights, scales, x[None, None], np.zeros(1), kernel.Stopping(0, 0.0, 1, 0.0)
    ASCEND(spec, rx, lines, *given, x[None].copy(), value, *record, gradient)
    return value[0], gradient


def kernel_calls(monkeypatch, *arguments, **keywords):
    """The first input of each kind that a design gives the kernel."""
    calls = {}

    def record(spec, rx, lines, R, weights, scales, x, *rest):
        calls.setdefault(
            (spec, rx, lines), (spec, rx, lines, R[:1], weights[:1], scales[:1], x[0, 0].copy())
        )
        ASCEND(spec, rx, lines, R, weights, scales, x, *rest)

    monkeypatch.setattr(kernel, "ascend", record)
    hbf.design(*arguments, **keywords)
    return calls.values()


@pytest.mark.parametrize("users", USERS)
@pytest.mark.parametrize("wiring", ["connected", "full", "subarray"])
@pytest.mark.parametrize("hardware", [{}, {"analog": "phase"}, {"phase_bits": 2}], ids=str)
@pytest.mark.parametrize("receiver", ["digital", "connected", "partial"])
def test_gradients_match_finite_differences(users, wiring, hardware, receiver, monkeypatch):
    system, link = USERS[users]
    link = link | {"n_rf": link.get("n_streams", 4), "wideband": True, "init": "matched"}
    link |= {} if users == "single antennas" else {"receiver": receiver}
    H, rng = hbf.rayleigh_channel(1, n_tx=8, n_subcarriers=2), np.random.default_rng(0)
    forms = set()
    for limit in ("total", "per_antenna"):
        # One iteration leaves the multipliers unsettled, so that the downlink form is used too.
        design = H, f"{system}_{wiring}_opt", -3
        given = link | hardware | {"power_limit": limit, "max_iterations": 1}
        monkeypatch.setattr(finish.tuning, "DUAL_ROUNDS", 1)
        for spec, rx, *rest, x in kernel_calls(monkeypatch, *design, **given):
            forms.add(spec.form)
            spec = spec._replace(softmax_log2_p=min(spec.softmax_log2_p, 3), softmin_log2_p=3)
            x = rng.standard_normal(2 * len(x)).view(complex) / 3
            n_tx = spec.tx.n_chains * spec.tx.beam_length
            gradient = evaluate(spec, rx, *rest, x)[1]
            for step in 1e-6 * rng.standard_normal((2, 2 * len(x))).view(complex):
                keep_to_the_hardware(spec.tx, step[:n_tx], x[:n_tx])
                if rx is not None:
                    beams = slice(n_tx, n_tx + rx.n_chains * rx.beam_length)
                    keep_to_the_hardware(rx, step[beams], x[beams])
                up, down = (evaluate(spec, rx, *rest, x + d)[0] for d in (step, -step))
                assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step).real, abs=1e-12)
    assert (LinkForm.DIAGONAL if wiring == "subarray" else LinkForm.DOWNLINK) in forms


@pytest.mark.parametrize("users", USERS)
@pytest.mark.parametrize("wiring", ["connected", "full", "subarray"])
@pytest.mark.parametrize("hardware", [{}, {"analog": "phase"}], ids=str)
@pytest.mark.parametrize("layout", ["parallel", "serial"])
def test_gradients_with_delay_lines_match_finite_differences(
    users, wiring, hardware, layout, monkeypatch
):
    system, link = USERS[users]
    link = link | hardware | {"n_rf": link.get("n_streams", 4), "wideband": True, "init": "matched"}
    link |= {"n_ttd": 2, "max_delay_ns": 0.1, "frequency_ghz": 50, "bandwidth_mhz": 9000}
    link |= {"ttd_layout": layout, "max_iterations": 1, "power_limit": "per_antenna"}
    H, rng = hbf.rayleigh_channel(1, n_tx=16, n_subcarriers=3), np.random.default_rng(0)
    monkeypatch.setattr(finish.tuning, "DUAL_ROUNDS", 1)
    calls = kernel_calls(monkeypatch, H, f"{system}_{wiring}_opt", -3, **link)
    spec, *rest, x = next(call for call in calls if call[2] is not None)
    spec = spec._replace(softmax_log2_p=min(spec.softmax_log2_p, 3), softmin_log2_p=3)
    x = rng.standard_normal(2 * len(x)).view(complex) / 3
    beams = slice(2 * spec.tx.n_chains, spec.tx.n_chains * (2 + spec.tx.beam_length))
    gradient = evaluate(spec, *rest, x)[1]
    for step in 1e-6 * rng.standard_normal((2, 2 * len(x))).view(complex):
        keep_to_the_hardware(spec.tx, step[beams], x[beams])
        up, down = (evaluate(spec, *rest, x + d)[0] for d in (step, -step))
        assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step).real, abs=1e-12)


def keep_to_the_hardware(network, step, x):
    """A step that moves only what is free, since the fixed parts are those of the point."""
    free = (0 if network.fixed_amplitudes else step.real) + (
        0 if network.fixed_phases else 1j * step.imag
    )
    step[:] = free * x


@pytest.mark.parametrize("name", ["su_full_opt", "mu_subarray_opt", "mu_digital_opt"])
@pytest.mark.parametrize("snr_db", [-20, 40])
def test_the_kernels_objective_is_the_rate_of_the_design(name, snr_db, monkeypatch):
    """So a trace needs only a tiny shift to end at the rate."""
    shifts, ending = [], finish._ending_at_its_value

    def record(optimum, design):
        shifts.append(np.abs(optimum.value - design.value).max())
        return ending(optimum, design)

    monkeypatch.setattr(finish, "_ending_at_its_value", record)
    hbf.design(hbf.ula_channel(10, users="shared_paths"), name, snr_db, trace=True)
    assert max(shifts) < 1e-4


@pytest.mark.parametrize("x", [1e-80, 0.3, 2**-0.5, 1 - 1e-12, 1.0])
def test_the_kernels_own_logarithm_is_exact_to_rounding(x):
    spec, ones = Spec(NetworkSpec(1, 1, 1), LinkForm.DIAGONAL, 1, 1), np.ones((1, 1))
    R = np.full((1, 1, 1, 1, 1), np.sqrt(1 / x - 1) + 0j)
    value = evaluate(spec, None, None, R, ones, ones, np.ones(2, complex))[0]
    assert value == pytest.approx(-np.log2(x), rel=1e-15, abs=1e-15)
