"""Problems whose optima are known exactly, in plain NumPy."""

import numpy as np
from scipy.optimize import minimize_scalar


def least_power(H, target):
    """For the SINR ``target`` of all users of H (user, tx) in unit noise, by uplink duality.

    The fixed point is that of Bengtsson and Ottersten: q_k = target / h_k^H (I + the others)^-1
    h_k.
    """
    q, gram = np.zeros(len(H)), H @ H.conj().T
    for _ in range(20_000):
        heard = np.linalg.solve(np.eye(len(H)) + gram * q, gram).diagonal().real
        q, before = target * (1 - q * heard) / heard, q
        if np.allclose(q, before, rtol=1e-10, atol=0) or q.sum() > 1e6:
            break
    return q.sum()


def most_gain(h, a, floor):
    """The largest |a^H v|^2 with |v| <= 1 and |h v|^2 >= floor, for unit a."""
    norm = np.linalg.norm(h)
    apart, allowed = np.arccos(min(abs(h @ a) / norm, 1)), np.arccos(np.sqrt(floor) / norm)
    return np.cos(max(apart - allowed, 0)) ** 2


def best_efficiency(H, fixed):
    """The largest capacity / (power + fixed) for a power of at most 1, by water-filling."""
    gains = np.linalg.svd(H, compute_uv=False) ** 2

    def capacity(power):
        levels = (power + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1)
        return np.log2(np.maximum(levels[levels >= 1 / gains][-1] * gains, 1)).sum()

    def loss(log_power):
        return -capacity(np.exp(log_power)) / (np.exp(log_power) + fixed)

    return -minimize_scalar(loss, bounds=(-20, 0), method="bounded", options={"xatol": 1e-9}).fun
