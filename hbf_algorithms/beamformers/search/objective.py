"""The true objective and the true power limit, for a design's own matrices."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian, reciprocal
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.search.iterates import Design
from hbf_algorithms.scoring.feasibility import relative_antenna_powers
from hbf_algorithms.scoring.rates import reachable_rates
from hbf_algorithms.scoring.score import combiner_basis, received
from hbf_algorithms.system.description import System
from hbf_algorithms.system.problem import Problem, hybrid_precoder


def precoder_of(design: Design) -> Complex:
    """V_f = A D_f, (channel, subcarrier, tx, stream)."""
    return hybrid_precoder(design.system, design.beams, design.digital, design.delays)


def through_combiners(system: System, rx: Complex, G: Complex) -> Complex:
    """Q^H G for G (channel, subcarrier, rx, :), with Q an orthonormal basis of B."""
    if system.rx_network is None:
        return G
    return hermitian(combiner_basis(system.rx_network.matrix(rx), system.n_users)) @ G


def user_rates(problem: Problem, design: Design) -> Real:
    """R_u, (channel, user)."""
    system = problem.system
    G = received(problem, design.beams, design.digital, design.delays)
    return reachable_rates(system, through_combiners(system, design.rx, G))


def utility(problem: Problem, rates: Real) -> Real:
    """sum w_u R_u; or for max-min, sum(w) min(R_u / w_u), which is the sum rate of level users."""
    weights = problem.user_weights
    if not problem.system.is_max_min:
        return np.asarray((rates * weights).sum(axis=1))
    least = (rates * reciprocal(weights)).min(axis=1, initial=1e9, where=weights > 0)
    return np.asarray(least * weights.sum(axis=1))


def relative_powers(system: System, design: Design) -> Real:
    """(channel, antenna): each one's power over its limit.

    The antennas of a subarray rise and fall together, so they all count as its fullest.
    """
    powers = relative_antenna_powers(system, design.beams, design.digital, design.delays)
    if not system.has_peak_limit:
        return powers
    by_subarray = powers.reshape(len(powers), system.n_rf, -1)
    return np.repeat(by_subarray.max(axis=2), by_subarray.shape[2], axis=1)


def scaled_and_rated(problem: Problem, design: Design) -> Design:
    """Scaled until it just meets the power limit, and with its value."""
    system = problem.system
    if system.is_per_antenna:
        gain = np.sqrt(reciprocal(relative_powers(system, design).max(axis=1)))
        design = design._replace(digital=design.digital * gain[:, None, None, None])
    elif system.tx_network is None or system.tx_network.chains_per_block == 1:
        design = design._replace(digital=to_full_power(design.digital))
    else:
        V = precoder_of(design)
        gain = np.sqrt(V.shape[1]) * reciprocal(np.linalg.norm(V.reshape(len(V), -1), axis=1))
        design = design._replace(digital=design.digital * gain[:, None, None, None])
    return design._replace(value=utility(problem, user_rates(problem, design)))
