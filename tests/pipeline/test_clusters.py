"""Separate schedulers and workers, TLS and S3."""

import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import s3fs
import xarray as xr
from distributed import Security
from numpy.testing import assert_array_equal

import hbf_algorithms as library
from pipeline.config.workers import LocalWorkers
from pipeline.execution import engine, fanout, tasks
from pipeline.execution.cluster import connect
from pipeline.store import lock
from pipeline.store.location import Location
from pipeline.store.rows import Rows
from tests.pipeline.processes import free_port, start_cluster, wait_for
from tests.pipeline.samples import TWO, calls, mine, results, table
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("processes")  # so they are slow, unless essential


@pytest.mark.essential
def test_remote_workers_need_neither_the_user_s_file_nor_their_code(processes, run):
    np.save("H.npy", library.ula_channel(6))
    study = [f"algorithms=[su_full_wmmse,{mine()}]", "snr_db=5", "block_size=2"]
    study += ["channel=file", "channel.path=H.npy", "channel.axes=[realization,rx,tx]"]
    run(*study, *start_cluster(processes))
    assert not calls()
    assert Path("elsewhere/calls.log").exists()
    run(*study, "output=here")
    assert_array_equal(results().rate, results("here").rate)


def test_tls(processes, run):
    temporary = Security.temporary()
    Path("cert.pem").write_text(temporary.tls_ca_file)
    Path("key.pem").write_text(temporary.tls_client_key)
    cert, key = Path("cert.pem").resolve(), Path("key.pem").resolve()
    remote = start_cluster(
        processes, "tls", ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    )
    assert "TLS needs" in run(*TWO, *remote, expect=2).err
    run(
        *TWO,
        *remote,
        f"cluster.tls_ca_file={cert}",
        f"cluster.tls_cert={cert}",
        f"cluster.tls_key={key}",
    )
    assert results().rate.notnull().all()


def test_a_worker_with_another_version_is_found_before_any_work(processes, run):
    shutil.copytree(ROOT / "hbf_algorithms", "other/hbf_algorithms")
    Path("other/hbf_algorithms/_version.py").write_text('__version__ = "0.0.1"')
    remote = start_cluster(processes, PYTHONPATH=str(Path("other").resolve()))
    assert "hbf-sweep is 0.0.1" in run(*TWO, *remote, expect=2).err
    assert not list(Path("out").glob("checkpoints.zarr/*/*/c*"))


def test_a_worker_that_cannot_see_the_output_is_found_before_any_work(processes, run):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("giving a worker its own view of the disk needs mount namespaces")
    Path("out").mkdir()
    hide = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs tmpfs ../out && exec "$@"', "sh"]
    remote = start_cluster(processes, prefix=hide)
    assert "cannot read and write" in run(*TWO, *remote, expect=2).err


def test_a_local_cluster_that_has_lost_every_worker_gets_new_ones(monkeypatch):
    with connect(LocalWorkers(kind="local", n_workers=1), Location.parse("out")) as connection:
        client = connection.client
        wait_for(lambda: client.cluster.workers)
        (nanny,) = client.cluster.workers.values()
        client.cluster.sync(nanny.close)
        monkeypatch.setattr("pipeline.execution.cluster._DESERTED_S", 0)
        wait_for(lambda: nanny not in list(client.cluster.workers.values()))
        monkeypatch.setattr("pipeline.execution.cluster._DESERTED_S", 600)
        assert client.submit(abs, -2).result(timeout=120) == 2


def test_a_script_without_a_main_guard_is_told_so_and_does_not_wait():
    Path("script.py").write_text(
        "from pipeline import run_sweep\n"
        "run_sweep('algorithms=[su_analog]', 'cluster=local', 'cluster.n_workers=1')\n"
    )
    command = [sys.executable, "script.py"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert "SweepError: a local worker could not start" in ended.stderr.splitlines()[-1]


def test_an_absent_scheduler_is_named(run):
    absent = [f"cluster.address=tcp://127.0.0.1:{free_port()}", "cluster.wait_s=1"]
    assert "cannot reach a Dask scheduler" in run(*TWO, "cluster=remote", *absent, expect=2).err


def test_an_output_on_s3(s3, processes, run, hbf):
    there = ["output=s3://bucket/sweep", f"s3_endpoint={s3}", "figure.plots=[curves]"]
    run(*TWO, *there, "cluster=local", "cluster.n_workers=2", "n_realizations=4")
    assert "Computed 8 designs and reused 16" in run(*TWO, *there).out
    run(*TWO)
    found = xr.open_zarr("s3://bucket/sweep/results.zarr", storage_options={"endpoint_url": s3})
    assert_array_equal(found.rate, results().rate)
    assert "complete" in hbf("status", "s3://bucket/sweep", "--verify", "--s3-endpoint", s3).out
    hbf("compare", "s3://bucket/sweep", "out", "--s3-endpoint", s3)
    output = Location.parse("s3://bucket/sweep", s3)
    assert b"data:image/png" in (output / "report.html").read()
    assert "results.zarr.previous" not in output.names()

    endless = [f"algorithms=[{mine(pause=600)}]", "orchestrator=none", "cluster=none"]
    driver = processes.hbf("run", *there, *endless)
    wait_for(calls)
    assert f"process {driver.pid}" in run(*TWO, *there, expect=2).err
    driver.kill()
    driver.wait()
    assert "Computed 0 designs" in run(*TWO, *there).out
    assert "bucket" in run(*TWO, "output=s3://absent/x", f"s3_endpoint={s3}", expect=2).err


@pytest.mark.parametrize("neighbour", ["run[1]", "run*", "run", "ru?1"])
def test_neighbouring_prefixes_on_s3_keep_their_own(s3, run, hbf, neighbour):
    small = ["algorithms=[su_analog]", "snr_db=0", f"s3_endpoint={s3}"]
    files = s3fs.S3FileSystem(endpoint_url=s3, use_listings_cache=False)
    run(*small, "output=s3://bucket/run1")
    before = files.find("bucket/run1/", detail=True)
    for more in ([], ["--recompute", "su_analog"]):
        run(*small, f"output=s3://bucket/{neighbour}", *more)
    assert files.find("bucket/run1/", detail=True) == before
    hbf("status", f"s3://bucket/{neighbour}", "--verify", "--s3-endpoint", s3)


def test_a_lease_from_another_host_lapses_without_a_heartbeat(s3, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE_S", 2)
    monkeypatch.setattr(lock, "_TRUSTED_S", 0)
    output = Location.parse("s3://bucket/sweep", s3)
    (output / ".leases/theirs").write(b'{"host": "elsewhere", "pid": 1, "started": 0}')
    with lock.locked(output):
        assert "theirs" not in (output / ".leases").names()


def test_workers_read_a_large_file_if_they_see_it_and_else_the_driver_does(run, monkeypatch):
    monkeypatch.setattr("pipeline.execution.ingest._LEAST_SPREAD_BYTES", 0)
    by_driver, ingest = [], engine.ingest
    monkeypatch.setattr(engine, "ingest", lambda *given: by_driver.append(ingest(*given)))
    np.save("H.npy", library.ula_channel(6))
    study = [*TWO, "block_size=2", "channel=file", "path=H.npy", "axes=[realization,rx,tx]"]
    run(*study, "cluster=local", "cluster.n_workers=1")
    assert not by_driver
    monkeypatch.setattr("pipeline.plan.channels.file_stamp", lambda path: "of another file")
    run(*study, "cluster=local", "cluster.n_workers=1", "output=unseen")
    assert len(by_driver) == 1
    run(*TWO, "output=drawn")
    for other in ("unseen", "drawn"):
        assert_array_equal(results().rate, results(other).rate)


def test_workers_that_scan_and_aggregate_find_and_write_the_same(run, monkeypatch):
    monkeypatch.setattr("pipeline.store.results._SMALL", 0)
    study = [*TWO, "block_size=2"]
    run(*study, "output=here")
    run(*study)
    min(Path("out/checkpoints.zarr/rates").glob("*/c.1*")).write_bytes(b"")
    monkeypatch.setattr(fanout, "_WORTH_STARTING_S", {"local": -1})
    monkeypatch.setattr(fanout, "_WORTH_SENDING_S", -1)
    monkeypatch.setattr(Rows, "read_block", None)  # the driver reads no block
    text = run(*study, "cluster=local", "cluster.n_workers=1").out
    assert "1 damaged chunks" in text and "Computed 2 designs" in text
    assert_array_equal(results().rate, results("here").rate)
    assert table() == table("here/summary.csv")


def test_the_forecast_counts_the_cores_that_the_job_may_use(hbf, monkeypatch):
    monkeypatch.setattr("pipeline.execution.cluster.CPU_COUNT", 7)
    assert "on 7 of this machine's cores" in hbf("run", *TWO, "--dry-run").out


def test_a_worker_with_another_python_is_refused(monkeypatch):
    ours = tasks.code_version()
    monkeypatch.setattr(
        tasks, "sys", SimpleNamespace(version_info=SimpleNamespace(major=3, minor=99))
    )
    assert tasks.code_version.__wrapped__() != ours


@pytest.mark.parametrize(
    ("settings", "worth_s", "is_started"),
    [
        ([], 1e9, False),
        ([], 0, True),
        (["cluster.n_workers=1"], 1e9, True),
        (["algorithms=[mine.py:mine]"], 1e9, True),
    ],
)
def test_workers_start_only_where_they_pay(run, monkeypatch, settings, worth_s, is_started):
    def refuse(*_):
        raise OSError("workers were asked for")

    Path("mine.py").write_text("def mine(H, snr_db):\n    return H.conj().T / 99\n")
    monkeypatch.setattr("pipeline.execution.cluster.connect", refuse)
    monkeypatch.setitem(fanout._WORTH_STARTING_S, "local", worth_s)
    said = run(*TWO, "cluster=local", *settings, expect=2 if is_started else 0)
    assert ("workers were asked for" in said.err) == is_started
