"""Linear algebra on batches of small matrices."""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian, reciprocal
from hbf_algorithms.kernels.linalg.jacobi import orthogonalize_rows


class Svd(NamedTuple):
    """X = Uh^H rows, with Uh unitary and the rows orthogonal: rows = Sigma V^H."""

    Uh: Complex  # (..., m, m)
    rows: Complex  # (..., m, n), strongest first
    gains: Real  # (..., m): squared singular values, 0 where only rounding noise is left


def svd(X: Complex) -> Svd:
    """The cost grows with the square of the number of rows and linearly with the columns."""
    shape, (m, n) = X.shape[:-1], X.shape[-2:]
    Uh, rows, gains = np.empty((*shape, m), complex), np.empty(X.shape, complex), np.empty(shape)
    orthogonalize_rows(
        X.reshape(-1, m, n), Uh.reshape(-1, m, m), rows.reshape(-1, m, n), gains.reshape(-1, m)
    )
    return Svd(Uh, rows, gains)


def pinv(X: Complex) -> Complex:
    Uh, rows, gains = svd(X)
    return hermitian(rows * reciprocal(gains)[..., None]) @ Uh


def leading_left_vectors(X: Complex, count: int) -> Complex:
    return hermitian(svd(X).Uh[..., :count, :])


def orthonormalizer(A: Complex) -> Complex:
    """T such that the columns of A T are orthonormal, or zero where A lacks rank."""
    Uh, _, gains = svd(hermitian(A))
    gains[gains < 1e-14 * gains[..., :1]] = 0  # weights that must cancel this exactly are no use
    return hermitian(Uh) * np.sqrt(reciprocal(gains))[..., None, :]
