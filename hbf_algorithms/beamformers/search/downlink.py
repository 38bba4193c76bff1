"""From a loading, which is all that the objective knows of D, to the digital matrix itself."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, abs2, hermitian, unit
from hbf_algorithms.beamformers.power import dual_powers, eigenmodes, to_full_power
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def digital_matrix(problem: Problem, C: Complex, loading: Complex) -> Complex:
    """The D that reaches, behind C, the rate that the objective promises for this loading."""
    if problem.architecture is Architecture.SUBARRAY:
        return np.abs(to_full_power(loading))[..., None] * np.eye(problem.n_streams, dtype=complex)
    if problem.system.one_user:
        return eigenmodes(C, problem.n_streams)
    uplink, loading = hermitian(C), to_full_power(loading)
    directions = unit(mmse_reception(uplink * loading[..., None, :]).combiner, -2)
    powers = dual_powers(abs2(hermitian(directions) @ uplink), abs2(loading))
    return to_full_power(directions * np.sqrt(powers)[..., None, :])


def reverse_loading(C: Complex, n_streams: int) -> Complex:
    """The best loading of one user's reverse link."""
    return eigenmodes(hermitian(C), n_streams).reshape(*C.shape[:2], -1)


def uplink_loading(G: Complex, powers: np.ndarray) -> Complex:
    """The loading that matches a downlink with these powers; G is its link for unit beams."""
    return np.sqrt(dual_powers(abs2(G), powers)) + 0j
