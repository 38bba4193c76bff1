"""Threads, and large systems: python -m benchmarks.large

A unit is one iteration of plain.full_wmmse on 64 x 4.
"""

import time
from contextlib import nullcontext
from functools import partial

import numpy as np

import hbf_algorithms as hbf
from benchmarks.calls import units
from benchmarks.timing import side_by_side
from hbf_algorithms.toolkit import single_threaded


def speedup(call):
    """Of all cores over one. They take turns, and the best time of each counts."""
    best = {single_threaded: np.inf, nullcontext: np.inf}
    for _ in range(4):
        for context in best:
            with context():
                started = time.perf_counter()
                call()
                best[context] = min(best[context], time.perf_counter() - started)
    return best[single_threaded] / best[nullcontext]


def threads():
    print("All cores against one")
    H, band = (
        hbf.ula_channel(n, users="independent", n_subcarriers=f)
        for n, f in ((400, None), (200, 16))
    )
    many = np.tile(H, (100, 1, 1))
    calls = {
        "mu_full_opt, 400 channels": partial(hbf.design, H, "mu_full_opt", 5),
        "mu_connected_opt, 100": partial(
            hbf.design, H[:100], "mu_connected_opt", 5, analog="phase"
        ),
        "mu_full_wmmse, 2,000": partial(hbf.design, many[:2000], "mu_full_wmmse", 5),
        "mu_digital_zf, 40,000": partial(hbf.design, many, "mu_digital_zf", 5),
        "upper_bound, 200": partial(hbf.upper_bound, H[:200], "mu_full", 5),
        "gridless, 16 subcarriers, 200": partial(
            hbf.estimate_channel, band, "gridless", 20, 8, wideband=True
        ),
        "gridless, 1,000": partial(hbf.estimate_channel, many[:1000], "gridless", 20, 8),
    }
    for name, call in calls.items():
        print(f"  {name:32} {speedup(call):.2f}", flush=True)


def searches():
    print(
        "mu_connected_opt, unit modulus, 0 dB: units, the mean rate, and the share that converged"
    )

    def show(title, H, **link):
        result = hbf.design(H, "mu_connected_opt", 0, analog="phase", **link)
        cost = units("mu_connected_opt", 0, 0, H, analog="phase", **link)
        print(
            f"  {title:36} {cost:6.0f} {result.rate.mean():.2f} {np.mean(result.status == 0):.0%}",
            flush=True,
        )

    show("256 antennas, 16 users", hbf.ula_channel(4, n_tx=256, n_rx=16, users="independent"))
    link = {
        "rx_per_user": 16,
        "n_rf": 16,
        "n_streams": 16,
        "receiver": "connected",
        "wideband": True,
    }
    for band in (8, 32):
        sizes = {"n_tx": 144, "n_rx": 64, "rx_per_user": 16, "n_subcarriers": band}
        H = hbf.clustered_channel(1, users="independent", **sizes)
        show(f"144 antennas, 4 users of 16, {band} subcarriers", H, **link)


def closed_forms():
    print("One channel with many rows, over NumPy's own factorisation")
    for name, rows, plain in (
        ("su_digital_svd", 160, np.linalg.svd),
        ("mu_digital_zf", 320, np.linalg.pinv),
    ):
        H = hbf.rayleigh_channel(1, n_rx=rows)[0]
        ours, theirs = side_by_side(partial(hbf.design, H, name, 10), partial(plain, H))
        print(f"  {name}, {rows} x 64: {ours / theirs:.1f}")


if __name__ == "__main__":
    closed_forms()
    searches()
    threads()
