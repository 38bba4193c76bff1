"""Users with several antennas: fixed channels, published rates, exact optima, a plain scorer."""

import json

import numpy as np
from scipy.linalg import orth

from tests.algorithms.peers import SNRS
from tests.support import DATA

USERS = dict(np.load(DATA / "users.npz"))
H = USERS["H"].reshape(10, 16, 64)
WEIGHTS = np.array([0.4, 0.8, 1.2, 1.6])
_GROUPS = json.loads((DATA / "users.json").read_text())
_KNOWN = _GROUPS["methods"] | _GROUPS["own"] | _GROUPS["optima"]
SNR_GRID = np.array(SNRS)[:, None]


def known(name, field="rates"):
    """(snr, realisation, ...)."""
    return np.array(_KNOWN[name][field])


def at_each_snr(channels):
    return np.broadcast_to(channels, (len(SNRS), *channels.shape))


def user_rates(H, V, snr_db, n_users, B=None):
    """Of one narrowband channel, when each user decodes its own streams jointly."""
    rates = []
    for k, G in enumerate(np.split(H @ V * 10 ** (snr_db / 20), n_users)):
        if B is not None:
            G = orth(np.split(B, n_users)[k]).conj().T @ G
        others = np.delete(G, np.split(np.arange(G.shape[1]), n_users)[k], axis=1)
        total, rest = (np.log2(1 + np.linalg.svdvals(X) ** 2).sum() for X in (G, others))
        rates.append(total - rest)
    return np.array(rates)


def antenna_loads(result, wideband=False):
    """Each antenna's power over its limit."""
    powers = (np.abs(result.precoder) ** 2).sum(axis=-1)
    return (powers.mean(axis=-2) if wideband else powers) * powers.shape[-1]
