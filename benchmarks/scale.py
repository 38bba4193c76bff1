"""The pipeline's overhead and growth: python -m benchmarks.scale [SECTION]. Needs 5 GB."""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress

import psutil
from threadpoolctl import threadpool_limits

import hbf_algorithms as hbf
from pipeline.config.compose import compose_study
from pipeline.execution.fanout import Workers
from pipeline.execution.shards import Receipt, Shard, code_version
from pipeline.orchestration.sweep import output_of
from pipeline.plan.expand import make_plan


def watched_run(*overrides):
    """`hbf run` on two workers: seconds, and peak MB of the driver and the largest worker."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "pipeline",
            "run",
            "cluster.n_workers=2",
            f"output={folder}",
        ]
        started, peaks = time.perf_counter(), [0, 0]
        with psutil.Popen(
            [*command, *overrides], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as driver:
            while driver.poll() is None:
                with suppress(psutil.Error):
                    workers = [
                        each for each in driver.children() if "spawn_main" in str(each.cmdline())
                    ]
                    now = (
                        driver.memory_info().rss,
                        max((w.memory_info().rss for w in workers), default=0),
                    )
                    peaks = list(map(max, peaks, now))
                time.sleep(0.1)
        if driver.returncode:
            raise SystemExit(f"hbf run {' '.join(overrides)} failed")
        return time.perf_counter() - started, peaks[0] / 1e6, peaks[1] / 1e6


def efficiency(count=6144, sample=768):
    print("Two workers against twice the bare library on one core (target: 85 %)")
    recipes = make_plan(compose_study(["experiment=su_snr"])).recipes.values()

    def bare(size):
        with threadpool_limits(1):
            started, H = time.perf_counter(), hbf.ula_channel(size)
            for recipe in recipes:
                hbf.design(H, recipe.method.name, recipe.snr_db)
            return (time.perf_counter() - started) * count / size

    bare(1)
    before = bare(sample)
    seconds = watched_run("experiment=su_snr", f"n_realizations={count}")[0]
    one_core = (before + bare(sample)) / 2
    print(f"  su_snr, {count} realisations: {seconds:.0f} s with start-up and report; the library")
    print(
        f"  would take {one_core:.0f} s, from {sample} before and after: "
        f"{50 * one_core / seconds:.0f} %"
    )


def growth():
    print("Closed forms at two SNRs (target: linear time, peak memory up by at most a quarter)")
    study = ["algorithms=[su_digital_svd,su_txrx_zf,su_analog]", "sweep.snr_db=[0,10]"]
    for count in (100, 100_000, 1_000_000):
        seconds, driver, worker = watched_run(*study, f"n_realizations={count}")
        print(f"  {count:9,} {seconds:6.1f} s   driver {driver:4.0f} MB   worker {worker:4.0f} MB")


class EmptyShard(Shard):
    def run(self):
        return Receipt()


def feeding(count=5000):
    print("Shards that the driver and its scheduler can feed, when they hold no work")
    study = compose_study(["cluster.n_workers=1"])
    recipes = list(make_plan(study).recipes.values())
    work = tuple((recipe, 128) for recipe in recipes[:7])
    shard = EmptyShard(output_of(study), code_version(), recipes[0].channel, 0, 128, work)
    with ExitStack() as stack:
        workers = Workers(study.config.cluster, shard.output, stack)
        list(workers.run(iter([shard] * 10)))
        started, cpu = time.perf_counter(), time.process_time()
        done = sum(1 for _ in workers.run(iter([shard] * count)))
        seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    print(
        f"  {done / seconds:.0f} a second, at {1e3 * cpu / done:.1f} ms of the driver's time each"
    )


if __name__ == "__main__":
    for section in (efficiency, growth, feeding):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
