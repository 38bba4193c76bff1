"""The reduced space, in which an iteration costs the same for any number of antennas.

Power sent outside the row space of a subarray's channel H_i is wasted. So with H_i = R_i B_i, the
rows of B_i orthonormal, a beam B_i^H x has the norm of x and meets the channel as R_i x.
A precoder in this space, X, is (channel, subcarrier, block, coordinate, stream).
"""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, block_diagonal, by_user, hermitian
from hbf_algorithms.base.linalg import leading_left_vectors, svd
from hbf_algorithms.kernels.linalg.antennas import expand, factor_blocks
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.problem import Problem


class Reduced(NamedTuple):
    R: Complex  # (channel, subcarrier, block, rx, coordinate), for unit noise
    basis: Complex  # (channel, subcarrier or 1, block, coordinate, antenna)

    def select(self, channels: Integers) -> "Reduced":
        """Some of the channels, in ascending order."""
        is_all = len(channels) == len(self.R)
        return self if is_all else Reduced(self.R[channels], self.basis[channels])

    def coordinates(self, precoder: Complex) -> Complex:
        """X for a precoder (channel, subcarrier, tx, stream)."""
        blocks, _, size = self.basis.shape[2:]
        return self.basis @ precoder.reshape(*precoder.shape[:2], blocks, size, -1)

    def precoder(self, X: Complex, out: Complex | None = None) -> Complex:
        """The inverse of ``coordinates``, where there is a basis for each subcarrier."""
        rank, size = self.basis.shape[3:]
        columns = np.empty((*X.shape[:2], X.shape[-1], size), complex) if out is None else out.mT
        X = X.reshape(-1, *X.shape[-2:])
        expand(self.basis.reshape(-1, rank, size), X, columns.reshape(len(X), -1, size))
        return columns.mT

    def beam_coordinates(self, weights: Complex) -> Complex:
        """The inverse of ``beams``."""
        return (self.basis[:, 0] @ weights[..., None])[..., 0]

    def beams(self, x: Complex) -> Complex:
        """Antenna weights (channel, chain, antenna) for beams x (channel, chain, coordinate)."""
        rank, size = self.basis.shape[3:]
        basis, weights = self.basis.reshape(-1, rank, size), np.empty((*x.shape[:2], size), complex)
        expand(basis, x.reshape(len(basis), -1, rank).mT, weights.reshape(len(basis), -1, size))
        return weights


def reduced_rank(system: System, n_subcarriers: int) -> int:
    """The coordinates of an analog beam."""
    return min(n_subcarriers * system.n_rx, system.n_tx // system.n_blocks)


def reduce_channels(problem: Problem) -> Reduced:
    """One block for each subarray, or one for the whole array.

    Analog beams serve all subcarriers and so need one basis for all; digital ones need not.
    """
    count, n_subcarriers, n_rx, n_tx = problem.channels.shape
    blocks = problem.system.n_blocks
    bases = n_subcarriers if problem.architecture is Architecture.DIGITAL else 1
    size = n_tx // blocks
    H = problem.channels.reshape(count * bases, -1, blocks, size)
    rank = min(H.shape[1], size)
    R = np.zeros((len(H), blocks, H.shape[1], rank), complex)
    basis = np.empty((len(H), blocks, rank, size), complex)
    factor_blocks(H, problem.amplitude.repeat(bases), R, basis)
    R = R.reshape(len(H), blocks, -1, n_rx, rank).swapaxes(1, 2)
    return Reduced(
        R.reshape(count, n_subcarriers, blocks, n_rx, rank),
        basis.reshape(count, bases, blocks, rank, size),
    )


def side_by_side(R: Complex) -> Complex:
    """The blocks as one matrix (channel, subcarrier, rx, :), with the left singular pairs of H."""
    return R.swapaxes(2, 3).reshape(*R.shape[:2], R.shape[3], -1)


def received(R: Complex, X: Complex) -> Complex:
    """G = H V, (channel, subcarrier, rx, stream)."""
    return side_by_side(R) @ X.reshape(*X.shape[:2], -1, X.shape[-1])


def effective_channel(R: Complex, beams: Complex) -> Complex:
    """C = H A, (channel, subcarrier, rx, chain), for beams (channel, chain, coordinate)."""
    return (R @ beams[:, None, :, :, None])[..., 0].swapaxes(-1, -2)


def as_fixed_beams(C: Complex) -> Complex:
    """A channel C in the layout of R: one-antenna subarrays, whose beams are just 1."""
    return C.swapaxes(-1, -2)[..., None]


def nearest_beams(X: Complex) -> tuple[Complex, Complex]:
    """The unit beams and the D that come closest to X: a rank-one fit to each block."""
    count, _, blocks, rank, _ = X.shape
    gathered = X.transpose(0, 2, 3, 1, 4).reshape(count, blocks, rank, -1)
    beams = leading_left_vectors(gathered, 1)
    return beams[..., 0], (hermitian(beams)[:, None] @ X)[..., 0, :]


def strongest_modes(system: System, R: Complex) -> Complex:
    """Unit receivers (channel, subcarrier, rx, stream): each user's leading singular vectors."""
    Uh, _, gains = svd(by_user(side_by_side(R), system.n_users))
    return block_diagonal(hermitian(Uh * (gains > 0)[..., None])[..., : system.user_streams])


def stream_rows(system: System, R: Complex) -> Complex:
    """R with a row for each stream, as if it had a single-antenna user behind those receivers."""
    return R if system.user_rows == 1 else hermitian(strongest_modes(system, R))[:, :, None] @ R
