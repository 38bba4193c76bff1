"""What the search passes around. The first axis of every array is the channel."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.system.description import System


class Point(NamedTuple):
    """The variables of a ``Formulation``. Starting points have a second axis, for the start.

    An end without an analog network has no beams, which is an axis of 0 chains. A *row* of the
    stream variables is an antenna or an RF chain of the stream's user; a diagonal D has one row.
    """

    tx: Complex  # (..., chain, coordinate): the transmit beams
    rx: Complex  # (..., chain, antenna): the receive beams of all users
    streams: Complex  # (..., subcarrier, row, stream): what stands for D; see ``LinkForm``
    delays: Real | None = None  # (..., chain, line) in ns, for a transmitter with delay lines

    def as_starts(self, count: int = 1) -> "Point":
        starts: Point = _map(lambda part: part[:, None].repeat(count, axis=1), self)
        return starts

    def first_start(self) -> "Point":
        point: Point = _map(lambda part: part[:, 0], self)
        return point


class Record(NamedTuple):
    """Of one run of L-BFGS."""

    iterations: Integers
    converged: Flags
    trace: Real  # (channel, iteration), valid up to ``iterations``; empty unless it was asked for


class LocalOptimum(NamedTuple):
    point: Point
    value: Real  # of the formulation's objective, which may be a smooth stand-in for the true one
    record: Record


class Design(NamedTuple):
    """The matrices themselves. After ``scaled_and_rated``, they meet the power limit too."""

    tx: Complex  # (channel, chain, antenna): the beams of A, of unit norm
    rx: Complex  # the same for B
    digital: Complex  # (channel, subcarrier, chain, stream): D, or without A the precoder
    value: Real  # of the true objective, after ``scaled_and_rated``
    record: Record
    system: System  # that it is for
    delays: Real | None = None  # as in a ``Point``

    @property
    def beams(self) -> Complex | None:
        """As in a ``Solution``."""
        return None if self.system.tx_network is None else self.tx


_Batch = TypeVar("_Batch", Point, LocalOptimum, Design)
_Rated = TypeVar("_Rated", LocalOptimum, Design)


def no_beams(*lead: int) -> Complex:
    return np.zeros((*lead, 0, 1), complex)


def joined(starts: list[Point]) -> Point:
    together: Point = _map(lambda *parts: np.concatenate(parts, axis=1), *starts)
    return together


def _map(function: Any, *batches: Any) -> Any:
    """Apply a function to the corresponding arrays of these nested tuples."""
    if isinstance(batches[0], np.ndarray):
        return function(*batches)
    if isinstance(batches[0], System | None):
        return batches[0]
    return type(batches[0])(*(_map(function, *parts) for parts in zip(*batches, strict=True)))


def select(batch: _Batch, indices: Integers) -> _Batch:
    selected: _Batch = _map(lambda array: array[indices], batch)
    return selected


def replaced(batch: _Batch, indices: Integers, other: _Batch) -> _Batch:
    """A copy in which these channels are those of ``other``, which holds only them."""

    def with_other(ours: Any, theirs: Any) -> Any:
        ours = ours.copy()
        ours[indices] = theirs
        return ours

    changed: _Batch = _map(with_other, batch, other)
    return changed


def better_of(
    best: _Rated, other: _Rated, margin: float, indices: Integers | None = None
) -> _Rated:
    """For each channel, ``other`` if it leads by over the margin. It may hold only ``indices``."""
    indices = np.arange(len(best.value)) if indices is None else indices
    wins = np.flatnonzero(other.value > best.value[indices] + margin)
    return replaced(best, indices[wins], select(other, wins)) if wins.size else best
