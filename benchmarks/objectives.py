"""The optimiser for a user's own objective: python -m benchmarks.objectives

A unit is one iteration of plain.full_wmmse on 64 x 4.
"""

import time
from functools import partial

import torch

import hbf_algorithms as hbf
from benchmarks.solvers import channels, plain_wmmse
from benchmarks.timing import side_by_side
from hbf_algorithms import learn

CASES = [
    ("mu_digital_opt", {}),
    ("mu_connected_opt", {"analog": "phase"}),
    ("mu_full_opt", {"analog": "phase"}),
    ("mu_subarray_opt", {"analog": "phase"}),
    ("su_connected_opt", {"analog": "phase"}),
    ("su_full_opt", {"analog": "phase"}),
    ("su_subarray_opt", {"analog": "phase"}),
]


def timed(name, snr_db, **keywords):
    """The result for 100 channels, and its units for each."""
    H, started = channels(name, 100), time.perf_counter()
    result = hbf.design(H, name, snr_db, **keywords)
    seconds = (time.perf_counter() - started) / len(H)
    (fifty,) = side_by_side(partial(plain_wmmse("mu_full", 5, 50), channels("mu", 1)[0]), rounds=2)
    return result, 50 * seconds / fifty


def power(precoder):
    return precoder.abs().square().sum((-2, -1))


def floors(H, precoder, snr_db):
    return learn.user_rates(H, precoder, snr_db, multi_user=True) - 2


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("The sum rate from random starts: its mean loss to the compiled search, and its units")
    for name, hardware in CASES:
        rate, cells = partial(learn.rate, multi_user=name.startswith("mu")), []
        for snr_db in (-10, 5, 20):
            found, units = timed(name, snr_db, objective=rate, init="random", **hardware)
            loss = hbf.design(channels(name, 100), name, snr_db, **hardware).rate - found.rate
            cells.append(f"{snr_db:3} dB: {loss.mean():6.3f} {units:4.0f}")
        print(f"  {name:17}", *cells, sep="   ", flush=True)
    print("Least power for 2 bit/s/Hz each, at 10 dB: units")
    for name, hardware in CASES[:4]:
        goal = {"objective": lambda precoder: -power(precoder), "constraints": floors}
        print(f"  {name:17} {timed(name, 10, **goal, **hardware)[1]:4.0f}", flush=True)
