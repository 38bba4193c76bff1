"""Sharing the power budget between streams and subcarriers. The noise has power 1."""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    diagonal,
    hermitian,
    norms,
    reciprocal,
    unit,
)
from hbf_algorithms.base.linalg import svd


def water_fill(gains: Real) -> Real:
    """Powers for gains (channel, subcarrier, stream), with mean total 1 over the subcarriers."""
    floors = 1 / np.maximum(gains.reshape(len(gains), -1), 1e-300)
    budget = gains.shape[1]
    # Measured from the lowest floor, so that the level keeps its digits at very low SNR.
    floors = np.minimum(floors - floors.min(axis=1, keepdims=True), 2.0 * budget)
    filled = budget + np.sort(floors, axis=1).cumsum(axis=1)
    level = (filled / np.arange(1, floors.shape[1] + 1)).min(axis=1, keepdims=True)
    powers: Real = np.maximum(level - floors, 0).reshape(gains.shape)
    return powers


def to_full_power(weights: Complex) -> Complex:
    """Scale (channel, subcarrier, ...) to mean power 1 over the subcarriers."""
    return unit(weights, tuple(range(1, weights.ndim))) * float(np.sqrt(weights.shape[1]))


def eigenmodes(C: Complex, n_streams: int, equal_power: bool = False) -> Complex:
    """The precoder that reaches the capacity of C (channel, subcarrier, rx, chain)."""
    _, rows, gains = svd(C)
    rows, gains = rows[..., :n_streams, :], gains[..., :n_streams]
    used = gains > 0
    powers = used / np.maximum(used.sum(-1, keepdims=True), 1) if equal_power else water_fill(gains)
    return hermitian(rows * np.sqrt(powers * reciprocal(gains))[..., None])


def dual_powers(gains: Real, powers: Real) -> Real:
    """The powers, of the same sum, that give each user the same SINR when the link is reversed.

    gains[..., k, j] is the power gain from stream j to receiver k, with unit-norm beams.
    """
    crosstalk = gains * (1 - np.eye(gains.shape[-1]))
    disturbance = 1 + (crosstalk * powers[..., None, :]).sum(axis=-1)
    system = disturbance[..., None] * np.eye(gains.shape[-1])
    system -= powers[..., None] * crosstalk.swapaxes(-1, -2)
    return np.maximum(np.linalg.solve(system, powers[..., None])[..., 0], 0).astype(float)


def load_by_direct_gain(directions: Complex, G: Complex) -> Complex:
    """Water-fill unit-norm columns (..., stream) over the gains on the diagonal of G."""
    amplitudes = np.sqrt(water_fill(abs2(diagonal(G))))
    loaded: Complex = directions * np.expand_dims(amplitudes, tuple(range(2, directions.ndim - 1)))
    return loaded


def stream_powers(X: Complex) -> Real:
    """(channel, subcarrier, stream) for a precoder in the reduced space."""
    return norms(X, (2, 3))[:, :, 0, 0] ** 2
