"""``design``: the one entry to every algorithm."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbf_algorithms._arrays import Real, abs2
from hbf_algorithms._catalogue import Algorithm
from hbf_algorithms._checks import whole
from hbf_algorithms._energy import PowerModel
from hbf_algorithms._option_arrays import option_rows, with_channel_axis
from hbf_algorithms._request import Request, check_design
from hbf_algorithms._result import Result
from hbf_algorithms._weights import Outputs, fill_outputs, new_outputs
from hbf_algorithms.beamformers.problem import Problem
from hbf_algorithms.channels import noisy_estimate
from hbf_algorithms.kernels.antennas import mean_power

_BATCH_BYTES = 2**21  # of H at a time: work space stays in the cache and memory stays bounded
_LEAST_BATCH = 64  # which still keeps the lanes busy
_MOST_BATCH_BYTES = 2**29  # of work space, which takes precedence
_HIGHEST_SNR_DB = 200  # beyond it, interference is lost in the rounding of double precision


def design(
    H: ArrayLike,
    algorithm: str | Algorithm,
    snr_db: ArrayLike,
    *,
    n_rf: int | None = None,
    n_streams: int | None = None,
    wideband: bool = False,
    trace: bool = False,
    estimate: ArrayLike | None = None,
    nmse_db: float | None = None,
    first: int | None = None,
    robust: bool = False,
    power_model: PowerModel | None = None,
    **options: Any,
) -> Result:
    """Design a precoder V of power 1 for each channel in y = H V s + z, and score it.

    A channel's result does not depend on the others in the batch. An estimate that is drawn here
    depends on the channel's number: its place in H, plus ``first``.

    Args:
        H: ``(..., n_rx, n_tx)``. For several users, row k is user k. Draw those with
            ``users="independent"``: by default the models give the antennas of one receiver.
        algorithm: A name from ``ALGORITHMS``, or a ``custom_algorithm``.
        snr_db: 10 log10(P / N0) with H as given; a number, or one for each channel.
        n_rf: RF chains, by default ``n_rx``. Subarray i is the i-th run of n_tx / n_rf antennas.
        n_streams: By default the smaller of ``n_rx`` and ``n_rf``. Each user gets one.
        wideband: H is ``(..., subcarrier, n_rx, n_tx)``, and one analog matrix serves the band.
        trace: Keep the rate after each iteration.
        estimate: Design for this array, shaped like H, and score on H.
        nmse_db: The estimate's error, relative to the channel's (each user's) mean power. Without
            ``estimate``, one is drawn by ``noisy_estimate`` from the option ``seed``.
        first: The number of the first channel in H. In a loop, ``design(H[i], ..., first=i)`` draws
            the same errors as one call for all of H.
        robust: Count that error as further noise while designing.
        power_model: Also give the energy efficiency.
        **options: The algorithm's own; ``ALGORITHMS[name].options`` lists them.

    Raises:
        ValueError: For bad input, and for an option that the algorithm does not have.
    """
    channels, lead = _as_channels("H", H, wideband)
    if first is not None and isinstance(algorithm, Algorithm) and "first" in algorithm.options:
        options["first"], first = first, None  # a user's own parameter of that name
    request = check_design(
        algorithm,
        n_rx=channels.shape[2],
        n_tx=channels.shape[3],
        n_rf=n_rf,
        n_streams=n_streams,
        wideband=wideband,
        trace=trace,
        nmse_db=nmse_db,
        robust=robust,
        **options,
    )
    is_drawn = nmse_db is not None and estimate is None
    for text in request.warnings + _numbering_warnings(first, is_drawn, lead, options):
        warnings.warn(text, stacklevel=2)
    number = whole("first", first or 0, 0)
    multi_user = request.algorithm.multi_user
    amplitude = _amplitude(snr_db, lead)
    estimates = None
    if estimate is not None:
        if np.shape(estimate) != np.shape(H):
            raise ValueError(f"estimate has shape {np.shape(estimate)}, but H has {np.shape(H)}")
        estimates = _as_channels("estimate", estimate, wideband)[0]
    chosen = with_channel_axis(request.options, lead, channels.shape[1] if wideband else None)

    outputs = new_outputs(request, channels.shape, trace)
    batch = max(_BATCH_BYTES // (16 * math.prod(channels.shape[1:])), _LEAST_BATCH)
    batch = min(
        batch, max(_MOST_BATCH_BYTES // (16 * request.workspace(channels.shape[1]).each), 1)
    )
    sizes = (multi_user, request.architecture, request.n_rf, request.n_streams, trace)
    for start in range(0, len(channels), batch):
        part = slice(start, start + batch)
        block, out = np.ascontiguousarray(channels[part], complex), outputs.rows(part)
        true = known = Problem(block, amplitude[part], *sizes, out.precoder)
        power = _checked_power("H", true, start, lead)
        if estimates is not None:
            known = dataclasses.replace(
                true, channels=np.ascontiguousarray(estimates[part], complex)
            )
            _checked_power("estimate", known, start, lead)
        elif nmse_db is not None:
            seed = options.get("seed", 0)
            drawn = noisy_estimate(
                true.channels, nmse_db, seed=seed, first=number + start, per_user=multi_user
            )
            known = dataclasses.replace(true, channels=drawn)
        if robust and nmse_db is not None:
            known = _error_as_noise(known, 10 ** (nmse_db / 10))
        solution = request.algorithm._solve(known, option_rows(chosen, part))
        fill_outputs(known, true, solution, power == 0, out)
    return _result(outputs, request, lead, wideband, trace, power_model)


def _numbering_warnings(
    first: int | None, is_drawn: bool, lead: tuple[int, ...], options: dict[str, Any]
) -> list[str]:
    if first is not None and not is_drawn:
        return ["first has no effect unless nmse_db draws an estimate"]
    if first is None and is_drawn and math.prod(lead) == 1 and "seed" not in options:
        return [
            "every call for one channel draws the same estimation error, that of realisation 0. "
            "In a loop, pass the channel's number as first=i."
        ]
    return []


def _as_channels(name: str, H: ArrayLike, wideband: bool) -> tuple[NDArray[Any], tuple[int, ...]]:
    """H as (channel, subcarrier, rx, tx), and its leading shape."""
    array, own = np.asarray(H), 3 if wideband else 2
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, got {array.dtype}")
    if array.ndim < own or 0 in array.shape[-own:]:
        axes = "subcarrier, n_rx, n_tx" if wideband else "n_rx, n_tx"
        raise ValueError(f"{name} must have shape (..., {axes}), got {array.shape}")
    lead = array.shape[:-own]
    return array.reshape(
        math.prod(lead), array.shape[-3] if wideband else 1, *array.shape[-2:]
    ), lead


def _amplitude(snr_db: ArrayLike, lead: tuple[int, ...]) -> Real:
    values = np.asarray(snr_db)
    if values.dtype.kind not in "iuf" or not (np.abs(values) <= 1000).all():
        raise ValueError(f"snr_db must be a number between -1000 and 1000, got {snr_db!r}")
    try:
        return np.broadcast_to(10 ** (values.astype(float) / 20), lead).flatten()
    except ValueError:
        raise ValueError(
            f"snr_db must be one number or one for each channel, {lead}; got shape {values.shape}"
        ) from None


def _checked_power(name: str, problem: Problem, first: int, lead: tuple[int, ...]) -> Real:
    power = np.empty(len(problem.channels))
    mean_power(problem.channels.reshape(len(power), -1), power)
    usable = power <= 10 ** (_HIGHEST_SNR_DB / 10) / problem.amplitude**2
    if usable.all():
        return power
    index = int(usable.argmin())
    place = [int(i) for i in np.unravel_index(first + index, lead)]
    for subcarrier, rx, tx in np.argwhere(~np.isfinite(problem.channels[index])).tolist():
        place += [subcarrier, rx, tx][problem.channels.shape[1] == 1 :]
        raise ValueError(
            f"{name} holds NaN or infinity, first at {place}; drop or mend that channel"
        )
    raise ValueError(
        f"{name}{place} and snr_db give a received SNR above {_HIGHEST_SNR_DB} dB; "
        "snr_db applies to H as given, so lower it or normalise H"
    )


def _error_as_noise(known: Problem, nmse: float) -> Problem:
    """Given the estimate, the channel is estimate / (1 + nmse) plus an unknown rest.

    A precoder of power 1 sends that rest's variance to each receiver as further noise.
    """
    axes = (1, 3) if known.multi_user else (1, 2, 3)
    rest = abs2(known.H).mean(axis=axes, keepdims=True) * nmse / (1 + nmse) ** 2
    return dataclasses.replace(known, channels=known.channels / ((1 + nmse) * np.sqrt(1 + rest)))


def _result(
    outputs: Outputs,
    request: Request,
    lead: tuple[int, ...],
    wideband: bool,
    trace: bool,
    power_model: PowerModel | None,
) -> Result:
    rate = outputs.stream_rates.sum(axis=1)
    arrays: dict[str, Any] = outputs._asdict() | {"rate": rate, "energy_efficiency": None}
    if power_model is not None:
        arrays["energy_efficiency"] = rate / request.watts(power_model)
    if request.algorithm.multi_user:
        arrays["log_det_rate"] = None
    if not trace:
        arrays["trace"] = None
    for name, array in arrays.items():
        if array is not None:
            own = array.shape[2:] if array.ndim == 4 and not wideband else array.shape[1:]
            shaped = array.reshape((*lead, *own))
            shaped.flags.writeable = False
            arrays[name] = shaped[()]  # a single channel's rate is a number, not a 0-d array
    return Result(**arrays)
