"""From an algorithm's solution to the weights and rates that the user gets."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    block_diagonal,
    diagonal_blocks,
    hermitian,
)
from hbf_algorithms.base.linalg import orthonormalizer, suits_blas, svd
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.kernels.linalg.antennas import radiate, spread_beams
from hbf_algorithms.scoring.energy import PowerModel
from hbf_algorithms.scoring.metrics import METRICS, Metric
from hbf_algorithms.scoring.rates import mmse_reception, own_links
from hbf_algorithms.scoring.result import Result
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.problem import Problem, Solution, Status, hybrid_precoder


class Outputs(NamedTuple):
    """The arrays of a ``Result``, with one leading axis and always a subcarrier axis."""

    precoder: Complex
    analog: Complex
    digital: Complex
    rx_analog: Complex
    got_best_combiner: NDArray[np.bool_]
    combiner: Complex
    stream_rates: Real
    log_det_rate: Real
    iterations: NDArray[np.int64]
    status: NDArray[np.int8]
    trace: Real
    delays_ns: Real
    pilot_slots: NDArray[np.int64]

    def rows(self, part: slice) -> "Outputs":
        if part.start == 0 and part.stop >= len(self.status):
            return self
        views: list[Any] = [array[part] for array in self]
        return Outputs(*views)


def new_outputs(system: System, shape: tuple[int, ...], length: int) -> Outputs:
    """``length`` is that of a trace, or 0."""
    count, n_subcarriers, n_rx, n_tx = shape
    n_rf, n_streams, listening = system.n_rf, system.n_streams, system.n_users * system.n_rf_rx
    entries = n_subcarriers * n_streams * (n_tx + n_rx + n_rf) + n_rx * listening + length / 2
    entries += n_tx * n_rf if system.architecture is not Architecture.DIGITAL else 0
    check_memory(16 * count * entries, f"the results for {count:,} channels", "pass fewer at once")
    precoder = np.empty(
        (count, n_subcarriers, n_streams, n_tx), complex
    ).mT  # as the kernels like it
    if system.architecture is Architecture.DIGITAL:
        analog, digital = _identities(count, n_tx), precoder
    else:
        analog = np.zeros((count, n_rf, n_tx), complex).mT
        digital = np.empty((count, n_subcarriers, n_rf, n_streams), complex)
    return Outputs(
        precoder,
        analog,
        digital,
        np.empty((count, n_rx, listening), complex),
        np.empty(count, bool),
        np.empty((count, n_subcarriers, n_rx, n_streams), complex),
        np.empty((count, n_streams)),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count, np.int8),
        np.empty((count, length)),
        np.zeros((count, n_tx, n_rf if system.delay_lines else 0)),
        np.empty(count, np.int64),
    )


@functools.lru_cache(16)
def _identities(count: int, n: int) -> Complex:
    """As shifted, read-only views of one vector, so that they take no n x n memory."""
    impulse = np.zeros(2 * n - 1, complex)
    impulse[n - 1] = 1
    return np.broadcast_to(
        np.lib.stride_tricks.sliding_window_view(impulse, n)[::-1], (count, n, n)
    )


def score(known: Problem, true: Problem, solution: Solution, power: Real, out: Outputs) -> None:
    """Finish a design made for the channels ``known``, and score it on the ``true`` ones.

    Those have the mean ``power``.
    """
    beams, digital, n_users = solution.beams, solution.digital, known.system.n_users
    Q = _combiner_basis_of(solution, n_users)
    G = _link_behind(Q, known, solution)
    if solution.rotates(known.system):
        rotation = _rotation(G, n_users)
        digital, G = digital @ rotation, G @ rotation
    if out.trace.size and solution.trace is None:
        believed = mmse_reception(G, n_users).stream_rates
        out.trace[...] = _over_band(believed).sum(axis=1, keepdims=True)
    if true is not known:
        G = _link_behind(Q, true, replace(solution, digital=digital))

    out.digital[...] = digital
    if beams is not None and known.architecture.has_subarrays:
        spread_beams(beams, digital, out.analog.mT, out.precoder.mT)
    elif beams is not None:
        out.analog[...] = beams.mT
        out.precoder[...] = beams.mT[:, None] @ digital
    network = known.system.tx_network
    if network is not None and solution.delays is not None:
        out.precoder[...] = hybrid_precoder(known.system, beams, digital, solution.delays)
        out.delays_ns[...] = network.matrix(network.for_each_weight(solution.delays))[:, 0]

    reception = mmse_reception(G, n_users)
    combiner = reception.combiner if Q is None else Q @ reception.combiner
    if solution.rx_analog is not None:
        out.rx_analog[...] = solution.rx_analog
    np.multiply(combiner, true.amplitude[:, None, None, None], out=out.combiner)
    out.stream_rates[...] = _over_band(reception.stream_rates)
    out.log_det_rate[...] = _over_band(reception.log_det_rate)
    out.iterations[...] = solution.iterations
    out.status[...] = solution.status
    out.pilot_slots[...] = solution.pilot_slots
    if np.count_nonzero(power) < len(power):
        out.status[power == 0] = Status.DEGENERATE_CHANNEL
    if out.trace.size and solution.trace is not None:
        steps = np.minimum(np.arange(out.trace.shape[1]), out.iterations[:, None])
        out.trace[...] = np.take_along_axis(solution.trace, steps, axis=1)


def _rotation(G: Complex, n_users: int) -> Complex:
    """Orthogonal streams lose nothing to linear receivers; the power and A stay as they are."""
    return block_diagonal(hermitian(svd(hermitian(own_links(G, n_users))).Uh))


def rotated(known: Problem, solution: Solution) -> Solution:
    """With the final rotation that ``score`` would give it."""
    if not solution.rotates(known.system):
        return solution
    n_users = known.system.n_users
    G = _link_behind(_combiner_basis_of(solution, n_users), known, solution)
    return replace(solution, digital=solution.digital @ _rotation(G, n_users))


def without_combiner(known: Problem, solution: Solution) -> Solution:
    """Its precoder alone, just as ``score`` would finish it behind the solution's combiner."""
    if solution.rx_analog is not None or solution.rx_digital is not None:
        solution = rotated(known, solution)
    return replace(solution, rx_analog=None, rx_digital=None)


def _over_band(values: Real) -> Real:
    return values[:, 0] if values.shape[1] == 1 else np.asarray(values.mean(axis=1))


def _link_behind(Q: Complex | None, problem: Problem, solution: Solution) -> Complex:
    """Q^H H A D / sqrt(N0), for the basis Q of a combiner; None stands for digital receivers."""
    G = received(problem, solution.beams, solution.digital, solution.delays)
    return G if Q is None else hermitian(Q) @ G


def _combiner_basis_of(solution: Solution, n_users: int) -> Complex | None:
    """An orthonormal basis of what each combiner passes. In it, the coloured noise is white."""
    B, W = solution.rx_analog, solution.rx_digital
    if B is not None:
        W = B[:, None] if W is None else B[:, None] @ W
    return None if W is None else combiner_basis(W, n_users)


def combiner_basis(W: Complex, n_users: int) -> Complex:
    """Orthonormal columns with the span of each user's block of W (..., rx, column)."""
    W = diagonal_blocks(W, n_users)
    Q = W @ orthonormalizer(W)
    return block_diagonal(Q @ orthonormalizer(Q))  # again, for columns that nearly coincide


def as_result(
    outputs: Outputs, system: System, lead: tuple[int, ...], power_model: PowerModel | None
) -> Result:
    """With the leading axes of the user's H."""
    by_user = outputs.stream_rates.reshape(-1, system.n_users, system.user_streams)
    arrays: dict[str, Any] = outputs._asdict()
    user_rates = np.add.reduce(by_user, 2)
    arrays["rate"] = user_rates[:, 0] if by_user.shape[1] == 1 else outputs.stream_rates.sum(1)
    arrays["trace"] = outputs.trace if outputs.trace.shape[1] else None
    if system.delay_lines is None:
        arrays["delays_ns"] = None
    if not system.has_combiner:
        arrays["rx_analog"] = arrays["got_best_combiner"] = None
    for name, metric in _optional_metrics(system.rx_per_user, power_model is not None):
        arrays[name] = None
        if metric and power_model is not None:
            watts = power_model.watts_of(system)
            arrays[name] = metric.from_source(arrays[metric.source], {"watts": watts})
    arrays["user_rates"] = user_rates  # of a single user too
    # A single channel's rate is a number, not a 0-d array.
    channels = slice(None) if lead else 0
    matrices = channels if system.wideband else (channels, 0)
    for name, array in arrays.items():
        if array is not None:
            array.setflags(False)
            own = array[matrices if array.ndim == 4 else channels]
            arrays[name] = own.reshape(lead + own.shape[1:]) if lead else own
    return Result(**arrays)


@functools.cache
def _optional_metrics(
    rx_per_user: int | None, has_power_model: bool
) -> list[tuple[str, Metric | None]]:
    """The fields of a ``Result`` that are derived from a cost, and those that do not apply."""
    return [
        (name, metric if applies else None)
        for name, metric in METRICS.items()
        if name in Result.__dataclass_fields__
        if not (applies := metric.applies(rx_per_user, has_power_model)) or metric.cost
    ]


def received(
    problem: Problem, beams: Complex | None, digital: Complex, delays: Real | None = None
) -> Complex:
    """G = H A D / sqrt(N0), (channel, subcarrier, rx, stream), for the parts of a ``Solution``."""
    if delays is not None:
        digital, beams = hybrid_precoder(problem.system, beams, digital, delays), None
    H = problem.channels
    if beams is None and suits_blas(digital.shape[-1]):
        return H @ (digital * problem.amplitude[:, None, None, None])
    columns = digital.mT if beams is None else beams[:, None]
    through = np.empty((*H.shape[:3], columns.shape[2]), complex)
    radiate(H.reshape(*H.shape[:3], -1, columns.shape[3]), columns, problem.amplitude, through)
    return through if beams is None else through @ digital
