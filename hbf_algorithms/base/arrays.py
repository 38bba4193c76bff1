"""Array types and the few one-line operations that every module needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complex: TypeAlias = NDArray[np.complex128]
Real: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def as_array(value: Any) -> Any:
    """A PyTorch tensor as a NumPy array, from any device, and so within a tuple, list or dict."""
    if type(value) is dict:
        return {name: as_array(each) for name, each in value.items()}
    if type(value) in (tuple, list):
        return type(value)(map(as_array, value))
    return value.numpy(force=True) if hasattr(value, "requires_grad") else value


def hermitian(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def abs2(values: Complex) -> Real:
    return values.real**2 + values.imag**2


def reciprocal(values: Real) -> Real:
    """1 / x, and 0 where x is 0: a switched-off beam or stream stays switched off."""
    inverse: Real = np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)
    return inverse


def norms(values: Complex, axis: Any = -1) -> Real:
    """Euclidean norms along an axis or several, which are kept with length 1."""
    lengths: Real = np.sqrt(abs2(values).sum(axis=axis, keepdims=True))
    return lengths


def unit(values: Complex, axis: Any = -1) -> Complex:
    """Scale to unit norm along an axis or several; zero vectors stay zero."""
    return values * reciprocal(norms(values, axis))


def phases(values: Complex) -> Complex:
    """exp(j arg x), which is 1 where x is 0."""
    return np.where(values == 0, 1, values * reciprocal(np.abs(values)))


def diagonal(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.diagonal(axis1=-2, axis2=-1)


def by_user(matrices: Complex, n_users: int) -> Complex:
    """The runs of rows, (..., user, row, column)."""
    return matrices.reshape(*matrices.shape[:-2], n_users, -1, matrices.shape[-1])


def diagonal_blocks(matrices: Complex, count: int) -> Complex:
    """(..., block, row, column)."""
    *lead, rows, columns = matrices.shape
    split = matrices.reshape(*lead, count, rows // count, count, columns // count)
    return np.moveaxis(split.diagonal(axis1=-4, axis2=-2), -1, -3)


def block_diagonal(blocks: Complex) -> Complex:
    """The inverse of ``diagonal_blocks``."""
    *lead, count, rows, columns = blocks.shape
    spread: Complex = blocks[..., None, :] * np.eye(count)[:, None, :, None]
    return spread.reshape(*lead, count * rows, count * columns)


def mean_gain(H: Complex, per_user: bool, rx_per_user: int = 1) -> Real:
    """Mean ``|h|^2`` of each realisation, or of each of its users; it broadcasts against ``H``."""
    # Summing along one contiguous axis keeps the order of additions the same in any batch.
    power = np.ascontiguousarray(np.moveaxis(H.real**2 + H.imag**2, -2, 1))
    n_means = H.shape[-2] // rx_per_user if per_user else 1
    means: Real = power.reshape(len(H), n_means, -1).mean(axis=-1)
    means = means.repeat(rx_per_user, axis=1) if per_user else means
    return means.reshape(len(H), *(1,) * (H.ndim - 3), -1, 1)


def subcarrier_places(count: int) -> Real:
    """Their distances from the carrier, in subcarrier spacings."""
    return np.arange(count, dtype=np.float64) - (count - 1) / 2
