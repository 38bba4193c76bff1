"""``design``: the one entry to every algorithm."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Real, abs2
from hbf_algorithms.base.checks import whole
from hbf_algorithms.base.threads import in_batches, thread_count
from hbf_algorithms.beamformers import own_objective
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.checking.request import Request, SettingWarning, make_request
from hbf_algorithms.beamformers.custom.declared import rotation_note
from hbf_algorithms.beamformers.option_arrays import option_rows, with_channel_axis
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search.combiner import best_combiner
from hbf_algorithms.estimation.knowledge import Estimate
from hbf_algorithms.scoring.energy import UNSPENT_POWER, PowerModel
from hbf_algorithms.scoring.feasibility import make_feasible
from hbf_algorithms.scoring.result import Result
from hbf_algorithms.scoring.score import as_result, new_outputs, received, score, without_combiner
from hbf_algorithms.system.inputs import ChannelArray, amplitudes
from hbf_algorithms.system.problem import Problem, Solution, Status

_BATCH_BYTES = 2**21  # of H at a time: work space stays in the cache and memory stays bounded
_LEAST_BATCH = 64  # which still keeps the lanes busy
_MOST_BATCH_BYTES = 2**29  # of work space in all threads together, which takes precedence
_ITERATIVE_COST = 50  # over that of a closed form
_PLAIN = {int, float, bool, str, type(None)}


def design(
    H: ArrayLike,
    algorithm: str | Algorithm,
    snr_db: ArrayLike,
    *,
    n_rf: int | None = None,
    n_streams: int | None = None,
    receiver: str | None = None,
    n_rf_rx: int | None = None,
    rx_per_user: int | None = None,
    user_weights: ArrayLike | None = None,
    objective: str | Callable[..., Any] | None = None,
    constraints: Callable[..., Any] | None = None,
    power_limit: str | None = None,
    optimize_combiner: bool | None = None,
    wideband: bool = False,
    trace: bool = False,
    estimate: ArrayLike | Estimate | None = None,
    nmse_db: float | None = None,
    first: int | None = None,
    robust: bool = False,
    power_model: PowerModel | None = None,
    **options: Any,
) -> Result:
    r"""Design a precoder and a combiner for each channel, and compute their spectral efficiency.

    The received signal is :math:`y = H F s + n`, where the precoder :math:`F = F_\mathrm{RF}
    F_\mathrm{BB}` has the power :math:`\|F\|_F^2 = 1`. A channel's result does not depend on the
    other channels in ``H``. A batch is shared among all the cores that the process may use, or
    among as many as ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` says.

    Args:
        H: The channels, ``(..., n_rx, n_tx)``. For several users, the rows belong to one user after
            another. Draw those with ``users="independent"``, because by default a channel model
            returns the antennas of one receiver.
        algorithm: A name from ``ALGORITHMS``, or the result of ``custom_algorithm``.
        snr_db: The total transmit power over the noise power, in dB, for ``H`` as it is given. It
            is one number, or one for each channel.
        n_rf: The number of RF chains at the transmitter. By default it is ``n_rx`` for one user,
            and the number of streams for several. In a partially connected array, RF chain i feeds
            the i-th block of ``n_tx / n_rf`` consecutive antennas.
        n_streams: The number of streams of all users together, which they share equally. By default
            it is as large as ``n_rx`` and ``n_rf`` allow; without ``n_rf``, several users get one
            stream each. The analog architecture always has one RF chain and one stream.
        receiver: The architecture of each receiver: ``"digital"`` (the default),
            ``"fully_connected"`` or ``"partially_connected"``; for short, ``"connected"`` or
            ``"partial"``. The RF constraints then hold at both ends. Fully digital algorithms keep
            a digital receiver. An algorithm that designs no combiner is given an optimised one.
        n_rf_rx: The number of RF chains in each hybrid receiver. By default a single user has as
            many as the transmitter, and several users have one for each of their streams.
        rx_per_user: The number of antennas of each user, for the ``mu_`` algorithms; 1 by default.
        user_weights: One weight for each user, to maximise the weighted sum rate. The result's
            ``rate`` is still the unweighted sum.
        objective: ``"sum_rate"`` (the default), or ``"max_min"`` to maximise the lowest user rate.
            With weights, each rate is first divided by its user's weight. Users that no signal can
            reach are left out. Or it is your own PyTorch function, which an ``_opt`` algorithm
            maximises at a power of at most 1. Its parameters ``H``, ``precoder``, ``analog``,
            ``digital``, ``rx_analog`` and ``snr_db`` get tensors whose first axis is a batch, and
            it returns one value for each design. For other algorithms it is only evaluated.
        constraints: A function of the same kind, which returns ``(..., m)`` values that must be at
            least 0. A design that breaks one has the status ``INFEASIBLE``.
        power_limit: ``"total"`` (the default), or ``"per_antenna"`` to limit each antenna's power
            to ``1 / n_tx``. If the algorithm cannot design for this, its precoder is scaled down,
            with a warning and the status ``SCALED_TO_FIT``.
        optimize_combiner: Replace the algorithm's own combiner by an optimised one, so that only
            precoders are compared. The ``_opt`` algorithms keep theirs, which is optimised already.
        wideband: Set this for OFDM. ``H`` is then ``(..., subcarrier, n_rx, n_tx)``, and all
            subcarriers share one analog matrix.
        trace: Keep the convergence history, which is the rate after each iteration.
        estimate: Imperfect CSI: the algorithm sees this estimate, and the rate is computed on
            ``H``. It is the result of ``estimate_channel``, or an array shaped like ``H``.
        nmse_db: The normalised mean square error of the estimate in dB, relative to the channel's
            mean power, or for several users to each user's. Without ``estimate``, an estimate with
            this error is drawn by ``noisy_estimate``, from the option ``seed``.
        first: The index of the first channel in ``H``, on which random draws depend. In a loop,
            ``design(H[i], ..., first=i)`` draws the same estimation errors and feedback codebooks,
            and gives your function the same ``rng`` and pilot noise, as one call for all of ``H``.
        robust: Treat the estimation error as additional noise while designing.
        power_model: A ``PowerModel``, to get the energy efficiency too.
        **options: The algorithm's own options, which ``ALGORITHMS[name].options`` lists.

    Returns:
        A ``Result``.

    Raises:
        ValueError: For bad input, and for an option that the algorithm does not have.
    """
    keywords = {name: value for name, value in locals().items() if name in _CHECKED_KEYWORDS}
    # Check.
    channels = ChannelArray("H", H, wideband)
    (_, _, n_rx, n_tx), lead = channels.shape, channels.lead
    if first is not None and isinstance(algorithm, Algorithm) and "first" in algorithm.options:
        options["first"], first = first, None  # a user's own parameter of that name
    if sizes := options.keys() & {"n_rx", "n_tx"}:
        raise ValueError(f"{min(sizes)} follows from the shape of H; leave it out")
    if power_model is not None and not hasattr(power_model, "watts_of"):
        raise ValueError(f"power_model must be a PowerModel, got {power_model!r}")
    request = _checked(algorithm, n_rx=n_rx, n_tx=n_tx, **keywords, **options)
    is_drawn = nmse_db is not None and estimate is None
    own = request.algorithm.own
    is_numbered = request.draws or (own is not None and bool(own.injected - options.keys()))
    numbering = (
        [] if is_numbered and not is_drawn else _numbering_warnings(first, is_drawn, lead, options)
    )
    for text in request.warnings + numbering:
        warnings.warn(text, SettingWarning, stacklevel=2)
    guessed = estimate.estimate if isinstance(estimate, Estimate) else estimate
    if guessed is not None and np.shape(guessed) != np.shape(H):
        raise ValueError(f"estimate has shape {np.shape(guessed)}, but H has {np.shape(H)}")
    variance = _error_variance(estimate, (*lead, n_rx)) if isinstance(estimate, Estimate) else None
    given = None if guessed is None else ChannelArray("estimate", guessed, wideband)
    amplitude, number = amplitudes(snr_db, lead), whole("first", first, 0) if first else 0
    chosen, seed = with_channel_axis(request.options, channels), options.get("seed", 0)

    outputs = new_outputs(request.system, channels.shape, request.trace_length)
    solve, goal = request.algorithm._solve, request.goal
    if goal is not None and request.algorithm.takes_functions:
        solve = functools.partial(own_objective.solve, goal)

    def design_batch(part: slice) -> None:
        (batch, power), out = channels.batch(part, amplitude[part]), outputs.rows(part)
        place = number + part.start, int(seed) if isinstance(seed, float) else seed
        true = Problem(request.system, batch, amplitude[part], trace, out.precoder, *place)
        # Estimate.
        if given is None:
            guess = request.estimate(batch, seed=true.seed, first=true.first)
        else:
            guess = given.batch(part, amplitude[part])[0]
        known = request.knowledge.known(true, guess, None if variance is None else variance[part])
        # Solve.
        solution = make_feasible(known.system, solve(known, option_rows(chosen, part)))
        if request.replaces_combiner:
            solution = without_combiner(known, solution)
        if request.system.has_combiner:
            out.got_best_combiner[...] = solution.rx_analog is None
            if solution.rx_analog is None:
                solution = _with_best_combiner(known, solution)
        # Score.
        score(known, true, solution, power, out)

    in_batches(design_batch, channels.shape[0], *_size_and_cost(request, channels.shape))
    if isinstance(estimate, Estimate) and estimate.pilot_slots is not None:
        outputs.pilot_slots[...] = np.ravel(estimate.pilot_slots)
    if own is not None and own.could_rotate(request.system) and channels.shape[0]:
        gain = float((outputs.log_det_rate - outputs.stream_rates.sum(axis=1)).mean())
        if note := rotation_note(request.algorithm.name, gain):
            warnings.warn(note, SettingWarning, stacklevel=2)
    if power_model is not None and _sends_less_than_the_limit(outputs.precoder):
        warnings.warn(f"{request.algorithm.name}: {UNSPENT_POWER}", SettingWarning, stacklevel=2)
    result = as_result(outputs, request.system, lead, power_model)
    if goal is None or not channels.shape[0]:
        return result
    result = own_objective.with_goal(goal, request.system, np.asarray(H), result, snr_db)
    if infeasible := np.count_nonzero(result.status == Status.INFEASIBLE):
        warnings.warn(
            f"{request.algorithm.name}: {infeasible} of {channels.shape[0]} designs do not meet "
            "the constraints. The result's `feasible` says which, so that you can leave them out.",
            SettingWarning,
            stacklevel=2,
        )
    return result


def check_design(algorithm: str | Algorithm, *, n_rx: int, n_tx: int, **given: Any) -> Request:
    """Check the sizes and settings of a call of ``design``, without computing anything.

    It raises the ValueError that ``design`` would, and otherwise returns a ``Request``. For
    ``estimate`` you may pass the class ``Estimate`` itself, in place of an estimator's result.
    """
    keywords = {name: given.pop(name, each.default) for name, each in _CHECKED_KEYWORDS.items()}
    return make_request(algorithm, n_rx, n_tx, keywords, given)


# The keywords are written out once, in design(). check_design() takes them from there.
*_of_design, _options = inspect.signature(design).parameters.values()
*_sizes, _ = inspect.signature(check_design).parameters.values()
_CHECKED_KEYWORDS = {
    each.name: each
    for each in _of_design
    if each.kind is each.KEYWORD_ONLY and each.name not in ("first", "power_model")
}
check_design.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [*_sizes, *_CHECKED_KEYWORDS.values(), _options], return_annotation=Request
)
_remembered = functools.lru_cache(64, typed=True)(check_design)


def _checked(algorithm: str | Algorithm, **settings: Any) -> Request:
    """In a loop over channels, checking would cost as much as a closed form."""
    is_plain = type(algorithm) is str and _PLAIN.issuperset(map(type, settings.values()))
    return (_remembered if is_plain else check_design)(algorithm, **settings)


def _sends_less_than_the_limit(precoder: Complex) -> bool:
    return bool((abs2(precoder).sum(axis=(2, 3)).mean(axis=1) < 0.99).any())


def _error_variance(estimate: Estimate, shape: tuple[int, ...]) -> Real:
    variance = np.asarray(estimate.error_variance, float)
    if variance.shape != shape or not (np.isfinite(variance) & (variance >= 0)).all():
        raise ValueError(f"error_variance must hold numbers of at least 0, in the shape {shape}")
    return variance.reshape(-1, shape[-1])


def _with_best_combiner(problem: Problem, solution: Solution) -> Solution:
    system = problem.system
    G = received(problem, solution.beams, solution.digital, solution.delays)
    return replace(solution, rx_analog=best_combiner(system, G, solution.rotates(system)))


def _size_and_cost(request: Request, shape: tuple[int, ...]) -> tuple[int, float]:
    """For ``in_batches``. A user's function is never called from several threads."""
    entries, is_theirs = math.prod(shape[1:]), request.algorithm.own or request.goal
    is_iterative = isinstance(request.options, Iterative) or request.system.has_combiner
    cost = 0 if is_theirs else entries * (_ITERATIVE_COST if is_iterative else 1)
    if shape[:2] == (1, 1):
        return 1, cost
    room = _MOST_BATCH_BYTES // (1 if is_theirs else thread_count())
    usual = max(_BATCH_BYTES // (16 * entries), _LEAST_BATCH)
    return min(usual, room // (16 * request.workspace(shape[1]).each)), cost


def _numbering_warnings(
    first: int | None, is_drawn: bool, lead: tuple[int, ...], options: dict[str, Any]
) -> list[str]:
    if first is not None and not is_drawn:
        return ["first has no effect here: it numbers the channels for the random error of nmse_db"]
    if first is None and is_drawn and math.prod(lead) == 1 and "seed" not in options:
        return [
            "each call with a single channel draws the same estimation error. In a loop over "
            "channels, pass first=i, so that each gets its own."
        ]
    return []
