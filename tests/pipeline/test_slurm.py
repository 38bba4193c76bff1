"""SLURM: commands of our own that run each job as a process, and on request the real one."""

import getpass
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from dask.utils import parse_timedelta
from dask_jobqueue import SLURMCluster
from numpy.testing import assert_array_equal

from pipeline.config.workers import SlurmWorkers
from pipeline.execution.slurm import slurm_options
from tests.pipeline.processes import wait_for
from tests.pipeline.samples import calls, mine, results
from tests.support import ROOT

COMMANDS = {
    "sbatch": """
[ "$1" = --test-only ] && exit
echo >> calls
[ -e refuse ] && echo "Socket timed out on send/recv operation" >&2 && exit 1
[ -e queue ] && script="sleep 600" || script=$(cat "$1")
setsid bash -c 'exec 2> slurm-logs/hbf-worker-$$.err; eval "$0"' "$script" > /dev/null 2>&1 &
echo $! >> jobs
echo "Submitted batch job $!"
""",
    "squeue": """
[[ " $* " = *" --all "* ]] || exit 0  # its partition is hidden
for id in $(cat jobs); do grep -qs '^State:.[^Z]' /proc/$id/status && echo $id; done; true
""",
    "scancel": """
for id in "$@"; do grep -qx -- "$id" jobs && kill -KILL -- -$id; done 2> /dev/null; true
""",
}
STUDY = ["snr_db=5", "orchestrator=none", "output=out", "figure.plots=[]"]
STUDY += ["cluster=slurm", "cluster.n_workers=1"]


def live_jobs():
    return subprocess.run(["bin/squeue", "--all"], capture_output=True, text=True).stdout.split()


@pytest.fixture
def slurm(monkeypatch):
    Path("bin").mkdir()
    Path("jobs").touch()
    for name, text in COMMANDS.items():
        Path("bin", name).write_text(f"#!/usr/bin/env bash{text}")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
    yield
    subprocess.run(["bin/scancel", *live_jobs()], check=True)


def test_a_block_outlasts_its_workers_and_sbatch_fails_between_them(slurm, processes, run):
    study = [f"algorithms=[{mine(pause=0.5)}]", "n_realizations=40", *STUDY]
    driver = processes.hbf("run", *study, "cluster.lifetime=20s")
    wait_for(calls)
    Path("refuse").touch()
    wait_for(lambda: "sbatch failed (Socket timed out" in driver.text)
    Path("refuse").unlink()
    assert "Traceback" not in driver.finish()
    assert len(calls()) <= 40 + 3 * len(set(calls()))  # a worker takes one batch with it at most
    run(f"algorithms=[{mine()}]", "snr_db=5", "n_realizations=40", "output=calm")
    assert_array_equal(results().rate, results("calm").rate)


@pytest.mark.slow
def test_jobs_that_die_before_they_join_stop_the_run_with_their_last_words(slurm, hbf):
    prologue = "cluster.prologue=['echo no such module >&2; exit 1']"
    assert "no such module" in hbf("run", *STUDY, prologue, expect=2).err.splitlines()[-1]


def test_an_sbatch_that_keeps_failing_is_named(slurm, hbf):
    Path("refuse").touch()
    many = ["cluster.n_workers=30", "cluster.adaptive=false", "cluster.wait_s=3"]
    last = hbf("run", *STUDY, *many, expect=2).err.splitlines()[-1]
    assert len(Path("calls").read_text()) < 10
    assert "no worker joined" in last and "Socket timed out" in last


def test_queued_jobs_end_with_a_driver_that_is_killed(slurm, processes):
    Path("queue").touch()
    driver = processes.hbf("run", *STUDY)
    wait_for(live_jobs)
    (key,) = Path("slurm-logs").glob(".*worker.key*")
    assert key.stat().st_mode & 0o077 == 0
    time.sleep(0.5)  # for the driver to read the job's number
    driver.kill()
    wait_for(lambda: not live_jobs(), 20)


@pytest.mark.parametrize(
    ("settings", "lifetime", "is_noted"),
    [
        ({}, "55m", False),
        ({"walltime": "00:30:00"}, "1500s", False),
        ({"walltime": "1-12"}, "129300s", False),
        ({"walltime": "4"}, "180s", False),
        ({"walltime": "UNLIMITED"}, None, False),
        ({"walltime": "30:00", "lifetime": "55m"}, "55m", True),
        ({"lifetime": "2 hours"}, "2 hours", True),
        ({"lifetime": None}, None, False),
    ],
)
def test_the_lifetime_follows_the_walltime(settings, lifetime, is_noted):
    config = SlurmWorkers(kind="slurm", **settings)
    assert (config.worker_lifetime, bool(config.notes)) == (lifetime, is_noted)


@pytest.mark.parametrize("text", ["00:55:00", "55:00", "55min", "55 minutes", "55M", "3300"])
def test_dask_gets_the_lifetime_in_seconds_with_a_stagger(text):
    arguments = slurm_options(SlurmWorkers(kind="slurm", lifetime=text))["worker_extra_args"]
    lifetime, stagger = (
        parse_timedelta(arguments[arguments.index(flag) + 1])
        for flag in ("--lifetime", "--lifetime-stagger")
    )
    assert lifetime == 3300
    assert lifetime < lifetime + stagger < 3600


def test_a_lifetime_that_is_no_time_is_refused(hbf):
    assert "no length of time" in hbf("run", *STUDY, "cluster.lifetime=soon", expect=2).err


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
    Path(config.log_directory).mkdir()
    with SLURMCluster(**slurm_options(config)) as cluster:
        script = cluster.job_script()
    for part in (
        "-p short",
        "-A lab",
        "-t 02:00:00",
        "module load x",
        "--lifetime 6900s",
        "tls://127.0.0.1:",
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


@pytest.mark.skipif("HBF_TEST_SLURM" not in os.environ, reason="opt-in: run `make test-slurm`")
def test_real_slurm_runs_the_batch_job_of_deploy(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    ours = ["n_realizations=8", "cluster.n_workers=1", "cluster.interface=lo"]
    command = ["sbatch", "--wait", "--cpus-per-task=1", "-o", "log", ROOT / "deploy/sweep.sbatch"]
    assert not subprocess.run([*command, *ours], timeout=400).returncode, Path("log").read_text()
    assert results("out/mu_snr").rate.notnull().all()
