"""Signals at random moments, then damage to any file, then a rerun that must be bit-identical.

``make test-chaos`` runs a thousand rounds. A round's number is its seed.
"""

import multiprocessing
import os
import random
import signal
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from pipeline.cli import main
from tests.pipeline.samples import results

pytestmark = pytest.mark.slow

STUDY = [
    "run",
    "experiment=mu_snr",
    "algorithms=[mu_full_wmmse,mu_subarray_opt]",
    "snr_db=10",
    "n_tx=16",
    "max_iterations=20",
    "n_realizations=10",
    "block_size=4",
    "trace=true",
    "save_weights=true",
    "figure.plots=[cdf]",
    "orchestrator=none",
    "cluster=none",
    "output=out",
]
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM)


def contents():
    """Every file but those that hold solve times, or that record what happened."""
    varying = ("kept", "rates", "solve_time", "made_from.json")
    files = (path for path in Path("out").rglob("*") if path.is_file())
    return {
        path.as_posix(): path.read_bytes()
        for path in files
        if not (set(path.parts) & set(varying) or path.name.startswith(".staging-"))
        and path.suffix != ".partial"
        and path.as_posix() not in ("out/results.zarr/zarr.json", "out/.lock")
    }


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """An undisturbed run's files and results, and about how long a run takes."""
    handler = signal.getsignal(signal.SIGTERM)
    for _ in range(2):  # the first may compile
        with chdir(tmp_path_factory.mktemp("calm")):
            started = time.monotonic()
            assert main(STUDY) == 0
            found = time.monotonic() - started, contents(), results()
    signal.signal(signal.SIGTERM, handler)
    return found


def run_in(folder, ready):
    os.chdir(folder)
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    ready.set()
    main(STUDY)


def interrupted_run(rng, seconds):
    context = multiprocessing.get_context("forkserver")  # which spares each run its imports
    context.set_forkserver_preload([__name__, "tests.pipeline.warm"])
    ready = context.Event()
    driver = context.Process(target=run_in, args=(Path.cwd(), ready))
    driver.start()
    assert ready.wait(120)
    driver.join(rng.uniform(0, 1.3 * seconds))
    if driver.is_alive():
        with suppress(ProcessLookupError):  # it may just have finished
            os.kill(driver.pid, rng.choice(SIGNALS))
        driver.join(60)
    assert not driver.is_alive()


def damage(rng, path):
    content = bytearray(path.read_bytes())
    kind, place = rng.choice(["flip", "flip", "cut", "zero", "delete"]), rng.randrange(len(content))
    if kind == "delete":
        path.unlink()
        return
    if kind == "flip":
        content[place] ^= 1 << rng.randrange(8)
    else:
        content[place:] = b"" if kind == "cut" else bytes(len(content) - place)
    path.write_bytes(content)


@pytest.mark.parametrize("number", range(int(os.environ.get("CHAOS_ROUNDS", 8))))
def test_a_rerun_mends_any_signal_and_any_damage(number, calm, hbf):
    rng, (seconds, files, dataset) = random.Random(number), calm
    for _ in range(rng.randint(1, 2)):
        interrupted_run(rng, seconds)
    if rng.random() < 0.4:
        hbf(*STUDY)
    targets = sorted(p for p in Path("out").rglob("*") if p.is_file() and p.stat().st_size)
    for path in rng.sample(targets, min(rng.randint(1, 3), len(targets))):
        damage(rng, path)
    hbf(*STUDY)
    assert contents() == files
    for name in dataset.data_vars.keys() - {"solve_time"}:
        assert_array_equal(results()[name], dataset[name])
    assert "The sweep is complete" in hbf("status", "out", "--verify").out
