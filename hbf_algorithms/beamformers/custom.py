"""A user's own function from (H, snr_db) to a precoder, and the checks of what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hbf_algorithms._arrays import Complex, abs2, hermitian, norms
from hbf_algorithms.beamformers.problem import Architecture, Problem, Solution
from hbf_algorithms.beamformers.reduced import nearest_beams

_TOLERANCE = 1e-6  # of the power, and of the distance from the claimed architecture


def solve_with(
    function: Callable[..., Any], problem: Problem, keywords: dict[str, Any]
) -> Solution:
    """Call the function on each channel, then split its precoders into analog and digital."""
    count, n_subcarriers, _, n_tx = problem.channels.shape
    wideband = keywords.get("wideband", False)
    expected = (n_subcarriers, n_tx, problem.n_streams)[not wideband :]
    V = np.empty((count, n_subcarriers, n_tx, problem.n_streams), complex)
    for index, (H, amplitude) in enumerate(zip(problem.channels, problem.amplitude, strict=True)):
        snr_db = round(20 * float(np.log10(amplitude)), 12)
        returned = np.asarray(function((H if wideband else H[0]).copy(), snr_db, **keywords))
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
