"""Limited feedback of a channel's direction."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, norms, unit
from hbf_algorithms.channels._random import Draws


def random_vector_quantized(rows: Complex, bits: int, seed: int, numbers: Integers) -> Complex:
    """Each row of (channel, user, K), turned to the nearest of 2^bits random directions.

    Every user of every channel has a codebook of its own. Its best codeword is drawn directly, so
    any number of bits costs the same: the angle t to it has P(sin^2 t > z) = (1 -
    z^(K-1))^(2^bits), and the error is isotropic (Jindal, 2006). The row's norm is kept.
    """
    size = rows.shape[2]
    if size == 1:
        return rows
    users = Draws.seeded(seed, "feedback").child(numbers).children(rows.shape[1])
    missed = (-np.expm1(-users.exponential("angle") * 2.0**-bits)) ** (1 / (size - 1))
    direction, other = unit(rows), users.children(size).complex_normal("error", 1.0)
    error = unit(other - direction * np.vecdot(direction, other)[..., None])
    codewords = np.sqrt(1 - missed)[..., None] * direction + np.sqrt(missed)[..., None] * error
    return np.asarray(norms(rows) * codewords)
