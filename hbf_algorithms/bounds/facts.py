"""What the bounds share. Rates are in nats, and the noise and the power are 1."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian
from hbf_algorithms.beamformers.power import water_fill

TOLERANCE = 1.4e-3  # how near branching comes to the optimum of its relaxation


def water_filled(gains: Real) -> Real:
    """WF: the capacity of parallel channels with these gains, on the last axis."""
    powers = water_fill(gains.reshape(-1, 1, gains.shape[-1])).reshape(gains.shape)
    capacity: Real = np.log1p(gains * powers).sum(axis=-1)
    return capacity


def subarrays(H: Complex, n_rf: int, phase_only: bool) -> Complex:
    """The H_i, (channel, i, row, antenna). For free amplitudes only H_i H_i^H matters."""
    blocks = H.reshape(*H.shape[:2], n_rf, -1).swapaxes(1, 2)
    if phase_only:
        return blocks
    return hermitian(np.asarray(np.linalg.qr(hermitian(blocks), mode="r")))
