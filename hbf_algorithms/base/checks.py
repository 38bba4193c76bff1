"""Checks of settings, worded for Python and command-line users alike."""

import difflib
import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np


class ReturnedDesignError(ValueError):
    """A user's design or beams have the wrong form. A numerical failure is not one."""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_list(value: object) -> TypeGuard[Sequence[Any]]:
    """Whether a setting holds several values. Text does not."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """``value`` as an int; ``1e3`` counts as whole."""
    if not (_is_number(value) and (isinstance(value, Integral) or value % 1 == 0)) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if value > most:
        raise ValueError(f"{name} must be between {least} and {most:,}, got {value!r}")
    return int(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, where: str = ""
) -> float:
    """``value`` as a finite float in ``[low, high]``; ``where`` says whose range that is."""
    if not _is_number(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    if not low <= value <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {span}{where}, got {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """``value`` as a finite float above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """``value`` as a bool. The text ``"false"`` is refused, as it would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Refuse a value that is not among ``choices``."""
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join("unset" if choice is None else choice for choice in choices)
        raise ValueError(f"{name} must be one of: {listed}; got {value!r}")


_IN_PAPERS = {
    "nt": "'n_tx'",
    "nr": "'n_rx'",
    "ns": "'n_streams'",
    "nusers": "'n_rx', which counts the antennas of all users",
    "susdraltmin": "'su_pc_altmin'",
}


def suggest(word: str, choices: Iterable[str]) -> str:
    """The choice that was probably meant, or else all of them."""
    choices = list(dict.fromkeys(choices))
    if meant := _IN_PAPERS.get(word.lower().replace("_", "")):
        return f"Did you mean {meant}?"
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


def user_rows(rx_per_user: Any, n_rx: int) -> int:
    """``rx_per_user`` as an int that divides the rows; None stands for 1."""
    rows = 1 if rx_per_user is None else whole("rx_per_user", rx_per_user)
    if n_rx % rows:
        raise ValueError(
            f"n_rx={n_rx} counts the antennas of all users, and does not divide into users of "
            f"rx_per_user={rows}: make it a multiple of {rows}"
        )
    return rows


def array_shape(name: str, shape: Any) -> list[int]:
    if not is_list(shape) or len(shape) not in (2, 3):
        raise ValueError(f"{name} must be [rows,columns] or [groups,rows,columns], got {shape!r}")
    return [whole(f"each entry of {name}", length) for length in shape]


def is_one_of(value: object, *choices: str) -> bool:
    """Unlike ``in``, this is safe for a value that may be an array."""
    return isinstance(value, str) and value in choices
