"""One choice among the weights that all give the same rate."""

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, abs2, diagonal_blocks, phases
from hbf_algorithms.scoring.rates import users_of


def fix_phases(
    H: ArrayLike,
    analog: ArrayLike | None,
    digital: ArrayLike,
    *,
    multi_user: bool = False,
    rx_per_user: int | None = None,
) -> tuple[Complex | None, Complex]:
    """Remove the arbitrary phases and order from a precoder, so that a network can learn it.

    The rate is unchanged, and similar channels then give similar matrices:

    1. The first entry of each column of F_RF is real and positive. Quantised phases stay valid.
    2. The columns of a fully connected F_RF are sorted by the power that they deliver.
    3. Each stream arrives with a real and positive gain at its user's first antenna.

    Args:
        H: ``(..., [subcarrier,] n_rx, n_tx)``.
        analog: F_RF, ``(..., n_tx, n_rf)``, or None if ``digital`` is the whole precoder.
        digital: F_BB, ``(..., [subcarrier,] n_rf, n_streams)``.
        multi_user: Whether row k of H is a single-antenna user, who receives stream k.
        rx_per_user: The number of antennas of each user, as in ``rate``.

    Returns:
        ``analog`` and ``digital``.
    """
    channels, D = np.asarray(H, complex), np.asarray(digital, complex)
    n_users = users_of(channels.shape[-2], D.shape[-1], multi_user, rx_per_user)
    if analog is None:
        return None, _arriving_real(channels, D, n_users)
    A = np.asarray(analog, complex)
    is_narrow = D.ndim == A.ndim
    if is_narrow:
        channels, D = channels[..., None, :, :], D[..., None, :, :]
    turns = phases(np.take_along_axis(A, (A != 0).argmax(axis=-2, keepdims=True), axis=-2))
    A, D = A * turns.conj(), D * turns.mT[..., None, :, :]
    through = channels @ A[..., None, :, :]
    has_subarrays = (np.count_nonzero(A, axis=-1) <= 1).all(axis=-1)
    strength = abs2(through).sum(axis=(-3, -2)) * ~has_subarrays[..., None]
    order = np.argsort(-strength, axis=-1, kind="stable")
    D = np.take_along_axis(_arriving_real(through, D, n_users), order[..., None, :, None], -2)
    return np.take_along_axis(A, order[..., None, :], -1), D[..., 0, :, :] if is_narrow else D


def _arriving_real(C: Complex, D: Complex, n_users: int) -> Complex:
    G = C @ D
    arriving = diagonal_blocks(G, n_users)[..., 0, :].reshape(*G.shape[:-2], -1)
    return D * phases(arriving).conj()[..., None, :]
