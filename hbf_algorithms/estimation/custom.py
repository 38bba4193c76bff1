"""Calling a user's function that measures the channel through its parameter ``sound``."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Real, abs2, as_array
from hbf_algorithms.base.checks import ReturnedDesignError, suggest
from hbf_algorithms.estimation.knowledge import Estimate
from hbf_algorithms.estimation.sounding import Sounder, SoundingError
from hbf_algorithms.system.hardware import Hardware

# The parameters of a user's estimator that are filled in. Any others are its options.
_FILLED = (
    *("sound", "n_tx", "n_rx", "n_rf", "n_pilots", "pilot_snr_db", "rng", "realization"),
    *("architecture", "rx_per_user", "receiver", "n_rf_rx", "wideband", "tx_shape", "squint"),
    *vars(Hardware()),
)


def sound_function(sounder: Sounder, amplitude: float, wideband: bool) -> Callable[..., Complex]:
    """The ``sound`` that a user gets, for a sounder of one channel. It has the units of H."""
    tx, rx = sounder.training.tx, sounder.training.rx

    def sound(beams: ArrayLike, rx_beams: ArrayLike | None = None) -> Complex:
        try:
            B = _columns(beams, tx.n_antennas, "beams")
            W = None if rx_beams is None else _columns(rx_beams, rx.n_antennas, "receive beams")
            heard: Complex = sounder(B, W)[0] / amplitude
        except SoundingError as error:
            raise ReturnedDesignError(f"{error} ({_place(sys._getframe(1))})") from None
        # As in a product of matrices, a single beam that is given as a vector has no axis.
        rows = 0 if W is not None and np.ndim(as_array(rx_beams)) == 1 else slice(None)
        return heard[
            slice(None) if wideband else 0,
            rows,
            0 if np.ndim(as_array(beams)) == 1 else slice(None),
        ]

    return sound


def _columns(beams: ArrayLike, n_antennas: int, name: str) -> Complex:
    found = np.asarray(as_array(beams))
    is_shaped = found.ndim in (1, 2) and len(found) == n_antennas and found.size
    if not is_shaped or found.dtype.kind not in "iufc" or not np.isfinite(found).all():
        raise SoundingError(
            f"the {name} must be finite numbers of shape ({n_antennas}, number of beams), with a "
            f"column for each beam; got {found.dtype} of shape {found.shape}"
        )
    return found.astype(complex).reshape(n_antennas, -1)


def _place(frame: FrameType) -> str:
    file = frame.f_code.co_filename
    where = f"function {frame.f_code.co_name}" if file.startswith("<") else Path(file).name
    return f"{where}, line {frame.f_lineno}"


def parameters_of(estimator: Callable[..., Any]) -> dict[str, Any]:
    """With their defaults. Raises ValueError unless it has ``sound``."""
    found = {
        name: each.default
        for name, each in inspect.signature(estimator).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    if "sound" not in found or "H" in found:
        raise ValueError(
            f"an estimator never sees H, but measures it: write def {_name_of(estimator)}(sound, "
            "n_tx), where sound(B) gives H @ B + noise"
        )
    return found


def estimator_options(estimator: Callable[..., Any]) -> list[str]:
    """The names of the parameters of a user's estimator that are not filled in."""
    options = [name for name in parameters_of(estimator) if name not in _FILLED]
    if taken := {"seed", "first", "spacing", "estimator"} & set(options):
        raise ValueError(
            f"{_name_of(estimator)} has a parameter {min(taken)}, which is also a keyword of "
            "estimate_channel(); rename it. For random numbers, take a parameter rng"
        )
    return options


def _name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def checked_keywords(
    estimator: Callable[..., Any], settings: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Its options, and those of the training's settings for which it has a parameter."""
    parameters, name = parameters_of(estimator), _name_of(estimator)
    own = estimator_options(estimator)
    if unknown := options.keys() - set(own):
        raise ValueError(
            f"{name} has no option {min(unknown)!r}. {suggest(min(unknown), [*own, *settings])}"
        )
    for option in own:
        if option not in options and parameters[option] is inspect.Parameter.empty:
            raise ValueError(
                f"{name} needs the option {option}. Set it, or give it a default. These names are "
                f"filled in: {', '.join(_FILLED)}"
            )
    return options | {
        key: value
        for key, value in settings.items()
        if key in parameters and (value is not None or parameters[key] is inspect.Parameter.empty)
    }


def checked_estimate(returned: Any, H: Complex) -> tuple[Complex, Real]:
    """What a user's estimator returned for H ([subcarrier,] rx, tx), and each row's variance.

    An estimator that does not predict its error is granted the size of the true one.
    """
    has_variance = isinstance(returned, Estimate)
    if returned is None or (isinstance(returned, tuple) and not has_variance):
        raise ReturnedDesignError(
            f"an estimator must return a channel of shape {H.shape}, or hbf.Estimate(channel, "
            f"error_variance); got {type(returned).__name__}"
        )
    found = np.asarray(as_array(returned.estimate if has_variance else returned))
    if found.shape != H.shape or found.dtype.kind not in "iufc":
        raise ReturnedDesignError(
            f"an estimator must return a channel of shape {H.shape}, got {found.dtype} of shape "
            f"{found.shape}"
        )
    if not np.isfinite(found).all():
        raise ValueError("the estimate holds NaN or infinity")
    if not has_variance:
        return found, abs2(found - H).reshape(-1, *H.shape[-2:]).mean(axis=(0, 2))
    variance = np.asarray(as_array(returned.error_variance), float)
    if (
        variance.shape not in ((), H.shape[-2:-1])
        or not (np.isfinite(variance) & (variance >= 0)).all()
    ):
        raise ReturnedDesignError(
            f"error_variance must be one number of at least 0, or {H.shape[-2]} of them"
        )
    return found, variance
