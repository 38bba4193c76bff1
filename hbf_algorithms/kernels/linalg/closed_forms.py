"""Small steps of the closed forms, which in NumPy would cost a lone channel most of its time."""

import math

from hbf_algorithms.base.arrays import Complex, Integers, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel

_LEAK = 1e-10  # interference above this share of a stream's own gain is not nulled


@inner
def _fill(gains: Real, powers: Real) -> None:
    """Over as many of the gains (subcarrier, stream) as the powers have room for."""
    budget, n_streams = powers.shape
    strongest = 1e-300
    for f in range(budget):
        for s in range(n_streams):
            strongest = max(strongest, gains[f, s])
    # Each 1 / gain is counted from the least, so that the level keeps its digits at very low SNR.
    for f in range(budget):
        for s in range(n_streams):
            powers[f, s] = 1 / max(gains[f, s], 1e-300) - 1 / strongest
    level, lower = math.inf, float(budget)
    while lower < level:  # it falls as streams without power drop out
        level, filled, n_active = lower, float(budget), 0
        for f in range(budget):
            for s in range(n_streams):
                if powers[f, s] < level:
                    filled, n_active = filled + powers[f, s], n_active + 1
        lower = filled / n_active
    for f in range(budget):
        for s in range(n_streams):
            powers[f, s] = max(level - powers[f, s], 0.0)


@kernel("powers", allocates=False)
def fill_with_water(gains: Real, powers: Real) -> None:
    """Both are (channel, subcarrier, stream)."""
    for channel in range(len(gains)):
        _fill(gains[channel], powers[channel])


@inner
def _share_equally(gains: Real, powers: Real) -> None:
    """Each subcarrier's power among its modes, of which those without gain come last."""
    for f in range(len(powers)):
        used = 1
        while used < powers.shape[1] and gains[f, used] > 0:
            used += 1
        for s in range(powers.shape[1]):
            powers[f, s] = 1 / used


@kernel("powers", "X", allocates=False)
def load_modes(rows: Complex, gains: Real, equal_power: bool, powers: Real, X: Complex) -> None:
    """Column s of X is row s of an ``Svd``, conjugated and scaled. ``powers`` is work space."""
    count, n_subcarriers, n_chains, n_streams = X.shape
    for channel in range(count):
        if equal_power:
            _share_equally(gains[channel], powers)
        else:
            _fill(gains[channel], powers)
        for f in range(n_subcarriers):
            for s in range(n_streams):
                gain = gains[channel, f, s]
                scale = math.sqrt(powers[f, s]) / math.sqrt(gain) if gain > 0 else 0.0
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
