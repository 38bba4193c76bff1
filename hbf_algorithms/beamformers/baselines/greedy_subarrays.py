"""Greedy dynamic subarrays (Park, Alkhateeb and Heath, 2017), from a description of the method.

With C the mean of H^H H over the band, f(set) is the sum of |C| over a set's rows and columns,
divided by its size. That approximates the set's largest eigenvalue, and the wiring raises its sum
over the subarrays.
"""

from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Integers, Real, hermitian, phases, reciprocal, unit
from hbf_algorithms.beamformers.baselines.dictionary import TIE
from hbf_algorithms.beamformers.baselines.phase_only import best_digital
from hbf_algorithms.beamformers.options import PhaseShifters
from hbf_algorithms.system.problem import Problem, Solution


def su_greedy_subarrays(problem: Problem, options: PhaseShifters) -> Solution:
    """Each subarray takes the phases of its leading eigenvector, and D is water-filled."""
    network, (count, _, _, n_tx) = problem.system.tx_network, problem.H.shape
    assert network is not None
    beams = np.zeros((count, problem.n_rf, n_tx), complex)
    for channel, H in enumerate(problem.H.reshape(count, -1, n_tx)):
        C = hermitian(H) @ H
        # Rounded, so that rounding noise does not choose between equals.
        chains = _partition(
            np.round(np.abs(C) * reciprocal(np.abs(C).max()[None]) / TIE), problem.n_rf
        )
        for chain, antennas in enumerate(
            network.wiring(np.eye(problem.n_rf, dtype=complex)[:, chains])
        ):
            leading = phases(np.linalg.eigh(C[np.ix_(antennas, antennas)])[1][:, -1])
            beams[channel, chain, antennas] = leading * leading[0].conj()
    beams = unit(options.rounded(beams))
    return Solution(beams, best_digital(problem, beams.mT))


@dataclass
class _Sets:
    """The subarrays, and as the last set the pool of antennas that are in none."""

    strengths: Real  # |C|
    members: Real  # (set, antenna): 1 or 0

    def f(self, members: Real) -> float:
        return float(members @ self.strengths @ members / max(members.sum(), 1))

    def gain(self, number: int, antennas: list[int], is_member: int) -> float:
        """By how much f of a set rises when these antennas join it, or leave it."""
        changed = self.members[number].copy()
        changed[antennas] = is_member
        return self.f(changed) - self.f(self.members[number])

    def move(self, antennas: list[int], number: int) -> None:
        self.members[:, antennas] = 0
        self.members[number, antennas] = 1

    def join_the_best(self, antennas: list[int]) -> None:
        gains = [self.gain(number, antennas, 1) for number in range(len(self.members) - 1)]
        self.move(antennas, int(np.argmax(gains)))


def _partition(strengths: Real, n_chains: int) -> Integers:
    """The chain of each antenna. The pairs of antennas are visited from the most correlated."""
    sets, pool, n_open = _Sets(strengths, np.zeros((n_chains + 1, len(strengths)))), n_chains, 0
    sets.members[pool] = 1
    pairs = np.transpose(np.triu_indices(len(strengths), 1))
    for pair in pairs[np.argsort(-strengths[*pairs.T], kind="stable")].tolist():
        homes = sets.members[:, pair].argmax(axis=0).tolist()
        if homes == [pool, pool] and n_open < n_chains:
            sets.move(pair, n_open)
            n_open += 1
        elif homes == [pool, pool]:
            sets.join_the_best(pair)
        elif homes[0] != homes[1]:
            moves = []
            for antenna, source, target in zip(pair, homes, homes[::-1], strict=True):
                if target != pool:
                    counts = source != pool or n_open < n_chains
                    loss = sets.gain(source, [antenna], 0) if counts else 0
                    moves.append((sets.gain(target, [antenna], 1) + loss, antenna, target))
            gain, antenna, target = max(moves)
            if gain > 0:
                sets.move([antenna], target)
    for antenna in np.flatnonzero(sets.members[pool]).tolist():
        sets.join_the_best([antenna])
    chains: Integers = sets.members.argmax(axis=0)
    return chains
