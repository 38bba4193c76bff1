"""What an algorithm is given, and what it hands back."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, abs2
from hbf_algorithms.system.description import Architecture, System


class Status(IntEnum):
    """How a design ended. Unless it ``FAILED``, the returned precoder achieves its rate."""

    CONVERGED = 0
    """The stopping rule was met, or the algorithm has a closed form. For WMMSE, gradient ascent
    from the result was tried too, and gained under 0.02 bit/s/Hz."""
    ITERATION_LIMIT = 1
    """The algorithm was stopped by ``max_iterations``, so more iterations may raise the rate."""
    DEGENERATE_CHANNEL = 2
    """The channel is zero, or zero forcing cannot reach one of the streams at all."""
    CANNOT_NULL = 3
    """Zero forcing leaves interference, because there are too few antennas or the users' channels
    are too similar."""
    FAILED = 4
    """Only in a sweep: the algorithm raised an error, and the rate is NaN."""
    STALLED = 5
    """WMMSE met its stopping rule before it reached a local optimum, as happens at high SNR."""
    SCALED_TO_FIT = 6
    """The precoder was scaled down to meet a per-antenna power limit for which it was not designed.
    This status hides those above."""
    INFEASIBLE = 7
    """The design does not meet your ``constraints``. An optimiser has then found none that does,
    and returns the nearest. This status hides any other."""


@dataclass(frozen=True)
class Problem:
    """A batch of channels. There is always a subcarrier axis, of length 1 for a narrow band."""

    system: System
    channels: Complex  # (channel, subcarrier, rx, tx), as the user gave them
    amplitude: Real  # (channel,): 1 / sqrt(N0)
    trace: bool
    out: Complex | None  # the result's precoder, which a digital design may fill to save a copy
    first: int = 0  # the number of the first channel
    seed: int = 0  # of what an algorithm draws for each channel

    @property
    def architecture(self) -> Architecture:
        return self.system.architecture

    @property
    def n_rf(self) -> int:
        return self.system.n_rf

    @property
    def n_streams(self) -> int:
        return self.system.n_streams

    @cached_property
    def H(self) -> Complex:
        """The channels scaled so that the noise has power 1, whatever their path loss."""
        return self.channels * self.amplitude[:, None, None, None]

    @property
    def is_weighted(self) -> bool:
        return len(set(self.system.user_weights or ())) > 1

    @cached_property
    def user_weights(self) -> Real:
        """(channel, user), of mean 1. Max-min leaves out those who cannot be reached."""
        system = self.system
        weights = np.array(system.user_weights or [1.0] * system.n_users)
        weights = np.tile(weights / weights.mean(), (len(self.channels), 1))
        return weights * (self.user_gains > 0) if system.is_max_min else weights

    @cached_property
    def user_gains(self) -> Real:
        """(channel, user): the SNR of each, summed over the antennas that may serve it."""
        n_users, power = self.system.n_users, abs2(self.H).mean(axis=1)
        blocks = power.reshape(len(power), n_users, self.system.user_rows, -1).sum(axis=2)
        if self.architecture is Architecture.SUBARRAY:
            blocks = blocks.reshape(len(power), n_users, n_users, -1).diagonal(axis1=1, axis2=2).mT
        gains: Real = blocks.sum(axis=-1)
        return gains

    def select(self, index: Integers) -> "Problem":
        """Some of the channels, in ascending order."""
        if len(index) == len(self.channels):
            return self
        return replace(
            self, channels=self.channels[index], amplitude=self.amplitude[index], out=None
        )


@dataclass(frozen=True)
class Solution:
    """The precoder V_f = A D_f, with mean power 1 over the subcarriers, or up to its limit.

    A is given by its ``beams``, as in ``AnalogNetwork``: of each column, just the entries on its
    block of antennas. A digital design has none.
    """

    beams: Complex | None  # (channel, chain, antenna of the chain's block)
    digital: Complex  # (channel, subcarrier, chain, stream)
    iterations: Integers | int = 0
    status: Integers | int = int(Status.CONVERGED)  # NumPy is slow to read an enumeration
    trace: Real | None = None  # (channel, max_iterations + 1), valid up to ``iterations``
    rotate: bool | None = None  # whether it gets the final rotation; by default, where D is free
    rx_analog: Complex | None = None  # B, (channel, rx, chain of all users); None leaves it open
    rx_digital: Complex | None = None  # (channel, subcarrier, chain, stream), unless it is MMSE
    delays: Real | None = None  # (channel, chain, line) in ns, which make A differ by subcarrier
    pilot_slots: Integers | int = 0  # in which the algorithm itself has measured the channel

    def rotates(self, system: System) -> bool:
        return system.can_rotate if self.rotate is None else self.rotate


def hybrid_precoder(
    system: System, beams: Complex | None, digital: Complex, delays: Real | None
) -> Complex:
    """V_f = A_f D_f, (channel, subcarrier, tx, stream), for the parts of a ``Solution``."""
    if beams is None or system.tx_network is None:
        return digital
    return system.tx_network.matrix(beams, delays, digital.shape[1]) @ digital


def iteration_status(converged: Flags) -> Integers:
    return np.where(converged, Status.CONVERGED, Status.ITERATION_LIMIT)


def new_trace(problem: Problem, runs: int, max_iterations: int) -> Real:
    """Room for the traces, which has no columns if none was asked for."""
    return np.zeros((runs, max_iterations + 1 if problem.trace else 0))
