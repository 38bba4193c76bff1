"""What the bounds share. Rates are in nats, and the noise and the power are 1."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian

TOLERANCE = 1.4e-3  # how near branching comes to the optimum of its relaxation


def water_filled(gains: Real) -> Real:
    """WF: the capacity of parallel channels with these gains, on the last axis."""
    gains = -np.sort(-gains, axis=-1)
    floors = 1 / np.maximum(gains, 1e-200)
    # Measured from the lowest floor, so that the level keeps its digits at very low SNR.
    floors = np.minimum(floors - floors[..., :1], 2)
    level = ((1 + floors.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)).min(axis=-1)
    capacity: Real = np.log1p(gains * np.maximum(level[..., None] - floors, 0)).sum(axis=-1)
    return capacity


def subarrays(H: Complex, n_rf: int, phase_only: bool) -> Complex:
    """The H_i, (channel, i, row, antenna). For free amplitudes only H_i H_i^H matters."""
    blocks = H.reshape(*H.shape[:2], n_rf, -1).swapaxes(1, 2)
    if phase_only:
        return blocks
    return hermitian(np.asarray(np.linalg.qr(hermitian(blocks), mode="r")))
