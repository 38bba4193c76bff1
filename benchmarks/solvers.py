"""The solvers against the plain NumPy oracle, on one core: python -m benchmarks.solvers [SECTION].

Our side is a whole call of design(): checks, starts, weights, combiners and rates. The oracle is
timed on a few of the same channels, and both are given per channel.
"""

import sys
import tracemalloc
from functools import partial

import numpy as np

import hbf_algorithms as hbf
from benchmarks.timing import side_by_side
from tests import plain

SNRS = (-10, 5, 20)
HYBRID = ("su_full_wmmse", "su_subarray_wmmse", "mu_full_wmmse", "mu_subarray_wmmse")
NOISE = 10**-0.5
CLOSED_FORMS = {
    "su_digital_svd": lambda h: plain.su_digital_svd(h, NOISE, 4),
    "su_analog": lambda h: plain.su_digital_svd(h, NOISE, 1),
    "su_txrx_zf": lambda h: plain.su_txrx_zf(h, NOISE, 4, 1),
    "mu_digital_zf": lambda h: plain.mu_digital_zf(h, NOISE),
    "mu_subarray_zf": lambda h: plain.mu_subarray_zf(h, NOISE),
}


def channels(name, count, **sizes):
    return hbf.ula_channel(count, users="independent" if name[:2] == "mu" else None, **sizes)


def per_channel(ours, H, theirs, sample, rounds=5):
    """Microseconds for each channel: (ours, theirs)."""
    times = side_by_side(lambda: ours(H), lambda: [theirs(h) for h in H[:sample]], rounds=rounds)
    return times[0] / len(H) * 1e6, times[1] / sample * 1e6


def our_wmmse(name, snr_db, iterations=100):
    options = {"init": "matched", "max_iterations": iterations, "tolerance": 0}
    return partial(hbf.design, algorithm=name, snr_db=snr_db, **options)


def plain_wmmse(name, snr_db, iterations=100):
    solver = plain.subarray_wmmse if "subarray" in name else plain.full_wmmse
    return lambda h: solver(h, 10 ** (-snr_db / 10), len(h), name[:2] == "mu", iterations)


def wmmse():
    print("64 x 4, 100 iterations, one start, batch of 200 (target: 200 times faster)")
    for name in HYBRID:
        for snr in SNRS:
            a, b = per_channel(our_wmmse(name, snr), channels(name, 200), plain_wmmse(name, snr), 3)
            print(f"  {name:18} {snr:3} dB {a:7.1f} us   plain {b:7.0f} us   {b / a:5.0f} x")


def antennas():
    print("The same at 5 dB, 1,024 antennas against 64 (target: at most 2)")
    for name in HYBRID:
        runs = [partial(our_wmmse(name, 5), channels(name, 200, n_tx=n)) for n in (64, 1024)]
        a, b = (time / 200 * 1e6 for time in side_by_side(*runs, rounds=15))
        print(f"  {name:18} {a:7.1f} us   {b:7.1f} us   {b / a:5.2f} x")


def _search_cost(name, **options):
    """Mean time over the SNRs, in microseconds and in iterations of plain.full_wmmse."""
    H, like = channels(name, 50), name[:3] + "full"
    pairs = [
        per_channel(
            partial(hbf.design, algorithm=name, snr_db=snr, **options),
            H,
            plain_wmmse(like, snr),
            1,
            rounds=2,
        )
        for snr in SNRS
    ]
    a, b = np.mean(pairs, axis=0)
    print(f"  {name:18} {a:7.0f} us   {a / b * 100:5.1f} iterations")


def search():
    print("Converged search, all starts (target: 8 iterations of plain.full_wmmse)")
    for name in hbf.ALGORITHMS:
        if name.endswith("_opt") and "connected" not in name:
            _search_cost(name)


def phase():
    print("Phase-only search, all starts (target: 10 iterations of plain.full_wmmse)")
    for name, algorithm in hbf.ALGORITHMS.items():
        if "refine" in algorithm.options:
            _search_cost(name, analog="phase")


def links():
    print("Both ends, 64 x 16, 4 chains, phase-only (target: 40 iterations of plain.full_wmmse)")
    H, small = hbf.clustered_channel(20, n_rx=16), channels("su", 1)[0]
    for name in ("su_connected_opt", "su_full_opt", "su_subarray_opt"):
        for receiver in ("connected", "partial"):
            link = {"n_rf": 4, "receiver": receiver, "analog": "phase"}
            runs = [partial(hbf.design, H, name, snr, **link) for snr in SNRS]
            *ours, theirs = side_by_side(*runs, partial(plain_wmmse("su_full", 5), small), rounds=3)
            costs = (f"{time / len(H) / theirs * 100:5.1f}" for time in ours)
            print(f"  {name:18} {receiver:10}", *costs, f"iterations at {SNRS} dB")


def users():
    print("Digital search, 4 users of 4 antennas, 8 streams (target: 10 iterations of plain)")
    H, small = hbf.ula_channel(20, n_rx=16, rx_per_user=4), channels("mu", 1)[0]
    runs = [partial(hbf.design, H, "mu_digital_opt", s, rx_per_user=4, n_streams=8) for s in SNRS]
    *ours, theirs = side_by_side(*runs, partial(plain_wmmse("mu_full", 5), small), rounds=3)
    print(" ", *(f"{time / len(H) / theirs * 100:5.1f}" for time in ours), f"at {SNRS} dB")


def pilots():
    print("gridless, 16 subcarriers, 8 slots, 20 dB (target: 10 iterations of plain.full_wmmse)")
    H, small = channels("mu", 40, n_subcarriers=16), channels("mu", 1)[0]
    runs = [
        partial(hbf.estimate_channel, each, "gridless", 20, 8, wideband=True) for each in (H, H[0])
    ]
    batch, alone, theirs = side_by_side(*runs, partial(plain_wmmse("mu_full", 5), small))
    print(f"  {batch / len(H) / theirs * 100:.1f} in a batch, {alone / theirs * 100:.1f} alone")


def bounds():
    print("Upper bounds, batch of 30 (target: 20 iterations of plain.full_wmmse)")
    for name, entry in hbf.BOUNDS.items():
        H, problem = channels(name, 30), name.removesuffix("_bound")
        for analog in ("amplitude_phase", "phase")[: 1 + entry.phase_only]:
            runs = [partial(hbf.upper_bound, H, problem, snr, analog=analog) for snr in SNRS]
            plain_run = partial(plain_wmmse(name[:3] + "full", 5), H[0])
            *ours, theirs = side_by_side(*runs, plain_run, rounds=2)
            costs = (f"{time / len(H) / theirs * 100:5.1f}" for time in ours)
            print(f"  {problem:12} {analog:16}", *costs, f"iterations at {SNRS} dB")


def closed():
    print("Closed forms at 5 dB, batch of 1,000; plain returns no rate (target: 10 times faster)")
    for name, theirs in CLOSED_FORMS.items():
        ours = partial(hbf.design, algorithm=name, snr_db=5)
        a, b = per_channel(ours, channels(name, 1000), theirs, 200, rounds=15)
        print(f"  {name:18} {a:7.2f} us   plain {b:7.1f} us   {b / a:5.1f} x")


def wideband():
    print("Time for each subcarrier at 5 dB, 30 iterations (target: no growth)")
    for name in ("su_full_wmmse", "mu_subarray_wmmse", "mu_digital_wmmse", "mu_full_opt"):
        options = {"wideband": True, "max_iterations": 30, "tolerance": 0}
        counts = (4, 16, 64, 256)
        runs = [
            partial(hbf.design, channels(name, 8, n_subcarriers=count), name, 5, **options)
            for count in counts
        ]
        times = zip(counts, side_by_side(*runs, rounds=1), strict=True)
        print(f"  {name:18}", *(f"{n:4}: {time / n / 8 * 1e6:6.0f} us" for n, time in times))


def memory():
    print("Peak memory of design() on 100,000 channels, over input plus output (target: at most 2)")
    H = channels("mu", 100_000)
    for name, options in {
        "mu_digital_zf": {},
        "mu_full_wmmse": {"max_iterations": 5},
        "mu_full_opt": {"max_iterations": 1},
    }.items():
        tracemalloc.start()
        result = hbf.design(H, name, 5, **options)
        output, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        del result
        print(f"  {name:18} {(H.nbytes + peak) / (H.nbytes + output):5.2f}")


if __name__ == "__main__":
    for section in (
        wmmse,
        antennas,
        search,
        phase,
        links,
        users,
        pilots,
        bounds,
        closed,
        wideband,
        memory,
    ):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
