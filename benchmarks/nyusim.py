"""NYUSIM drops a second on one core: ``nyusim_channel`` beside a plain per-drop NumPy loop.

Both draw UMa line-of-sight drops at 28 GHz, 100 m and 800 MHz, and form the 4 x 64 matrix between
an 8 x 8 URA and a ULA. Run: python -m benchmarks.nyusim
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from hbf_algorithms.channels import nyusim_channel

DROPS = 2000
ROUNDS = 5
REQUIRED_SPEEDUP = 3


def plain_angles(rng, count, mean_lobes, elevation_law, azimuth_std, elevation_offsets):
    lobes = min(max(rng.poisson(mean_lobes), 1), 5)
    lobe = rng.integers(lobes, size=count)
    azimuth = (360 * (np.arange(lobes) + rng.random(lobes)) / lobes)[lobe]
    elevation = rng.normal(*elevation_law, lobes)[lobe] + elevation_offsets
    return azimuth + rng.normal(0, azimuth_std, count), np.clip(elevation, -60, 60)


def plain_drop(rng):
    """One drop as one would write it from the equations. At 800 MHz no paths merge."""
    loss_db = 61.385 + 20 * np.log10(100) + rng.normal(0, 4) + 0.01223
    sizes = rng.integers(1, 31, rng.integers(1, 7))
    gaps = np.sort(rng.exponential(123, len(sizes)))
    gains, start = [], 0.0
    for cluster, size in enumerate(sizes):
        start += gaps[cluster] - gaps[0]
        delays = (2.5 * np.arange(size)) ** (1 + rng.uniform(0, 0.2))
        weights = np.exp(-delays / 16.9) * 10 ** (rng.normal(0, 6, size) / 10)
        if cluster == 0:
            best = weights.argmax()
            weights[0], weights[best] = weights[best], weights[0]
        power = np.exp(-start / 25.9) * 10 ** (rng.normal(0, 1) / 10)
        gains.append(power * weights / weights.sum())
        start += delays[-1] + 25 + 2.5
    gain = np.concatenate(gains)
    gain = np.maximum(gain / gain.sum() * 10 ** (-loss_db / 10), 1e-19)
    n = len(gain)
    aod, zod = np.radians(plain_angles(rng, n, 1.9, (-12.6, 5.9), 8.5, rng.normal(0, 2.5, n)))
    aoa, _ = np.radians(plain_angles(rng, n, 1.8, (10.8, 5.3), 10.5, rng.laplace(0, 8.13, n)))
    aoa += aod[0] + np.pi - aoa[0]
    k = np.arange(64)[:, None]
    a_tx = np.exp(1j * np.pi * (k % 8 * (np.cos(aod) * np.cos(zod)) + k // 8 * np.sin(zod)))
    a_rx = np.exp(1j * np.pi * k[:4] * np.cos(aoa))
    return (a_rx * np.sqrt(gain) * np.exp(2j * np.pi * rng.random(n))) @ a_tx.conj().T


def plain_channel(n_drops):
    rng = np.random.default_rng(0)
    return np.array([plain_drop(rng) for _ in range(n_drops)])


def main():
    contenders = {"plain loop": plain_channel, "nyusim_channel": nyusim_channel}
    seconds, channels = dict.fromkeys(contenders, np.inf), {}
    with threadpool_limits(1):
        for _ in range(ROUNDS):  # in turns, so that both meet the same load
            for name, draw in contenders.items():
                start = time.perf_counter()
                channels[name] = draw(DROPS)
                seconds[name] = min(seconds[name], time.perf_counter() - start)
    print(f"{'':16}{'drops/s':>10}{'median gain (dB)':>18}")
    for name, H in channels.items():
        gain_db = 10 * np.log10(np.median(np.mean(np.abs(H) ** 2, axis=(1, 2))))
        print(f"{name:16}{DROPS / seconds[name]:10,.0f}{gain_db:18.1f}")
    speedup = seconds["plain loop"] / seconds["nyusim_channel"]
    print(f"{speedup:.1f} times faster (required: {REQUIRED_SPEEDUP})")
    return 0 if speedup >= REQUIRED_SPEEDUP else 1


if __name__ == "__main__":
    sys.exit(main())
