"""What an algorithm is given, and what it hands back."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from hbf_algorithms._arrays import Complex, Flags, Integers, Real
from hbf_algorithms._result import Status


class Architecture(StrEnum):
    """How RF chains, antennas and streams are wired."""

    DIGITAL = "digital"  # an RF chain for every antenna
    CONNECTED = "connected"  # every chain feeds every antenna
    FULL = "full"  # chain i feeds subarray i, and carries a mix of all streams
    SUBARRAY = "subarray"  # chain i feeds subarray i, and carries stream i alone
    ANALOG = "analog"  # one chain, one stream

    @property
    def has_subarrays(self) -> bool:
        return self in (Architecture.FULL, Architecture.SUBARRAY)


@dataclass(frozen=True)
class Problem:
    """A batch of channels. There is always a subcarrier axis, of length 1 for a narrow band."""

    channels: Complex  # (channel, subcarrier, rx, tx), as the user gave them
    amplitude: Real  # (channel,): 1 / sqrt(N0)
    multi_user: bool
    architecture: Architecture
    n_rf: int
    n_streams: int
    trace: bool
    room: Complex | None  # the result's precoder, which a digital design may fill to save a copy

    @cached_property
    def H(self) -> Complex:
        """The channels scaled so that the noise has power 1, whatever their path loss."""
        return self.channels * self.amplitude[:, None, None, None]

    def rows(self, index: Integers) -> "Problem":
        """Some of the channels, in ascending order."""
        if len(index) == len(self.channels):
            return self
        return replace(
            self, channels=self.channels[index], amplitude=self.amplitude[index], room=None
        )


@dataclass(frozen=True)
class Solution:
    """V_f = analog @ digital[f], with mean power 1 over the subcarriers.

    ``analog`` is None for a digital design and (channel, tx, chain) for a connected one. With
    subarrays it holds just the beams, (channel, chain, antenna of the subarray).
    """

    analog: Complex | None
    digital: Complex  # (channel, subcarrier, chain, stream)
    iterations: Integers | int = 0
    status: Integers | Status = Status.CONVERGED
    trace: Real | None = None  # (channel, max_iterations + 1), valid up to ``iterations``
    as_given: bool = False  # a user's precoder, which is scored without the final rotation


def iteration_status(converged: Flags) -> Integers:
    return np.where(converged, Status.CONVERGED, Status.ITERATION_LIMIT)


def new_trace(problem: Problem, runs: int, max_iterations: int) -> Real:
    """Room for the traces, which has no columns if none was asked for."""
    return np.zeros((runs, max_iterations + 1 if problem.trace else 0))
