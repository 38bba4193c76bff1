"""The space that a climb of both ends moves in. The kernels define its variables."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import Complex, block_diagonal, diagonal_blocks, hermitian, unit
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search.combiner import as_matrix, reverse_problem
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, Space
from hbf_algorithms.kernels.search.spec import LinkForm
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
        return self.problem.architecture is Architecture.SUBARRAY

    @property
    def _rx_shape(self) -> tuple[int, int]:
        system = self.problem.system
        blocks = 1 if system.receiver is Receiver.CONNECTED else system.n_rf_rx
        return system.n_users * system.n_rf_rx, system.user_rows // blocks

    @property
    def _loading_shape(self) -> tuple[int, int]:
        """That of the transmitter's own problem; one user with a full D has none."""
        system = self.problem.system
        rows = 1 if self.is_diagonal else system.n_rf_rx * (system.n_users > 1)
        return self.problem.channels.shape[1], rows * system.n_streams

    def point(self, tx: Complex, rx: Complex, loading: Complex | None = None) -> Point:
        """The arrays lead with (channel,) or (channel, start). By default the loading is even."""
        lead, parts = tx.shape[:-2], [unit(rx)]
        if self._loading_shape[1]:
            even = np.ones((*lead, *self._loading_shape), complex)
            parts.append(unit(even if loading is None else loading, (-2, -1)))
        return Point(unit(tx), np.concatenate([p.reshape(*lead, 1, -1) for p in parts], axis=-1))

    def parts(self, point: Point) -> tuple[Complex, Complex, Complex]:
        """The inverse of ``point``."""
        lead = point.beams.shape[:-2]
        rx, loading = np.split(point.loading, [math.prod(self._rx_shape)], axis=-1)
        return (
            point.beams,
            rx.reshape(*lead, *self._rx_shape),
            loading.reshape(*lead, *self._loading_shape),
        )

    def climb(self, starts: Point, options: Iterative) -> Peak:
        system, (chains, size) = self.problem.system, self._rx_shape
        rx = self.space.stage(chains, chains * size // system.n_rx, size)
        model = self.space.model
        if system.n_users == 1 and not self.is_diagonal:
            model = model._replace(form=LinkForm.WATER_FILLED)
        return self.space.climb_as(model, starts, options, rx)

    def reverse(self, tx: Complex) -> Problem:
        """The receiver's own problem, behind these transmit beams."""
        return reverse_problem(self.problem, self.space.behind(tx)[0], not self.is_diagonal)

    def forward(self, rx: Complex) -> Problem:
        """The transmitter's own problem, before these receive beams."""
        system = self.problem.system
        channels = hermitian(self.heard(rx))[:, None] @ self.problem.H
        seen = system.with_digital_receivers(system.n_rf_rx)
        return Problem(seen, channels, np.ones(len(rx)), self.problem.trace, None)

    def heard(self, rx: Complex) -> Complex:
        """(channel, rx, chain): orthonormal columns that span each user's beams."""
        system = self.problem.system
        B = diagonal_blocks(as_matrix(rx, system.n_rx), system.n_users)
        return block_diagonal(B @ orthonormalizer(B))
