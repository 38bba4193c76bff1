"""The weights that a peak stands for."""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, unit
from hbf_algorithms.beamformers.search.downlink import digital_matrix
from hbf_algorithms.beamformers.search.space import Moves, Peak, Space
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


class Design(NamedTuple):
    """For a digital one, ``digital`` is the precoder."""

    peak: Peak  # with unit beams
    digital: Complex

    def analog(self, architecture: Architecture) -> Complex | None:
        """As in a ``Solution``."""
        if architecture is Architecture.DIGITAL:
            return None
        return self.peak.beams if architecture.has_subarrays else self.peak.beams.mT

    def rows(self, index: Integers) -> "Design":
        return Design(self.peak.rows(index), self.digital[index])

    def adopt_better(self, index: Integers, other: "Design") -> None:
        """``other`` is for these of the channels."""
        wins = np.flatnonzero(other.peak.rate > self.peak.rate[index])
        self.peak.put(index[wins], other.peak.rows(wins))
        self.digital[index[wins]] = other.digital[wins]


def design_at(problem: Problem, peak: Peak) -> Design:
    if problem.architecture is Architecture.DIGITAL:
        return Design(peak, peak.beams)
    beams = unit(peak.beams)
    C, mixing = Space.of_antennas(problem, Moves.NOTHING).behind(beams)
    D = mixing @ digital_matrix(problem, C, peak.loading)
    return Design(peak._replace(beams=beams), D)
