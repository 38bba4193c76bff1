"""Fixed cases for delay lines, dynamic subarrays and switches, and a scorer in plain NumPy."""

import json
from pathlib import Path

import numpy as np

import hbf_algorithms as hbf

_DATA = Path(__file__).parent / "data"
CASES = json.loads((_DATA / "wide.json").read_text())["cases"]
LIGHT = 0.299792458  # m/ns


class Infeasible(ValueError):
    pass


def frequencies(case):
    """Absolute subcarrier frequencies, in GHz."""
    count = case["n_subcarriers"]
    return (
        case["frequency_ghz"] + (np.arange(count) - (count - 1) / 2) * case["bandwidth_ghz"] / count
    )


def response(case, size, angle, distance=np.inf):
    """(subcarrier, size). Angle and distance are seen from the centre; element 0 has phase 0."""
    x = (np.arange(size) - (size - 1) / 2) * LIGHT / case["frequency_ghz"] / 2
    u = x / distance  # r_n - r, in a form that stays exact as the distance grows
    extra = x * (u + 2 * np.sin(angle)) / (1 + np.sqrt(1 + u * u + 2 * u * np.sin(angle)))
    return np.exp(2j * np.pi * np.outer(frequencies(case), extra - extra[0]) / LIGHT)


def channel(case, gain, delay_ns, aod, aoa, distance_m):
    """One channel from its geometry; each argument is (link, path)."""
    offset = frequencies(case) - case["frequency_ghz"]
    rows = case["n_rx"] // len(gain)
    H = np.zeros((len(offset), len(gain), rows, case["n_tx"]), complex)
    for i in np.ndindex(gain.shape):
        rx = (
            response(case, rows, aoa[i])
            * gain[i]
            * np.exp(-2j * np.pi * offset * delay_ns[i])[:, None]
        )
        H[:, i[0]] += (
            rx[:, :, None] * response(case, case["n_tx"], aod[i], distance_m[i]).conj()[:, None]
        )
    return H.reshape(len(offset), case["n_rx"], case["n_tx"])


def need(condition, message):
    if not condition:
        raise Infeasible(message)


def analog(case, phases, delays, wiring):
    """The checked analog matrices, (subcarrier, n_tx, n_rf)."""
    n_tx, n_rf, kind, tiny = case["n_tx"], case["n_rf"], case["network"], 1e-9
    for name, array in {"phases": phases, "delays": delays, "wiring": wiring}.items():
        need(np.shape(array) == (n_tx, n_rf), f"{name} must be (n_tx, n_rf)")
        need(np.isrealobj(array) and np.isfinite(array).all(), f"{name} must be real and finite")
    need(np.isin(wiring, (0, 1)).all(), "wiring must be 0 or 1")
    on, phases, delays = (
        np.asarray(wiring, bool),
        np.asarray(phases, float),
        np.asarray(delays, float),
    )
    if kind == "connected":
        need(on.all(), "every chain must reach every antenna")
    elif kind == "full":
        need(
            (on == np.repeat(np.eye(n_rf, dtype=bool), n_tx // n_rf, 0)).all(),
            "chain j must feed subarray j",
        )
    elif kind == "dynamic":
        need((on.sum(1) == 1).all(), "each antenna must take exactly one chain")
    if kind == "switch":
        need(not phases[on].any(), "this network has no phase shifters")
    if case["n_ttd"] == 0:
        need(not delays[on].any(), "this network has no delays")
    else:
        for j in range(n_rf):
            runs = delays[on[:, j], j].reshape(case["n_ttd"], -1)
            need(
                np.ptp(runs, axis=1).max() < tiny, "antennas on one delay line must share its delay"
            )
            lines = runs[:, 0]
            if case.get("serial"):  # half of the chains are fed from each end
                lines = np.diff(lines if j < n_rf / 2 else lines[::-1], prepend=0)
            need(
                lines.min() > -tiny and lines.max() < case["max_delay_ns"] + tiny,
                "a delay is out of range",
            )
    return on * np.exp(1j * phases - 2j * np.pi * frequencies(case)[:, None, None] * delays)


def score(case, H, phases, delays, wiring, digital):
    """The mean over the band of the log-det or the sum rate. Raises Infeasible."""
    need(
        np.shape(digital) == (case["n_subcarriers"], case["n_rf"], case["n_streams"]),
        "digital has the wrong shape",
    )
    V = analog(case, phases, delays, wiring) @ digital
    power = (abs(V) ** 2).sum((1, 2)).mean()
    need(power <= 1 + 1e-6, f"the mean power is {power}")
    G = H @ V * 10 ** (case["snr_db"] / 20)
    if case["users"] == "su":
        return float(np.log2(1 + np.linalg.svd(G, compute_uv=False) ** 2).sum(1).mean())
    heard = abs(G) ** 2
    total = 1 + heard.sum(2)
    return float(np.log2(total / (total - np.einsum("kuu->ku", heard))).sum(1).mean())


def geometry(case):
    """gain, delay_ns, aod, aoa and distance_m, each (channel, link, path)."""
    with np.load(_DATA / "wide_paths.npz") as data:
        names = ("gain", "delay_ns", "aod", "aoa", "distance_m")
        return [data[f"{case['channels']}/{name}"] for name in names]


def channels(case):
    return np.array([channel(case, *each) for each in zip(*geometry(case), strict=True)])


def paths(case):
    """All that the baselines read of them."""
    gain, _, aod, _, distance = geometry(case)
    count, n_links, n_paths = gain.shape
    at_carrier = case | {"n_subcarriers": 1}
    pairs = zip(aod.ravel(), distance.ravel(), strict=True)
    tx = np.array([response(at_carrier, case["n_tx"], *pair)[0] for pair in pairs])
    tx = tx.reshape(count, -1, case["n_tx"]).mT
    rx = np.kron(np.eye(n_links), np.ones((case["n_rx"] // n_links, n_paths), complex))
    gains = gain.reshape(count, 1, -1).repeat(case["n_subcarriers"], axis=1)
    angles = [np.zeros((count, n_links * n_paths))] * 4
    lengths = np.unwrap(np.angle(tx), axis=1) / (2 * np.pi)
    return hbf.Paths(gains, tx, np.stack([rx] * count), *angles, tx_path_lengths=lengths)


def keywords(case):
    """Of design(), for the band and any delay lines."""
    if not case["n_ttd"]:
        return {"wideband": True, "n_rf": case["n_rf"]}
    return {
        "wideband": True,
        "n_rf": case["n_rf"],
        "n_ttd": case["n_ttd"],
        "max_delay_ns": case["max_delay_ns"],
        "ttd_layout": "serial" if case.get("serial") else "parallel",
        "frequency_ghz": case["frequency_ghz"],
        "bandwidth_mhz": 1000 * case["bandwidth_ghz"],
    }


def optimiser(case):
    """Its name, and the keywords of design()."""
    is_switched = case["network"] == "switch"
    name = f"{case['users']}_{'connected' if is_switched else case['network']}_opt"
    return name, keywords(case) | {"analog": "switch" if is_switched else "phase"}


def scores(case, H, result):
    """Of a result's phases, delays and wiring alone."""
    found = []
    for i, own in enumerate(H):
        A = result.analog[i]
        delays = np.zeros(A.shape) if result.delays_ns is None else result.delays_ns[i]
        digital = abs(A).max(axis=0)[:, None] * result.digital[i]
        found.append(score(case, own, np.angle(A), delays, (A != 0).astype(int), digital))
    return np.array(found)
