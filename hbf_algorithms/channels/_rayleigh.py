"""The channel of rich scattering, which has no paths to speak of."""

import math

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import one_of, user_rows, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.channels._antennas import MOST_OF_AN_AXIS
from hbf_algorithms.channels._random import Draws, add_noise, realization_numbers


def rayleigh_channel(
    n_realizations: int,
    *,
    n_rx: int = 4,
    n_tx: int = 64,
    seed: int = 0,
    first: int = 0,
    users: str | None = None,
    rx_per_user: int | None = None,
    n_subcarriers: int | None = None,
) -> Complex:
    """Draw independent CN(0, 1) entries, on each subcarrier anew.

    The arguments are those of :func:`ula_channel`. All rows are independent, so ``users`` can only
    be ``"independent"``, and ``rx_per_user`` is just checked.
    """
    one_of("users, without paths to share,", users, (None, "independent"))
    sizes = {
        "n_subcarriers": 1 if n_subcarriers is None else n_subcarriers,
        "n_rx": n_rx,
        "n_tx": n_tx,
    }
    shape = [whole(name, size, 1, MOST_OF_AN_AXIS) for name, size in sizes.items()]
    user_rows(rx_per_user, shape[1])
    sources = Draws.seeded(seed, "rayleigh").child(realization_numbers(n_realizations, first))
    what = f"{len(sources):,} channels of shape {tuple(shape)}"
    check_memory(
        16 * (len(sources) + 4) * math.prod(shape), what, "ask for fewer at once (see first)"
    )
    H = np.zeros((len(sources), *shape), complex)
    add_noise(H, sources, "gain", np.ones((len(H), 1, 1, 1)))
    return H[:, 0] if n_subcarriers is None else H
