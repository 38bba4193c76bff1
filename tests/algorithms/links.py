"""Fixed clustered channels, and the rates that published codes reach on them with both ends."""

import json

import numpy as np

import hbf_algorithms as hbf
from tests.support import DATA

STORED = dict(np.load(DATA / "links.npz"))
PUBLISHED = json.loads((DATA / "links.json").read_text())
SNRS = (-20, -10, 0)


def response(azimuth, elevation, across, up):
    """(channel, antenna, ray), for angles in radians."""
    m, n = (index.reshape(-1, 1) for index in np.indices((across, up)))
    azimuth, elevation = azimuth[:, None], elevation[:, None]
    return np.exp(1j * np.pi * (m * np.sin(azimuth) * np.sin(elevation) + n * np.cos(elevation)))


def paths_of(band):
    leaving, arriving = (STORED[f"{band}_{name}"].swapaxes(0, 1) for name in ("aod", "aoa"))
    gain = STORED[f"{band}_alpha"] / np.sqrt(50)
    if band == "wide":
        gain = gain[:, None] * np.exp(-2j * np.pi * np.outer(range(8), np.arange(50) // 10) / 8)
    responses = response(*leaving, 8, 8), response(*arriving, 4, 4)
    return hbf.Paths(gain, *responses, *np.degrees([*leaving, *arriving]))


def rebuilt(band):
    paths = paths_of(band)
    return np.einsum(
        "n...l,nrl,ntl->n...rt", paths.gain, paths.rx_response, paths.tx_response.conj()
    )
