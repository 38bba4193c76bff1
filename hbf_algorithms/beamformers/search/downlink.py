"""From a loading, which is all that the objective knows of D, to the digital matrix itself."""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    block_diagonal,
    by_user,
    diagonal_blocks,
    hermitian,
    norms,
    unit,
)
from hbf_algorithms.beamformers.power import dual_powers, eigenmodes, to_full_power
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.problem import Problem


def digital_matrix(problem: Problem, C: Complex, loading: Complex) -> Complex:
    """The D that reaches, behind C, the rate that the objective promises for this loading."""
    if problem.architecture is Architecture.SUBARRAY:
        return np.abs(to_full_power(loading))[..., None] * np.eye(problem.n_streams, dtype=complex)
    if problem.system.one_user:
        return eigenmodes(C, problem.n_streams)
    uplink, loading = hermitian(C), to_full_power(loading)
    if problem.system.has_groups:  # each stream is a user who sends in one direction
        sent = as_sent(problem.system, loading)
        uplink, loading = uplink @ unit(sent, -2), norms(sent, -2)[..., 0, :].astype(complex)
    directions = unit(mmse_reception(uplink * loading[..., None, :]).combiner, -2)
    powers = dual_powers(abs2(hermitian(directions) @ uplink), abs2(loading))
    return to_full_power(directions * np.sqrt(powers)[..., None, :])


def as_sent(system: System, loading: Complex) -> Complex:
    """The block-diagonal Y (..., rx, stream) of the reverse link."""
    Y = loading.reshape(*loading.shape[:-1], -1, system.n_streams)
    return block_diagonal(by_user(Y.mT, system.n_users).mT)


def as_loading(system: System, sent: Complex) -> Complex:
    """The inverse of ``as_sent``."""
    return diagonal_blocks(sent, system.n_users).swapaxes(-2, -3).reshape(*sent.shape[:-2], -1)


def reverse_loading(C: Complex, n_streams: int) -> Complex:
    """The best loading of one user's reverse link."""
    return eigenmodes(hermitian(C), n_streams).reshape(*C.shape[:2], -1)


def uplink_loading(system: System, G: Complex, powers: Real) -> Complex:
    """The loading that matches a downlink with these powers; G is its link for unit beams."""
    if not system.has_groups:
        return np.sqrt(dual_powers(abs2(G), powers)) + 0j
    U = unit(mmse_reception(G * np.sqrt(powers)[..., None, :], system.n_users).combiner, -2)
    return as_loading(
        system, U * np.sqrt(dual_powers(abs2(hermitian(U) @ G), powers))[..., None, :]
    )
