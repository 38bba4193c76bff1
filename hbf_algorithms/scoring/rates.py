"""Rates. Every algorithm is scored here, from the precoder that it returns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.receivers import ONE_USER, receive


class Reception(NamedTuple):
    combiner: Complex  # (..., n_rx, n_streams)
    stream_rates: Real  # (..., n_streams)
    log_det_rate: Real  # (...), meaningless for several users


def mmse_reception(G: Complex, rx_per_user: int | None = None) -> Reception:
    """The MMSE receivers and rates for G = H V / sqrt(N0), of shape (..., n_rx, n_streams).

    ``rx_per_user`` is as in ``System``.
    """
    *batch, n_rx, n_streams = G.shape
    flat = G.reshape(-1, n_rx, n_streams)
    combiner = np.empty(flat.shape, complex)
    errors, pivots = np.empty((2, len(flat), n_streams))
    receive(flat, rx_per_user or ONE_USER, combiner, errors, pivots)
    stream_rates = _bits(errors).reshape(*batch, n_streams)
    joint = stream_rates if rx_per_user else _bits(pivots).reshape(stream_rates.shape)
    return Reception(combiner.reshape(G.shape), stream_rates, joint.sum(axis=-1))


def _bits(errors: Real) -> Real:
    bits: Real = np.maximum(-np.log2(errors), 0.0) + 0.0  # never -0.0
    return bits


def _link(H: ArrayLike, precoder: ArrayLike, snr_db: ArrayLike) -> Complex:
    amplitude = 10 ** (np.asarray(snr_db, float)[..., None, None] / 20)
    G: Complex = np.asarray(H, complex) @ np.asarray(precoder, complex) * amplitude
    if not np.isfinite(G).all():
        raise ValueError("H, the precoder and snr_db must be finite")
    return G


def rate(H: ArrayLike, precoder: ArrayLike, snr_db: ArrayLike, *, multi_user: bool = False) -> Real:
    """The sum of the stream rates behind linear MMSE receivers, in bit/s/Hz.

    Args:
        H: ``(..., n_rx, n_tx)``.
        precoder: ``(..., n_tx, n_streams)``, used as given: its power is not normalised.
        snr_db: 10 log10(P / N0).
        multi_user: Row k of H is a single-antenna user, who wants stream k.
    """
    G = _link(H, precoder, snr_db)
    if multi_user and G.shape[-2] != G.shape[-1]:
        raise ValueError(f"{G.shape[-2]} users need one stream each, got {G.shape[-1]} streams")
    total: Real = mmse_reception(G, 1 if multi_user else None).stream_rates.sum(axis=-1)
    return total


def log_det_rate(H: ArrayLike, precoder: ArrayLike, snr_db: ArrayLike) -> Real:
    """log2 det(I + H V V^H H^H / N0): one user who decodes jointly. Arguments as for ``rate``."""
    return mmse_reception(_link(H, precoder, snr_db)).log_det_rate
