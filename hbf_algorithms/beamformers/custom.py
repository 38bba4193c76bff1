"""A user's own function from (H, snr_db) to a precoder, and the checks of what it returns."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, abs2, hermitian, norms
from hbf_algorithms.base.checks import one_of
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.reduced import nearest_beams
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem, Solution

_TOLERANCE = 1e-6  # of the power, and of the distance from the claimed architecture


def custom_algorithm(
    function: Callable[..., Any], *, multi_user: bool = False, architecture: str = "digital"
) -> Algorithm:
    """Make your own function usable wherever an algorithm's name is.

    Args:
        function: ``function(H, snr_db, ...)`` takes one channel ``(n_rx, n_tx)`` and returns a
            precoder ``(n_tx, n_streams)`` of power 1. Its further parameters are its options,
            except ``n_rf``, ``n_streams`` and ``wideband``, which are filled in if it has them.
            With ``wideband=True``, H and the precoder lead with a subcarrier axis. An option
            that is given ``Paths`` gets those of the one channel.
        multi_user: Whether row k of H is a user who wants stream k.
        architecture: "digital", "connected", "full", "subarray" or "analog". The precoder's shape,
            power and fit to this architecture are checked on every call.
    """
    one_of("architecture", architecture, list(Architecture))
    name = getattr(function, "__name__", type(function).__name__)
    signature = inspect.signature(function).parameters.values()
    parameters = [p for p in signature if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if len(parameters) < 2:
        raise ValueError(f"{name} must take H and snr_db as its first two arguments")
    defaults = {parameter.name: parameter.default for parameter in parameters[2:]}
    for taken in defaults.keys() & {"nmse_db", "robust", "trace", "estimate", "n_rx", "n_tx"}:
        raise ValueError(
            f"{name} has a parameter {taken}, which design() keeps for itself; rename it"
        )
    link = {"n_rf", "n_streams"} & defaults.keys()
    options = dataclasses.make_dataclass(
        "CustomOptions",
        [(key, Any, _default(value)) for key, value in defaults.items() if key not in link],
        frozen=True,
        kw_only=True,
    )

    def solve(problem: Problem, chosen: Any) -> Solution:
        return _solve_with(function, problem, vars(chosen) | {k: getattr(problem, k) for k in link})

    wiring, wideband = Architecture(architecture), "wideband" in defaults
    is_hybrid = wiring is not Architecture.DIGITAL
    return Algorithm(
        name, name, multi_user, wiring, solve, options, wideband, free_amplitudes=is_hybrid
    )


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return dataclasses.field()
    return dataclasses.field(default_factory=lambda: value)


def _solve_with(
    function: Callable[..., Any], problem: Problem, keywords: dict[str, Any]
) -> Solution:
    """Call the function on each channel, then split its precoders into analog and digital."""
    count, n_subcarriers, _, n_tx = problem.channels.shape
    wideband = keywords.get("wideband", False)
    expected = (n_subcarriers, n_tx, problem.n_streams)[not wideband :]
    V = np.empty((count, n_subcarriers, n_tx, problem.n_streams), complex)
    for index, (H, amplitude) in enumerate(zip(problem.channels, problem.amplitude, strict=True)):
        snr_db = round(20 * float(np.log10(amplitude)), 12)
        own = keywords | {k: _one(v, index) for k, v in keywords.items() if isinstance(v, Paths)}
        returned = np.asarray(function((H if wideband else H[0]).copy(), snr_db, **own))
        if returned.shape != expected or returned.dtype.kind not in "iufc":
            raise ValueError(
                f"the function must return a numeric precoder of shape {expected}, "
                f"got {returned.dtype} of shape {returned.shape}"
            )
        V[index] = returned
    if not np.isfinite(V).all():
        raise ValueError("the function returned a precoder that holds NaN or infinity")
    power = abs2(V).sum(axis=(2, 3)).mean(axis=1)
    if (wrong := np.abs(power - 1) > _TOLERANCE).any():
        raise ValueError(
            f"the function returned a precoder of power {power[wrong][0]:.7g}; it must be 1, "
            "so divide it by its Frobenius norm"
        )
    return _factor(problem, V)


def _one(paths: Paths, index: int) -> Paths:
    """A copy of one channel's, without the filling."""
    own = paths[index]
    return own.mapped(lambda array: array[..., own.exists])


def _factor(problem: Problem, V: Complex) -> Solution:
    count, n_subcarriers, n_tx, n_streams = V.shape
    if problem.architecture is Architecture.DIGITAL:
        return Solution(None, V)
    if problem.architecture.has_subarrays:
        blocks = V.reshape(count, n_subcarriers, problem.n_rf, -1, n_streams)
        analog, digital = nearest_beams(blocks)
        if problem.architecture is Architecture.SUBARRAY:
            digital = digital * np.eye(n_streams)
        error = blocks - analog[:, None, :, :, None] * digital[:, :, :, None]
        rule = "each subarray's rows must be one beam times one row of D"
        if problem.architecture is Architecture.SUBARRAY:
            rule = "stream i may use subarray i only"
    else:
        columns = V.swapaxes(1, 2).reshape(count, n_tx, -1)
        analog = np.linalg.svd(columns, full_matrices=columns.shape[2] < problem.n_rf)[0][
            ..., : problem.n_rf
        ]
        digital = hermitian(analog)[:, None] @ V
        error = V - analog[:, None] @ digital
        rule = f"all its columns must lie in the span of {problem.n_rf} beams"
    if (norms(error.reshape(count, -1)) > _TOLERANCE * np.sqrt(n_subcarriers)).any():
        raise ValueError(
            f"the precoder does not fit the architecture '{problem.architecture}' that the "
            f"algorithm claims: {rule}"
        )
    return Solution(analog, digital, as_given=True)
