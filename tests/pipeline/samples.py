"""A user's files, and readers of what a run leaves."""

import csv
from pathlib import Path

import xarray as xr

TWO = ["algorithms=[su_digital_svd,su_full_wmmse]", "sweep.snr_db=[0,10]"]
MINE = """
import os, time
import numpy as np

def matched(H, snr_db, pause=0.0, fail_above=None, die=False, hold=False):
    with open("calls.log", "a") as log:
        print(os.getpid(), file=log)
    time.sleep(pause)
    if hold:  # a call that keeps the GIL, and goes on after a signal
        sum(range(10**14))
    if die:
        os._exit(1)
    if fail_above is not None and H[0, 0].real > fail_above:
        raise ArithmeticError("no luck")
    return H.conj().T / np.linalg.norm(H)
"""


def mine(**options):
    """Write mine.py, and return the config entry that runs it."""
    Path("mine.py").write_text(MINE)
    listed = ",".join(f"{name}:{value}" for name, value in options.items())
    return "{function:mine.py:matched,options:{" + listed + "}}"


def calls():
    """The process id of each call of the user's function so far."""
    return Path("calls.log").read_text().split() if Path("calls.log").exists() else []


def results(output="out", **keywords):
    return xr.open_zarr(f"{output}/results.zarr", **keywords).load()


def table(path="out/summary.csv"):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
