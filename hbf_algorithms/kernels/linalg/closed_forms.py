"""Small steps of the closed forms, which in NumPy would cost a lone channel most of its time."""

import math

from hbf_algorithms.base.arrays import Complex, Integers, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel

_LEAK = 1e-10  # interference above this share of a stream's own gain is not nulled


@kernel("X", allocates=False)
def load_modes(rows: Complex, gains: Real, powers: Real, X: Complex) -> None:
    """Column s of X is row s of an ``Svd``, conjugated and scaled to its power."""
    count, n_subcarriers, n_chains, n_streams = X.shape
    for channel in range(count):
        for f in range(n_subcarriers):
            for s in range(n_streams):
                gain = gains[channel, f, s]
                scale = math.sqrt(powers[channel, f, s]) / math.sqrt(gain) if gain > 0 else 0.0
                for i in range(n_chains):
                    X[channel, f, i, s] = rows[channel, f, s, i].conjugate() * scale


@kernel("status", allocates=False)
def check_nulls(G: Complex, lost: int, leaking: int, status: Integers) -> None:
    """Mark the channels of G (channel, subcarrier, receiver, stream) that lose a stream or leak."""
    count, n_subcarriers, n_streams, _ = G.shape
    for channel in range(count):
        is_lost = leaks = False
        for f in range(n_subcarriers):
            for s in range(n_streams):
                direct = _power(G[channel, f, s, s])
                is_lost |= direct == 0
                for k in range(n_streams):
                    leaks |= k != s and _power(G[channel, f, k, s]) > _LEAK * direct
        if is_lost or leaks:
            status[channel] = leaking if leaks else lost


@inner
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
