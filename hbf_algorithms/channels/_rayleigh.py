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
    """Draw i.i.d. Rayleigh channels, whose entries are CN(0, 1).

    Args:
        n_realizations: The number of channels to return.
        n_rx: The number of receive antennas, of all users together.
        n_tx: The number of transmit antennas.
        seed: The random seed. With the settings and a realisation's index, it fixes that
            realisation.
        first: The index of the first realisation that is returned.
        users: All rows are independent in this model, so this can only be "independent".
        rx_per_user: The number of antennas of each user. It must divide ``n_rx``.
        n_subcarriers: The number of OFDM subcarriers, which are drawn independently.

    Returns:
        ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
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
        16 * (len(sources) + 4) * math.prod(shape),
        what,
        "ask for fewer at once, and continue with first=",
    )
    H = np.zeros((len(sources), *shape), complex)
    add_noise(H, sources, "gain", np.ones((len(H), 1, 1, 1)))
    return H[:, 0] if n_subcarriers is None else H
