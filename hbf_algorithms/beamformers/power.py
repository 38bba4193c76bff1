"""Sharing the power budget between streams and subcarriers. The noise has power 1."""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    diagonal,
    norms,
    unit,
)
from hbf_algorithms.base.linalg import svd
from hbf_algorithms.kernels.linalg.closed_forms import load_modes
from hbf_algorithms.kernels.linalg.water_filling import water_filled_powers


def water_fill(gains: Real) -> Real:
    """Powers for gains (channel, subcarrier, stream), with mean total 1 over the subcarriers."""
    powers = np.empty(gains.shape)
    flat = len(gains), gains.shape[1] * gains.shape[2]
    water_filled_powers(gains.reshape(flat), float(gains.shape[1]), powers.reshape(flat))
    return powers


def _equal_powers(gains: Real) -> Real:
    """The same, but each subcarrier's power is shared equally by its modes that have any gain."""
    n_used = np.maximum(np.count_nonzero(gains, axis=-1, keepdims=True), 1)
    return np.ones(gains.shape) / n_used


def to_full_power(weights: Complex) -> Complex:
    """Scale (channel, subcarrier, ...) to mean power 1 over the subcarriers."""
    return unit(weights, tuple(range(1, weights.ndim))) * float(np.sqrt(weights.shape[1]))


def eigenmodes(C: Complex, n_streams: int, equal_power: bool = False) -> Complex:
    """The precoder that reaches the capacity of C (channel, subcarrier, rx, chain)."""
    _, rows, gains = svd(C)
    count, n_subcarriers, n_rx, n_chains = C.shape
    X = np.empty((count, n_subcarriers, n_chains, min(n_streams, n_rx)), complex)
    gains = gains[..., : X.shape[3]]
    load_modes(rows, gains, _equal_powers(gains) if equal_power else water_fill(gains), X)
    return X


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
    loaded: Complex = directions * amplitudes[:, :, *[None] * (directions.ndim - 3)]
    return loaded


def stream_powers(X: Complex) -> Real:
    """(channel, subcarrier, stream) for a precoder in the reduced space."""
    return norms(X, (2, 3))[:, :, 0, 0] ** 2
