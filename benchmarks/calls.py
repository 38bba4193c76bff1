"""Calls that are not batches of small arrays: python -m benchmarks.calls [SECTION].

A unit is one iteration of plain.full_wmmse on 64 x 4.
"""

import sys
from functools import partial

import hbf_algorithms as hbf
from benchmarks.solvers import CLOSED_FORMS, channels, our_wmmse, plain_wmmse
from benchmarks.timing import side_by_side


def units(name, count, snr_db, H=None, **options):
    H = channels(name, count) if H is None else H
    ours = partial(hbf.design, H, name, snr_db, **options)
    unit = partial(plain_wmmse(name[:3] + "full", 5, 50), channels(name, 1)[0])
    seconds, fifty = side_by_side(ours, unit, rounds=2)
    return seconds / len(H) / fifty * 50


def large():
    print("mu_full_wmmse, one channel, 5 dB, 20 iterations (target: 5 times faster than plain)")
    for n_tx, n_rx in ((256, 16), (512, 32)):
        H = channels("mu", 1, n_tx=n_tx, n_rx=n_rx)[0]
        both = partial(hbf.design, algorithm="mu_full_wmmse", snr_db=5, max_iterations=20)
        runs = our_wmmse("mu_full_wmmse", 5, 20), both, plain_wmmse("mu_full", 5, 20)
        one, two, plain = side_by_side(*(partial(run, H) for run in runs), rounds=1)
        print(f"  {n_tx} x {n_rx}: {plain / one:.1f} x; with two starts {plain / two:.1f} x")


def many_rows():
    print("su_full_wmmse, 144 x 36, 4 chains, defaults, 0 dB, in units")
    H = hbf.clustered_channel(8, n_rx=36, n_tx=144)
    batch, alone = (units("su_full_wmmse", 0, 0, each, n_rf=4) for each in (H, H[:1]))
    print(f"  {batch:.1f} in a batch, {alone:.1f} alone")


def single():
    print("A closed form on one channel; plain returns no rate (target: twice plain's time)")
    for name, theirs in CLOSED_FORMS.items():
        H = channels(name, 200)
        ours = partial(hbf.design, algorithm=name, snr_db=5)
        a, b = side_by_side(*(lambda run=run, H=H: list(map(run, H)) for run in (ours, theirs)))
        print(f"  {name:18} {a / 200e-6:5.0f} us   plain {b / 200e-6:5.0f} us   {a / b:4.1f} x")


def baselines():
    print("Iterative baselines, batch of 100, in units at 0 / 10 dB (target: 4)")
    for name in ("su_mo_altmin", "su_wmmse_ei", "mu_wmmse_ei"):
        print(f"  {name:18}", *(f"{units(name, 100, snr):5.1f}" for snr in (0, 10)))


def searches():
    print("The paper's searches, batch of 100, 10 dB, in units (target: 4)")
    for name in ("su_full_opt", "su_subarray_opt", "mu_full_opt", "mu_subarray_opt"):
        print(f"  {name:18} {units(name, 100, 10):5.1f}")


def quantised():
    print("Connected, phase-only, 2 / 3 / 4 bits, batch of 30, 10 dB, in units (target: 10)")
    for name in ("su_connected_opt", "mu_connected_opt"):
        costs = (units(name, 30, 10, analog="phase", phase_bits=bits) for bits in (2, 3, 4))
        print(f"  {name:18}", *(f"{cost:5.1f}" for cost in costs))


if __name__ == "__main__":
    for section in (large, many_rows, single, baselines, searches, quantised):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
