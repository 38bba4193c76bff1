"""Batches on several cores, and large matrices through LAPACK."""

import importlib
import os
import signal
import subprocess
import sys
import threading
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import hbf_algorithms as hbf
from hbf_algorithms.base import linalg, threads
from hbf_algorithms.scoring import rates, score
from hbf_algorithms.toolkit import single_threaded
from tests import plain

H = hbf.ula_channel(21, n_tx=16, users="independent")


@pytest.fixture
def three_cores(monkeypatch):
    """And even the smallest batch is worth sharing."""
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setattr(threads, "_container_cores", list)
    monkeypatch.setattr(threads, "_LEAST_WORK", 1)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    "call",
    [
        lambda: hbf.design(H, "mu_digital_zf", np.arange(21)),
        lambda: hbf.design(H, "mu_full_wmmse", 5, nmse_db=-10, trace=True),
        lambda: hbf.design(H, "mu_connected_opt", 5, analog="phase", phase_bits=2),
        lambda: hbf.design(H, "su_omp", 5, receiver="fully_connected", optimize_combiner=True),
        lambda: hbf.design(H, "mu_two_stage", 5, feedback_bits=3),
        lambda: hbf.estimate_channel(H, "gridless", 10, 2),
        lambda: hbf.upper_bound(H, "mu_full", 5),
    ],
)
def test_threads_change_no_bit(three_cores, call):
    shared = call()
    with single_threaded():
        alone = call()
    if isinstance(alone, np.ndarray):
        assert_array_equal(shared, alone)
    else:
        for each in fields(alone):
            assert_array_equal(getattr(shared, each.name), getattr(alone, each.name))


def test_all_cores_work_at_once(three_cores):
    together, parts = threading.Barrier(3, timeout=60), []
    threads.in_batches(lambda part: (together.wait(), parts.append(part)), 10, 100, 1)
    assert sorted(i for part in parts for i in range(10)[part]) == list(range(10))


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [("OMP_NUM_THREADS", "2,1", 2), ("NUMBA_NUM_THREADS", "1", 1), ("OMP_NUM_THREADS", "", 3)],
)
def test_the_environment_limits_the_threads(three_cores, monkeypatch, name, value, count):
    monkeypatch.setenv(name, value)
    assert threads.thread_count() == count


@pytest.mark.slow
def test_a_task_on_a_dask_worker_has_one_thread(three_cores):
    from distributed import Client

    ports = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False, n_workers=1, host="127.0.0.1", protocol="tcp://", **ports
    ) as client:
        assert client.submit(threads.thread_count).result() == 1
        assert threads.thread_count() == 3


def test_a_users_functions_stay_in_the_calling_thread(three_cores):
    seen = set()

    def mine(H, snr_db):
        seen.add(threading.current_thread())
        return np.eye(16, 4) / 2

    def estimator(sound):
        seen.add(threading.current_thread())
        return np.ones((4, 16))

    hbf.design(H, hbf.custom_algorithm(mine, rotate=True), 0)
    hbf.estimate_channel(H, estimator, 0, 4)
    assert seen == {threading.current_thread()}


def test_the_error_is_that_of_the_first_part_that_fails(three_cores):
    def fail(part):
        raise ValueError(part.start)

    with pytest.raises(ValueError, match=r"^0$"):
        threads.in_batches(fail, 30, 1, 1)


@pytest.mark.slow
def test_ctrl_c_ends_the_work_of_every_thread():
    script = """
import os, threading, hbf_algorithms as hbf
os.sched_getaffinity, os.environ["OMP_NUM_THREADS"] = lambda _: {0, 1}, "2"
H = hbf.ula_channel(64, users="independent")
hbf.design(H[:1], "mu_full_wmmse", 20)
threading.Timer(1, print, ["at work"], {"flush": True}).start()
try:
    hbf.design(H, "mu_full_wmmse", 20, tolerance=0, max_iterations=10**9)
except KeyboardInterrupt:
    [each.join() for each in threading.enumerate() if each is not threading.current_thread()]
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().strip() == b"at work"
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


@pytest.mark.parametrize("snr_db", [-20, 40])
def test_large_closed_forms_equal_the_oracle(snr_db):
    tall, wide = (hbf.rayleigh_channel(1, n_rx=n, n_tx=m)[0] for n, m in ((160, 64), (50, 64)))
    noise = 10 ** (-snr_db / 10)
    for h, name, V in (
        (tall, "su_digital_svd", plain.su_digital_svd(tall, noise, 64)),
        (wide, "mu_digital_zf", plain.mu_digital_zf(wide, noise)),
    ):
        G = h @ V / noise**0.5
        if name[:2] == "su":
            expected = np.linalg.slogdet(np.eye(64) + G.conj().T @ G)[1] / np.log(2)
        else:
            expected = np.log2(1 + np.abs(G.diagonal()) ** 2).sum()
        assert_allclose(hbf.design(h, name, snr_db).rate, expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["su_digital_svd", "mu_digital_zf", "mu_rzf"])
@pytest.mark.parametrize("n_paths", [2, 20])  # with 2, the channel lacks rank
def test_lapack_gives_what_the_lanes_give(monkeypatch, name, n_paths):
    h = hbf.ula_channel(3, n_tx=16, n_paths=n_paths) * 1e-5
    lanes = hbf.design(h, name, 120)
    for module in (linalg, rates, score):
        monkeypatch.setattr(module, "suits_blas", lambda _: True)
    lapack = hbf.design(h, name, 120)
    for field in ("stream_rates", "status", *["log_det_rate"] * name.startswith("su")):
        assert_allclose(getattr(lapack, field), getattr(lanes, field), atol=1e-6)
    assert_allclose(abs(lapack.combiner), abs(lanes.combiner), atol=1e-2)


def test_a_large_array_loses_little_to_the_shorter_search():
    h = hbf.ula_channel(1, n_tx=256, n_rx=8, users="independent")
    short = hbf.design(h, "mu_connected_opt", 0, analog="phase")
    long = hbf.design(h, "mu_connected_opt", 0, analog="phase", starts=5, tolerance=1e-5)
    assert short.status == hbf.Status.CONVERGED
    assert short.rate > 0.995 * long.rate


@pytest.mark.parametrize("n_users", [3, 11])  # fewer chains than lanes, and more
def test_a_lone_start_that_shares_the_lanes_ends_where_it_does_in_one_lane(n_users):
    h = hbf.ula_channel(2, n_tx=32, n_rx=n_users, n_subcarriers=2, users="independent")
    alone, twice = (
        hbf.design(h, "mu_connected_opt", 5, analog="phase", wideband=True, init=["zf"] * count)
        for count in (1, 2)
    )
    assert (alone.iterations > 10).all()
    assert (alone.precoder == twice.precoder).all()


def test_overlapping_calls_give_blas_its_threads_back():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    importlib.import_module("scipy.linalg")
    with threadpool_limits(2, "blas"):
        before, first, second = counts(), threads.one_blas_thread(), threads.one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__()
        assert counts() == {1}
        second.__exit__()
        assert counts() == before


@pytest.mark.slow
def test_no_bit_depends_on_the_threads_of_blas():
    """In a new process, where SciPy loads its own BLAS in the middle of a call."""
    script = """
import hashlib, hbf_algorithms as hbf
H = hbf.rayleigh_channel(1, n_rx=64, n_tx=256)[0]
designs = [hbf.design(H, "mu_digital_zf", 0)]
designs.append(hbf.design(H[:16], "mu_full_wmmse", 10, max_iterations=4))
print([hashlib.sha256(each.precoder.tobytes()).hexdigest() for each in designs])
"""
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": n}
        )
        for n in "12"
    )
    assert one == two
