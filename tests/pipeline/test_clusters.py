"""Separate schedulers and workers, TLS, S3 and SLURM."""

import getpass
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import s3fs
import xarray as xr
from dask_jobqueue import SLURMCluster
from distributed import Security
from numpy.testing import assert_array_equal

import hbf_algorithms as library
from pipeline.config.schema import LocalWorkers, SlurmWorkers
from pipeline.execution.cluster import connect, slurm_options
from pipeline.store import lock
from pipeline.store.location import Location
from tests.pipeline.processes import free_port, listens, wait_for
from tests.pipeline.samples import TWO, calls, mine, results
from tests.support import ROOT

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def start_cluster(processes, protocol="tcp", flags=(), prefix=(), **worker_environment):
    """The worker starts in a folder of its own, where it sees none of the user's files."""
    port = free_port()
    address = f"{protocol}://127.0.0.1:{port}"
    processes.module("dask", "scheduler", *LOOPBACK, "--port", port, "--protocol", protocol, *flags)
    Path("elsewhere").mkdir()
    worker = [
        sys.executable,
        "-P",
        "-m",
        "dask",
        "worker",
        address,
        *LOOPBACK,
        "--nthreads",
        1,
        "--no-nanny",
    ]
    processes.start(*prefix, *worker, *flags, cwd="elsewhere", **worker_environment)
    wait_for(lambda: listens(port))
    return ["cluster=remote", f"cluster.address={address}"]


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
    with connect(LocalWorkers(kind="local", n_workers=1), Location.parse("out")) as client:
        (nanny,) = client.cluster.workers.values()
        client.cluster.sync(nanny.close)
        monkeypatch.setattr("pipeline.execution.cluster._DESERTED_S", 0)
        wait_for(lambda: nanny not in list(client.cluster.workers.values()))
        monkeypatch.setattr("pipeline.execution.cluster._DESERTED_S", 600)
        assert client.submit(abs, -2).result(timeout=120) == 2


def test_an_absent_scheduler_is_named(run):
    absent = [f"cluster.address=tcp://127.0.0.1:{free_port()}", "cluster.wait_s=1"]
    assert "cannot reach a Dask scheduler" in run(*TWO, "cluster=remote", *absent, expect=2).err


@pytest.fixture
def s3(processes):
    port = free_port()
    processes.module("moto.server", "-H", "127.0.0.1", "-p", port)
    wait_for(lambda: listens(port))
    endpoint = f"http://127.0.0.1:{port}"
    s3fs.S3FileSystem(endpoint_url=endpoint).mkdir("bucket")
    return endpoint


def test_an_output_on_s3(s3, processes, run, hbf):
    there = ["output=s3://bucket/sweep", f"s3_endpoint={s3}", "figure.plots=[curves]"]
    run(*TWO, *there, "cluster=local", "n_realizations=4")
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
    output = Location.parse("s3://bucket/sweep", s3)
    (output / ".leases/theirs").write(b'{"host": "elsewhere", "pid": 1, "started": 0}')
    with lock.locked(output):
        assert "theirs" not in (output / ".leases").names()


def test_without_slurm_the_error_says_so_and_ctrl_c_still_works(processes):
    code = (
        "import signal; from pipeline.cli import main\n"
        "main(['run', 'cluster=slurm', 'orchestrator=none', 'algorithms=[su_analog]'])\n"
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    assert (
        "needs the sbatch command" in processes.start(sys.executable, "-c", code, PATH="").finish()
    )


def test_the_slurm_job_script_carries_the_settings():
    config = SlurmWorkers(
        kind="slurm", queue="short", account="lab", walltime="02:00:00", prologue=["module load x"]
    )
    with SLURMCluster(**slurm_options(config)) as cluster:
        script = cluster.job_script()
    for part in (
        "-p short",
        "-A lab",
        "-t 02:00:00",
        "module load x",
        "--lifetime 55m",
        "tcp://127.0.0.1:",
    ):
        assert part in script


@pytest.mark.skipif("HBF_TEST_SLURM" not in os.environ, reason="opt-in: run `make test-slurm`")
@pytest.mark.parametrize("tls", ["false", "true"])
def test_real_slurm(processes, run, tls):
    study = [f"algorithms=[su_full_wmmse,{mine(pause=0.2)}]", "snr_db=5", "n_realizations=150"]
    slurm = ["cluster=slurm", "cluster.n_workers=2", f"cluster.tls={tls}", "orchestrator=none"]
    refused = processes.hbf("run", *study, *slurm, "cluster.queue=absent", "output=out").finish(2)
    assert "SLURM refused the job" in refused
    assert "Traceback" not in refused

    def jobs():
        listing = [
            "squeue",
            "-h",
            "-o",
            "%i",
            "-t",
            "R,PD",
            "-n",
            "hbf-worker",
            "-u",
            getpass.getuser(),
        ]
        return subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()

    driver = processes.hbf("run", *study, *slurm, "output=out", "block_size=2")
    wait_for(lambda: len(set(calls())) > 1, 40)
    subprocess.run(["scancel", jobs()[0]], check=True)
    assert "Traceback" not in driver.finish()
    wait_for(lambda: not jobs())
    run(*study, f"algorithms=[su_full_wmmse,{mine()}]", "output=here")
    assert_array_equal(results().rate, results("here").rate)
