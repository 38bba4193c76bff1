"""Real and imaginary parts, by name: one rule for columns, variables and compound fields."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# An i is the imaginary part beside an r, and the real one beside a q. Longer spellings first.
_SPELLINGS = (
    ("real|re|r", "imaginary|imag|im|i"),
    ("in[-_ ]?phase|i", "quadrature|quad|q"),
)


class Pair(NamedTuple):
    real: int
    imag: int
    stem: str  # what the two names share


def pair_parts(names: Sequence[str]) -> list[Pair]:
    """The positions of names that differ only as real and imaginary part, in any case."""
    pairs: list[Pair] = []
    taken: set[int] = set()
    for real, imag in _SPELLINGS:
        partners = defaultdict(list)
        for position, name in enumerate(names):
            for around in _without(imag, name):
                partners[around].append(position)
        for position, name in enumerate(names):
            for around in _without(real, name):
                free = (each for each in partners[around] if each not in taken and each != position)
                if position not in taken and (partner := next(free, None)) is not None:
                    stem = name[: len(around[0])] + name[len(name) - len(around[1]) :]
                    pairs.append(Pair(position, partner, stem.strip("_-. /")))
                    taken |= {position, partner}
    return sorted(pairs)


def _without(spellings: str, name: str) -> list[tuple[str, str]]:
    """What stands before and after each place where the name could mark a part."""
    lower = name.lower()
    found = (each for one in spellings.split("|") for each in re.finditer(one, lower))
    return [(lower[: each.start()], lower[each.end() :]) for each in found]


def is_parts_axis(label: str) -> bool:
    """Whether a file's name for an axis says that it holds the two parts, in that order."""
    joined = "|".join(f"({real})[-_/ ]?({imag})" for real, imag in _SPELLINGS)
    return bool(re.fullmatch(f"{joined}|complex", label.lower()))


def join_parts(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[np.complex128]:
    """``real + j imag``, without the arithmetic that would spread an infinity."""
    values = real.astype(np.complex128)
    values.imag = imag
    return values
