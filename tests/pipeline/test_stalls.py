"""A sweep recovers, or stops with one message that names the cause, and keeps its work."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import hbf_algorithms as library
from pipeline.execution import completing, watch
from pipeline.store import location, lock
from pipeline.store import s3 as s3_module
from pipeline.store.location import Location
from tests.pipeline.processes import Relay, start_cluster, wait_for
from tests.pipeline.samples import TWO, calls, mine, results

pytestmark = pytest.mark.slow

PLAIN = ["snr_db=5", "orchestrator=none", "output=out", "figure.plots=[]"]
STUCK = """
import time
import numpy as np

def f(H, snr_db, how, where=None):
    if where is None or abs(H[0, 0].real - where) < 1e-9:
        if how == "sleep":
            time.sleep(1e6)
        if how == "hold":
            sum(range(10**14))
        while True:
            pass
    return H.conj().T / np.linalg.norm(H)
"""


def stuck(how, number=None):
    Path("stuck.py").write_text(STUCK)
    where = "null" if number is None else library.ula_channel(6)[number, 0, 0].real
    return f"algorithms=[su_analog,{{function:stuck.py:f,options:{{how:{how},where:{where}}}}}]"


@pytest.mark.parametrize(
    ("how", "cluster"), [("sleep", "none"), ("spin", "none"), ("hold", "local")]
)
def test_a_function_that_never_returns_costs_one_channel(run, how, cluster):
    limit = f"limits.max_design_s={1 if cluster == 'none' else 4}"
    text = run(stuck(how, 2), "snr_db=5", f"cluster={cluster}", limit, expect=1).err
    assert "f failed on 1 channels" in text
    assert "realisation 2: no answer within limits.max_design_s" in text
    assert np.argwhere(results().rate.isnull().values).tolist() == [[1, 2]]


def test_the_start_of_a_functions_process_does_not_count_against_the_limit(run, monkeypatch):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import sys, time\ntime.sleep(5 * ('pipeline.execution.isolation' in sys.orig_argv))\n"
    )
    monkeypatch.syspath_prepend(Path("site").resolve())
    study = [f"algorithms=[{mine()}]", "snr_db=5", "cluster=local", "cluster.n_workers=1"]
    run(*study, "limits.max_design_s=4")
    assert results().rate.notnull().all()


def test_one_that_never_returns_at_all_is_reported_early_and_then_given_up(run, monkeypatch):
    monkeypatch.setattr(watch, "_SLOW_S", 0.3)
    text = run(
        stuck("sleep"), "snr_db=5", "n_realizations=500", "limits.max_design_s=1", expect=1
    ).err
    assert "f, at realisation 0, has run for" in text
    assert "f failed on 500 channels" in text


def test_a_kernel_of_ours_obeys_the_limit_too(run):
    endless = ["algorithms=[su_full_wmmse]", "tolerance=0", "max_iterations=1000000000"]
    study = [*endless, "snr_db=5", "n_realizations=1", "limits.max_design_s=0.5"]
    assert "no answer within" in run(*study, expect=1).err


def test_a_function_is_stopped_before_it_takes_all_memory(run, monkeypatch):
    scarce = SimpleNamespace(total=2**28, available=0)
    monkeypatch.setattr(watch.psutil, "virtual_memory", lambda: scarce)
    text = run(stuck("sleep", 2), "snr_db=5", "n_realizations=3", expect=1).err
    assert "before it took all of the machine's memory" in text


def test_a_slow_block_is_saved_on_the_way(run, monkeypatch):
    def interrupt_the_fifth(spec, H, estimate, numbers):
        if 4 in numbers:
            raise KeyboardInterrupt
        return design_rows(spec, H, estimate, numbers)

    design_rows = completing.design_rows
    with monkeypatch.context() as patched:
        patched.setattr(completing, "_BATCH_S", 0)
        patched.setattr(completing, "_SAVE_S", -1)
        patched.setattr(completing, "design_rows", interrupt_the_fifth)
        run(f"algorithms=[{mine(pause=0.2)}]", "snr_db=5", expect=130)
    assert (
        "Computed 2 designs and reused 4" in run(f"algorithms=[{mine(pause=0.2)}]", "snr_db=5").out
    )


def test_a_design_that_takes_longer_than_a_worker_lives_is_named(processes, run):
    lives = ["--lifetime", "10s", "--lifetime-restart"]
    remote = start_cluster(processes, own=lives)
    text = run(stuck("sleep", 2), "snr_db=5", *remote, expect=1).err
    assert "takes longer than a worker lives, which is 10 s" in text
    assert results().rate[1, :2].notnull().all()


def test_a_cluster_that_has_lost_all_its_workers_is_not_waited_for_without_end(processes):
    remote = start_cluster(processes)
    study = [f"algorithms=[{mine(pause=600)}]", *PLAIN, *remote, "cluster.wait_s=10"]
    driver = processes.hbf("run", *study)
    wait_for(Path("elsewhere/calls.log").exists)
    processes.worker.kill()
    assert "no worker has been there for cluster.wait_s=10" in driver.finish(expect=2)


@pytest.fixture
def relay(s3):
    relay = Relay(int(s3.rpartition(":")[2]))
    relay.settings = ["output=s3://bucket/sweep", f"s3_endpoint=http://127.0.0.1:{relay.port}"]
    yield relay
    relay.cut()


def test_a_sweep_waits_out_an_outage_of_s3_and_keeps_its_lock(s3, relay, processes, run):
    study = [f"algorithms=[{mine(pause=0.5)}]", "n_realizations=30", "block_size=2"]
    driver = processes.hbf("run", *study, *PLAIN, *relay.settings, "cluster.n_workers=1")
    wait_for(lambda: len(calls()) > 2)
    relay.cut()
    wait_for(lambda: "does not answer; trying for 5 min" in driver.text)
    relay.restore()
    (lease,) = (leases := Location.parse("s3://bucket/sweep/.leases", s3)).names()
    beat = leases.files.modified((leases / lease).url)
    wait_for(lambda: leases.files.modified((leases / lease).url) != beat, 30)
    assert "Traceback" not in driver.finish()
    found = xr.open_zarr("s3://bucket/sweep/results.zarr", storage_options={"endpoint_url": s3})
    run(f"algorithms=[{mine()}]", "snr_db=5", "n_realizations=30")
    assert_array_equal(found.rate, results().rate)


def test_an_outage_that_does_not_end_gives_one_message(relay, run, monkeypatch):
    design_rows = completing.design_rows
    monkeypatch.setattr(s3_module, "OUTAGE_S", 1)
    monkeypatch.setattr(
        completing, "design_rows", lambda *given: relay.cut() or design_rows(*given)
    )
    last = run(*TWO, *relay.settings, expect=2).err.splitlines()[-1]
    assert last.startswith("Error: S3 at http://127.0.0.1") and "has not answered" in last


@pytest.mark.parametrize("where", ["folder", "s3"])
def test_a_run_that_has_lost_its_lock_stops_writing(where, request, processes):
    s3 = request.getfixturevalue("s3") if where == "s3" else None
    output = Location.parse("s3://bucket/out" if s3 else "out", s3)
    there = [f"output={output}", *[f"s3_endpoint={s3}"] * bool(s3), "cluster=none"]
    study = [f"algorithms=[{mine(pause=0.1)}]", "n_realizations=900", "block_size=1"]
    driver = processes.hbf("run", *study, *PLAIN, *there)
    wait_for(lambda: len(calls()) > 2)
    driver.send_signal(signal.SIGSTOP)
    (output / ".lock").remove()
    (output / ".leases").remove()
    with lock.locked(output):
        time.sleep(lock._TRUSTED_S)
        before = (output / "checkpoints.zarr").file_sizes()
        driver.send_signal(signal.SIGCONT)
        assert "has lost its lock" in driver.finish(expect=2)
        # One write may have been under way when it was frozen.
        assert len((output / "checkpoints.zarr").file_sizes().keys() - before.keys()) <= 1
        assert (output / ".owner").exists() or (output / ".leases").names()


def test_a_wrong_clock_breaks_no_live_lease(s3, processes, monkeypatch):
    output = Location.parse("s3://bucket/sweep", s3)
    monkeypatch.setattr(lock, "_HEARTBEAT_S", 0.5)
    with lock.locked(output):
        monkeypatch.setattr(lock.socket, "gethostname", lambda: "elsewhere")
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + 300)
        with pytest.raises(lock.OutputBusyError), lock.locked(output):
            pass


def test_a_name_that_nfs_remembers_as_absent_is_looked_up_again(run, monkeypatch):
    """As NFS does, until the name's folder is opened."""
    absent, read_bytes, scandir = set(), location._content, os.scandir

    def remembering(path):
        if path in absent or not Path(path).exists():
            absent.add(path)
            raise FileNotFoundError(path)
        return read_bytes(path)

    def revalidating(folder):
        absent.difference_update([path for path in absent if path.rpartition("/")[0] == folder])
        return scandir(folder)

    monkeypatch.setattr(location, "_content", remembering)
    monkeypatch.setattr(os, "scandir", revalidating)
    run(*TWO)
    assert results().rate.notnull().all()


def test_channels_that_failed_before_do_not_hold_back_new_ones(run):
    Path("stuck.py").write_text(
        "import time\ndef f(H, snr_db, realization):\n"
        "    time.sleep(1e6 * (realization in (1, 4)))\n    return H.T / abs(H**2).sum() ** 0.5"
    )
    for count in (6, 12):
        study = ["algorithms=[stuck.py:f]", "snr_db=5", f"n_realizations={count}"]
        assert "f failed on 2 channels" in run(*study, "limits.max_design_s=1", expect=1).err


def test_a_block_of_slow_draws_has_the_limit_for_each_and_is_named_if_it_outlasts_workers(run):
    Path("model.py").write_text(
        "import time\ndef slow(rng):\n    time.sleep(0.2)\n    return rng.normal(size=(2, 4)) + 1j"
    )
    study = ["algorithms=[su_analog]", "snr_db=5", "channel.model=model.py:slow"]
    run(*study, "limits.max_design_s=1", "n_realizations=8")
    with pytest.MonkeyPatch.context() as patched:
        short = lambda **_: watch.Runtime(lifetime_s=0.3, retires_at=time.monotonic() + 0.3)  # noqa: E731
        patched.setattr("pipeline.execution.fanout.Runtime", short)
        assert "a block takes longer than a worker" in run(*study, "seed=1", expect=2).err
