"""Rates. Every algorithm is scored here, from the precoder that it returns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    by_user,
    diagonal,
    diagonal_blocks,
    hermitian,
)
from hbf_algorithms.base.checks import user_rows
from hbf_algorithms.base.linalg import suits_blas
from hbf_algorithms.kernels.linalg.receivers import receive
from hbf_algorithms.system.description import System


class Reception(NamedTuple):
    combiner: Complex  # (..., n_rx, n_streams), block diagonal
    stream_rates: Real  # (..., n_streams)
    joint_rates: Real  # (..., n_users): when each decodes its own streams jointly

    @property
    def log_det_rate(self) -> Real:
        rates = self.joint_rates
        total: Real = rates[..., 0][()] if rates.shape[-1] == 1 else rates.sum(axis=-1)
        return total

    @property
    def user_rates(self) -> Real:
        rates: Real = self.stream_rates.reshape(*self.joint_rates.shape, -1).sum(axis=-1)
        return rates


def mmse_reception(G: Complex, n_users: int = 1) -> Reception:
    """The MMSE receivers and rates for G = H V / sqrt(N0), of shape (..., n_rx, n_streams)."""
    batch, own = G.shape[:-2], G.shape[-2:]
    if suits_blas(own[1]) and n_users in (1, own[0]):
        return _joint_reception(G) if n_users == 1 else _separate_reception(G)
    combiner, rates = np.empty(G.shape, complex), np.empty((*batch, own[1]))
    joint, flat = np.empty((*batch, 1)), G.reshape(-1, *own)
    receive(flat, n_users, combiner.reshape(flat.shape), rates.reshape(-1, own[1]), joint.ravel())
    if n_users > 1:
        joint = rates if own[1] == n_users else mmse_reception(own_links(G, n_users)).log_det_rate
    return Reception(combiner, rates, joint)


def _joint_reception(G: Complex) -> Reception:
    """As the kernel's ``joint_receiver``: [G; I] = [Z1; Z2] R, E = Z2 Z2^H and M = Z1 Z2^H."""
    n_rx, n_streams = G.shape[-2:]
    noise = np.broadcast_to(np.eye(n_streams), (*G.shape[:-2], n_streams, n_streams))
    Z1, Z2 = np.split(np.linalg.qr(np.concatenate([G, noise], axis=-2))[0], [n_rx], axis=-2)
    rates, pivots = (-np.log2(e.clip(max=1)) for e in (abs2(Z2).sum(axis=-1), abs2(diagonal(Z2))))
    return Reception(Z1 @ hermitian(Z2), rates, pivots.sum(axis=-1, keepdims=True))


def _separate_reception(G: Complex) -> Reception:
    """As the kernel's ``separate_receivers``, for users of one antenna."""
    powers, users = abs2(G), np.arange(G.shape[-1])
    signal, powers[..., users, users] = powers[..., users, users], 0
    rest, combiner = 1 + powers.sum(axis=-1), np.zeros(G.shape, complex)
    combiner[..., users, users] = diagonal(G) / (rest + signal)
    rates = np.log1p(signal / rest) / np.log(2)
    return Reception(combiner, rates, rates)


def reachable_rates(system: System, G: Complex) -> Real:
    """(channel, user) for G (channel, subcarrier, rx, stream), after any final rotation."""
    reception = mmse_reception(G, system.n_users)
    rates: Real = (reception.joint_rates if system.can_rotate else reception.user_rates).mean(
        axis=1
    )
    return rates


def own_links(G: Complex, n_users: int) -> Complex:
    """(..., user, row, own stream), behind the filter that makes noise and interference white."""
    if n_users == 1:
        return G[..., None, :, :]
    others = 1 - np.eye(n_users).repeat(G.shape[-1] // n_users, axis=1)
    unwanted = hermitian(by_user(G, n_users) * others[:, None])
    rows = unwanted.shape[-1]
    noise = np.broadcast_to(np.eye(rows), (*unwanted.shape[:-2], rows, rows))
    # The last rows of Q are the inverse of the covariance's root, which is never formed.
    Q = np.linalg.qr(np.concatenate([unwanted, noise], axis=-2))[0]
    return hermitian(Q[..., -rows:, :]) @ diagonal_blocks(G, n_users)


def _link(H: ArrayLike, precoder: ArrayLike, snr_db: ArrayLike) -> Complex:
    amplitude = 10 ** (np.asarray(snr_db, float)[..., None, None] / 20)
    G: Complex = np.asarray(H, complex) @ np.asarray(precoder, complex) * amplitude
    if not np.isfinite(G).all():
        raise ValueError("H, the precoder and snr_db must be finite")
    return G


def users_of(n_rx: int, n_streams: int, multi_user: bool, rx_per_user: int | None) -> int:
    """How many there are. Raises ValueError if the rows or streams do not divide among them."""
    if not multi_user and rx_per_user is None:
        return 1
    n_users = n_rx // user_rows(rx_per_user, n_rx)
    if n_users == n_rx != n_streams:
        raise ValueError(f"{n_users} users need one stream each, got {n_streams} streams")
    if n_streams % n_users:
        raise ValueError(f"{n_streams} streams do not divide equally among {n_users} users")
    return n_users


def rate(
    H: ArrayLike,
    precoder: ArrayLike,
    snr_db: ArrayLike,
    *,
    multi_user: bool = False,
    rx_per_user: int | None = None,
) -> Real:
    """The spectral efficiency of a precoder with digital linear MMSE receivers, in bit/s/Hz.

    Args:
        H: ``(..., n_rx, n_tx)``.
        precoder: ``(..., n_tx, n_streams)``. It is used as it is, so normalise its power to 1.
        snr_db: The total transmit power over the noise power, in dB.
        multi_user: Whether row k of H is a single-antenna user, who receives stream k.
        rx_per_user: The number of antennas of each user. User k has the k-th block of the rows, and
            the k-th block of the streams.
    """
    G = _link(H, precoder, snr_db)
    n_users = users_of(G.shape[-2], G.shape[-1], multi_user, rx_per_user)
    total: Real = mmse_reception(G, n_users).stream_rates.sum(axis=-1)
    return total


def log_det_rate(
    H: ArrayLike, precoder: ArrayLike, snr_db: ArrayLike, *, rx_per_user: int | None = None
) -> Real:
    r"""The spectral efficiency :math:`\log_2 \det(I + H F F^H H^H / \sigma^2)`, in bit/s/Hz.

    A digital receiver achieves it by decoding its streams jointly. The arguments are those of
    ``rate``. With ``rx_per_user``, it is the sum over users that each decode their own streams
    jointly, and treat the others' as noise.
    """
    G = _link(H, precoder, snr_db)
    return mmse_reception(G, users_of(G.shape[-2], G.shape[-1], False, rx_per_user)).log_det_rate
