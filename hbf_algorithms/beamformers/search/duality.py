"""Between the downlink's digital precoder and the stream variables of the dual uplink.

With the same unit-norm transmit and receive vectors, the two links can reach the same SINR for
every stream with the same total power (Schubert and Boche, IEEE Trans. Veh. Technol., 2004). So
each stream is taken as a user of its own, who sends in the direction in which it listens.
"""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    abs2,
    block_diagonal,
    by_user,
    diagonal_blocks,
    hermitian,
    norms,
    unit,
)
from hbf_algorithms.beamformers.power import dual_powers, to_full_power
from hbf_algorithms.scoring.rates import mmse_reception


def uplink_matrix(streams: Complex, n_users: int) -> Complex:
    """The block-diagonal Y (..., rows of all users, stream), for streams (..., row, stream)."""
    return block_diagonal(by_user(streams.mT, n_users).mT)


def uplink_streams(Y: Complex, n_users: int) -> Complex:
    """The inverse of ``uplink_matrix``."""
    blocks = diagonal_blocks(Y, n_users).swapaxes(-2, -3)
    return blocks.reshape(*blocks.shape[:-2], Y.shape[-1])


def downlink_for(C: Complex, streams: Complex, n_users: int) -> Complex:
    """The D (channel, subcarrier, chain, stream) that gives each stream its rate in the uplink.

    C (channel, subcarrier, rx, chain) is the channel behind orthonormal beams. The columns of D are
    the uplink's MMSE receivers, with the dual powers.
    """
    Y = uplink_matrix(to_full_power(streams), n_users)
    uplink, amplitudes = hermitian(C) @ unit(Y, -2), norms(Y, -2)
    directions = unit(mmse_reception(uplink * amplitudes).combiner, -2)
    powers = dual_powers(abs2(hermitian(directions) @ uplink), amplitudes[..., 0, :] ** 2)
    return to_full_power(directions * np.sqrt(powers)[..., None, :])


def uplink_for(G: Complex, amplitudes: Complex, n_users: int) -> Complex:
    """Stream variables that give each stream at least its rate in a downlink.

    G (channel, subcarrier, rx, stream) is that downlink for unit-norm columns of the precoder, and
    ``amplitudes`` (channel, subcarrier, 1, stream) are the norms that they really have.
    """
    powers = abs2(amplitudes[..., 0, :])
    if G.shape[-2] == n_users:
        return np.sqrt(dual_powers(abs2(G), powers))[..., None, :] + 0j
    receivers = unit(mmse_reception(G * amplitudes, n_users).combiner, -2)
    Y = receivers * np.sqrt(dual_powers(abs2(hermitian(receivers) @ G), powers))[..., None, :]
    return uplink_streams(Y, n_users)
