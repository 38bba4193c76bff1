"""Fixed channels, and the rates that published codes and a long search reach on them."""

import json

import numpy as np

from tests.support import DATA

STORED = dict(np.load(DATA / "channels.npz"))
PUBLISHED = {
    name: np.array(method["rates"])
    for name, method in json.loads((DATA / "rates.json").read_text())["methods"].items()
}
BEST_KNOWN = json.loads((DATA / "best_known.json").read_text())["rates"]
SNRS = (-10, 5, 20)


def channels_for(algorithm):
    return STORED[algorithm[:2]]


def noise(snr_db):
    return 10 ** (-snr_db / 10)
