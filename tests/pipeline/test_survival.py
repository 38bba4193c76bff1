"""What clusters and people do to a running sweep."""

import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from numpy.testing import assert_array_equal

import hbf_algorithms as library
from tests.pipeline.processes import HBF, is_gone, start_cluster, wait_for
from tests.pipeline.samples import TWO, calls, mine, results

pytestmark = pytest.mark.slow

COUNT = 60


def slow_study():
    algorithms = f"algorithms=[su_full_wmmse,{mine(pause=0.05)}]"
    return [
        algorithms,
        "snr_db=5",
        f"n_realizations={COUNT}",
        "block_size=4",
        "output=out",
        "figure.plots=[]",
    ]


def assert_undisturbed(run):
    found = results().rate
    run(*slow_study(), f"algorithms=[su_full_wmmse,{mine()}]", "output=calm")
    assert_array_equal(found, results("calm").rate)


def test_a_killed_driver_leaves_nothing_running_and_resumes(processes, run):
    run(*slow_study(), "algorithms=[su_analog]")
    earlier = results()
    driver = processes.hbf("run", *slow_study())
    wait_for(lambda: len(calls()) > 24)
    family = driver.family()
    assert any("server_process" in " ".join(each.cmdline()) for each in family)
    for process in [psutil.Process(driver.pid), *family]:
        assert {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"} <= {
            "127.0.0.1"
        }
    driver.kill()
    wait_for(lambda: all(map(is_gone, family)), 20)
    assert results().identical(earlier)
    text = processes.hbf("run", *slow_study()).finish()
    assert len(calls()) <= COUNT + 2 * 4  # at most the block that each worker had in hand
    assert "Traceback" not in text
    assert_undisturbed(run)


def test_a_driver_killed_at_any_stage_resumes(processes, run):
    study = [*TWO, "n_realizations=300", "block_size=4", "output=out", "orchestrator=none"]
    for sign in (
        "checkpoints.zarr",
        "plan.json",
        "*/channels/*/c.9*",
        "*/rates/*/c.9*",
        ".staging-*/results.zarr",
    ):
        driver = processes.hbf("run", *study, "cluster=none")
        while driver.poll() is None and not list(Path("out").glob(sign)):
            time.sleep(0.002)
        driver.kill()
        driver.wait()
    run(*study)
    run(*study, "output=calm")
    assert_array_equal(results().rate, results("calm").rate)
    assert not list(Path("out").glob(".staging-*"))


def test_a_killed_worker_does_not_stop_the_sweep(processes, run):
    driver = processes.hbf("run", *slow_study(), "orchestrator=none", "cluster.n_workers=2")
    wait_for(lambda: len(set(calls())) > 1)
    first, second = [each for each in driver.family() if str(each.pid) in calls()][:2]
    first.kill()  # the process that runs the function
    second.parent().kill()  # and another's worker
    assert "Traceback" not in driver.finish()
    assert_undisturbed(run)


def test_an_algorithm_that_kills_its_workers_spares_the_others(processes):
    study = [f"algorithms=[su_analog,{mine(die='true')}]", "snr_db=5", "n_realizations=3"]
    text = processes.hbf("run", *study, "orchestrator=none", "output=out").finish(expect=1)
    assert "matched failed on 3 channels" in text
    assert "worker process died" in text
    assert results().rate[0].notnull().all()


@pytest.mark.parametrize(
    ("number", "orchestrator"),
    [(signal.SIGINT, "prefect"), (signal.SIGTERM, "prefect"), (signal.SIGINT, "none")],
)
def test_a_signal_stops_it_with_one_line_on_resuming(processes, number, orchestrator):
    endless = f"algorithms=[{mine(pause=600)}]"
    driver = processes.hbf("run", *slow_study(), endless, f"orchestrator={orchestrator}")
    wait_for(calls)
    family = driver.family()
    (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)  # Ctrl-C reaches all
    assert driver.wait(60) == 130  # far sooner than the work in hand would end
    *before, last = driver.text.splitlines()
    assert last.startswith("Stopped. Finished work is kept; to resume, run: hbf run ")
    assert all(line.startswith(("Drawing", "Designing", "Compiling")) for line in before), (
        driver.text
    )
    wait_for(lambda: all(map(is_gone, family)), 20)


@pytest.mark.parametrize("algorithm", ["su_full_wmmse", "su_full_opt"])
def test_a_signal_ends_a_kernel(algorithm):
    def interrupt(*_):
        raise KeyboardInterrupt

    H = library.ula_channel(1)
    library.design(H, algorithm, 5)
    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    with pytest.raises(KeyboardInterrupt):
        library.design(H, algorithm, 5, tolerance=0, max_iterations=10**9)
    signal.signal(signal.SIGALRM, earlier)


def test_a_signal_ends_a_driver_whose_call_holds_the_gil(processes):
    alone = ["orchestrator=none", "cluster=none"]
    driver = processes.hbf("run", *slow_study(), f"algorithms=[{mine(hold='true')}]", *alone)
    wait_for(calls)
    time.sleep(0.5)
    driver.terminate()
    driver.wait(30)
    assert "Stopped by force" in driver.text


@pytest.mark.parametrize("cluster", ["local", "remote"])
def test_a_call_that_holds_the_gil_ends_with_its_driver(processes, cluster):
    there = start_cluster(processes) if cluster == "remote" else []
    study = [*slow_study(), f"algorithms=[{mine(hold='true')}]", "orchestrator=none", *there]
    driver, log = processes.hbf("run", *study), Path("elsewhere" * bool(there), "calls.log")
    holder = psutil.Process(int(wait_for(lambda: log.exists() and log.read_text().split())[0]))
    family = [holder, *driver.family()]
    driver.kill()
    wait_for(lambda: all(map(is_gone, family)), 20)


def test_a_second_run_is_refused_by_name_and_a_report_may_look_in(processes, run, hbf):
    driver = processes.hbf(
        "run", *slow_study(), f"algorithms=[{mine(pause=600)}]", "orchestrator=none", "cluster=none"
    )
    wait_for(calls)
    assert f"out is in use by another run (process {driver.pid} on" in run(*TWO, expect=2).err
    assert "partial" in hbf("report", "out").err
    assert not Path("out/results.zarr").exists()


def test_a_refused_write_is_explained_and_the_store_resumes(run):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    run(*TWO, "output=calm")
    command = [*HBF, "run", *TWO, "n_realizations=6", "output=out", "orchestrator=none"]
    full = subprocess.run(command, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (full.returncode, full.stderr.splitlines()[-1][:23]) == (2, "Error: the disk is full")
    run(*TWO)
    assert_array_equal(results().rate, results("calm").rate)


def test_a_full_disk_is_explained_and_the_store_resumes(run):
    Path("disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=640k", "tmpfs", "disk"]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        study = [*TWO, "n_realizations=120", "block_size=8", "output=disk/out"]
        assert "the disk is full" in run(*study, expect=2).err
        subprocess.run(["mount", "-o", "remount,size=20m", "disk"], check=True)
        assert "reused 0" not in run(*study).out
        run(*study, "output=calm")
        assert_array_equal(results("disk/out").rate, results("calm").rate)
    finally:
        subprocess.run(["umount", "disk"], check=True)
