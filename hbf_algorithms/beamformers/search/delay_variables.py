"""Between a point's delays and the variables that stand for them in ``kernels/search/delays.py``.

A delay tau turns its weights by 2 pi f tau, so the objective swings with tau on the scale 1 / f.
Where the phases are continuous, the kernels therefore get the weights as the carrier sees them, and
frequencies that count from the carrier. The scale is then 1 / bandwidth. Quantised phases cannot
follow a delay, so there the kernels get the true weights and frequencies, and a small change of a
delay serves as a continuous phase for its line.
"""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, reciprocal
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import Formulation
from hbf_algorithms.beamformers.search.iterates import Point
from hbf_algorithms.kernels.search.spec import DelaySpec
from hbf_algorithms.system.delays import DelayLines


def _reference_ghz(form: Formulation, lines: DelayLines) -> float:
    return 0.0 if form.system.hardware.has_fixed_phases else lines.frequency_ghz


def _scale(form: Formulation, lines: DelayLines) -> float:
    """With it, the objective curves about as much along a delay's variable as along a weight's."""
    frequency = np.hypot(
        lines.frequency_ghz - _reference_ghz(form, lines), lines.bandwidth_ghz / 12**0.5
    )
    share = lines.count / 4 if lines.is_serial else 1  # a serial line delays the later ones too
    return max(
        round(2 * np.pi * frequency * lines.max_delay_ns * (share / lines.count) ** 0.5, 3), 0.1
    )


def delay_spec(form: Formulation) -> DelaySpec | None:
    if (lines := form.system.delay_lines) is None:
        return None
    n_subcarriers = form.channels.shape[1]
    return DelaySpec(
        lines.count,
        lines.is_serial,
        lines.max_delay_ns,
        float(_scale(form, lines)),
        float(lines.frequencies_ghz(n_subcarriers)[0] - _reference_ghz(form, lines)),
        lines.bandwidth_ghz / n_subcarriers,
    )


def _turned(form: Formulation, tx: Complex, delays: Real) -> Complex:
    assert form.tx_network is not None and form.tx_network.delay_lines is not None
    turns = _reference_ghz(form, form.tx_network.delay_lines) * delays
    return np.asarray(np.multiply(tx, form.tx_network.for_each_weight(np.exp(-2j * np.pi * turns))))


def delay_variables(form: Formulation, point: Point, will_move: bool) -> tuple[Complex, Complex]:
    """The kernels' variables for the delays (..., chain, line), and those for the beams."""
    lines = form.system.delay_lines
    assert lines is not None and point.delays is not None
    shares = lines.settings(point.delays) * reciprocal(np.array(lines.max_delay_ns))
    # A setting at its very bound has no gradient, and would never leave.
    bound = tuning.BELOW_DELAY_BOUND if will_move and _reference_ghz(form, lines) else 1
    v = np.clip((2 * shares - 1).round(12), -bound, bound)  # = 2 u / (1 + u^2)
    u = v / (1 + np.sqrt(1 - v**2))
    return u * _scale(form, lines) + 0j, _turned(form, point.tx, point.delays)


def with_delays_of(form: Formulation, point: Point, variables: Complex) -> Point:
    """The inverse of ``delay_variables``, for a point whose beams are as the kernels had them."""
    lines = form.system.delay_lines
    assert lines is not None
    u = variables.real.reshape(*point.tx.shape[:-1], lines.count) / _scale(form, lines)
    delays = lines.delays(lines.max_delay_ns * (0.5 + u / (1 + u**2)))
    return point._replace(tx=_turned(form, point.tx, -delays), delays=delays)
