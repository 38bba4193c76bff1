"""Linear algebra on batches of matrices."""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian, phases, reciprocal
from hbf_algorithms.kernels.linalg.jacobi import RANK_TOLERANCE, orthogonalize_rows

# Small matrices go through the kernels' lanes, eight at once, and large ones one by one through
# BLAS and LAPACK. These two functions make that choice for the whole library.


def suits_blas(n_vectors: int) -> bool:
    """For a product or a factorisation of a matrix with so many rows or streams."""
    return n_vectors >= 48


def suits_lapack(n_unknowns: int) -> bool:
    """For the linear systems of an iteration, which pays Python's overhead in every step."""
    return n_unknowns >= 160


class Svd(NamedTuple):
    """X = Uh^H rows, with Uh unitary and the rows orthogonal: rows = Sigma V^H."""

    Uh: Complex  # (..., m, m)
    rows: Complex  # (..., m, n), strongest first
    gains: Real  # (..., m): squared singular values, 0 where only rounding noise is left


def svd(X: Complex) -> Svd:
    """For a large X with more rows than columns, the surplus rows of Uh are zero."""
    shape, (m, n) = X.shape[:-1], X.shape[-2:]
    if suits_blas(m):
        Uh, rows, gains = _thin_svd(X)
        padding = [(0, 0)] * (X.ndim - 2) + [(0, max(m - n, 0))]
        return Svd(
            np.pad(Uh, [*padding, (0, 0)]), np.pad(rows, [*padding, (0, 0)]), np.pad(gains, padding)
        )
    Uh, rows, gains = np.empty((*shape, m), complex), np.empty(X.shape, complex), np.empty(shape)
    orthogonalize_rows(
        X.reshape(-1, m, n), Uh.reshape(-1, m, m), rows.reshape(-1, m, n), gains.reshape(-1, m)
    )
    return Svd(Uh, rows, gains)


def _thin_svd(X: Complex) -> Svd:
    """By LAPACK, with only as many rows as X can have rank.

    LAPACK's phases differ between machines, so each singular vector's is fixed by a sum. That
    has irregular weights, since the plain sum of a DFT beam is zero.
    """
    U, values, Vh = np.linalg.svd(X, full_matrices=False)
    gains = np.where(values**2 > RANK_TOLERANCE * values[..., :1] ** 2, values**2, 0)
    turn = phases(np.cos(np.arange(U.shape[-2]) ** 2) @ U)[..., None]
    return Svd(hermitian(U) * turn, values[..., None] * turn * Vh, gains)


def pinv(X: Complex) -> Complex:
    Uh, rows, gains = _thin_svd(X) if suits_blas(X.shape[-2]) else svd(X)
    return hermitian(rows * reciprocal(gains)[..., None]) @ Uh


def leading_left_vectors(X: Complex, count: int) -> Complex:
    return hermitian(svd(X).Uh[..., :count, :])


def orthonormalizer(A: Complex) -> Complex:
    """T such that the columns of A T are orthonormal, or zero where A lacks rank."""
    Uh, _, gains = svd(hermitian(A))
    gains[gains < 1e-14 * gains[..., :1]] = 0  # weights that must cancel this exactly are no use
    return hermitian(Uh) * np.sqrt(reciprocal(gains))[..., None, :]
