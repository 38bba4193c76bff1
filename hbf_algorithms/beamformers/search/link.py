"""The space that a climb of both ends moves in. ``kernels/both_ends.py`` defines its variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import Complex, hermitian, unit
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search.combiner import as_matrix, reverse_problem
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, Space
from hbf_algorithms.system.description import Architecture, Receiver
from hbf_algorithms.system.problem import Problem


@dataclass(frozen=True)
class Link:
    """In its points, the ``loading`` is one row: the receiver's beams, then any real loading."""

    problem: Problem
    moves: Moves

    @cached_property
    def space(self) -> Space:
        return Space.of_antennas(self.problem, self.moves)

    @property
    def is_diagonal(self) -> bool:
        """Only then is there a loading."""
        return self.problem.architecture is Architecture.SUBARRAY

    def point(self, tx: Complex, rx: Complex, loading: Complex | None = None) -> Point:
        """The arrays lead with (channel,) or (channel, start). By default the loading is even."""
        lead, parts = tx.shape[:-2], [unit(rx)]
        if self.is_diagonal:
            even = np.ones((*lead, self.problem.channels.shape[1], self.problem.n_streams), complex)
            parts.append(unit(even if loading is None else loading, (-2, -1)))
        return Point(unit(tx), np.concatenate([p.reshape(*lead, 1, -1) for p in parts], axis=-1))

    def parts(self, point: Point) -> tuple[Complex, Complex, Complex]:
        """The inverse of ``point``."""
        system, lead = self.problem.system, point.beams.shape[:-2]
        size = system.n_rx * (system.n_rf_rx if system.receiver is Receiver.CONNECTED else 1)
        rx, loading = np.split(point.loading, [size], axis=-1)
        shape = self.problem.channels.shape[1], self.problem.n_streams * self.is_diagonal
        return point.beams, rx.reshape(*lead, system.n_rf_rx, -1), loading.reshape(*lead, *shape)

    def climb(self, starts: Point, options: Iterative) -> Peak:
        system = self.problem.system
        model = self.space.model._replace(
            n_rf_rx=system.n_rf_rx, rx_connected=system.receiver is Receiver.CONNECTED
        )
        return self.space.climb_as(model, starts, options)

    def reverse(self, tx: Complex) -> Problem:
        """The receiver's own problem, behind these transmit beams."""
        return reverse_problem(self.problem, self.space.behind(tx)[0], not self.is_diagonal)

    def forward(self, rx: Complex) -> Problem:
        """The transmitter's own problem, before these receive beams."""
        system = self.problem.system
        B = as_matrix(rx, system.n_rx)
        channels = hermitian(B @ orthonormalizer(B))[:, None] @ self.problem.H
        seen = system.with_digital_receiver(system.n_rf_rx)
        return Problem(seen, channels, np.ones(len(B)), False, None)
