"""Imperfect channel knowledge."""

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, mean_gain
from hbf_algorithms.base.checks import flag, number, user_rows
from hbf_algorithms.channels._random import Draws, add_noise, realization_numbers
from hbf_algorithms.channels._synthesis import blocks

_BLOCK_ENTRIES = 2**15


def noisy_estimate(
    H: ArrayLike,
    nmse_db: float,
    *,
    seed: int = 0,
    first: int = 0,
    per_user: bool = False,
    rx_per_user: int | None = None,
) -> Complex:
    """Add white, circularly symmetric Gaussian error to channels, to model imperfect CSI.

    Args:
        H: The true channels, ``(realization, [subcarrier,] rx, tx)``.
        nmse_db: The variance of each entry's error over the realisation's mean power, in dB.
        seed: The random seed. The error is independent of channels that were drawn with the same
            seed.
        first: The index of the first realisation in H. A realisation's error depends on its index.
        per_user: Scale each row's error to that row's own mean power.
        rx_per_user: Scale the error to the mean power of each block of so many rows.

    Returns:
        The estimate, with the shape of H.
    """
    nmse = 10 ** (number("nmse_db", nmse_db, -3000, 3000) / 10)
    per_user = flag("per_user", per_user) or rx_per_user is not None
    true = np.asarray(H)
    if true.dtype.kind not in "iufc" or true.ndim not in (3, 4) or true.size == 0:
        raise ValueError(
            "H must hold numbers with the axes (realization, [subcarrier,] rx, tx), got "
            f"{true.dtype} of shape {true.shape}; pass a single matrix as H[None]"
        )
    rows = user_rows(rx_per_user, true.shape[-2])
    estimate = true.astype(np.complex128, order="C")
    sources = Draws.seeded(seed, "estimate").child(realization_numbers(len(true), first))
    wideband = estimate.reshape(len(true), -1, *true.shape[-2:])
    for block in blocks(len(true), _BLOCK_ENTRIES // true[0].size):
        if not np.isfinite(wideband[block]).all():
            raise ValueError("H holds NaN or infinity: remove or repair those realisations")
        variance = nmse * mean_gain(wideband[block], per_user, rows)
        add_noise(wideband[block], sources[block], "error", variance)
    return estimate
