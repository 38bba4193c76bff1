"""A user's algorithm and metric. The store's keys hold this file's bytes, so it never changes."""

import numpy as np


def matched(H, snr_db, n_streams):
    V = H[:: len(H) // n_streams].conj().T
    return V / np.linalg.norm(V)


def peak_power(H, result, snr_db):
    return (np.abs(result.precoder) ** 2).sum(axis=1).max()
