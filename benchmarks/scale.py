"""The pipeline's overhead and growth: python -m benchmarks.scale [SECTION]. Needs 5 GB."""

import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress

import psutil
from threadpoolctl import threadpool_limits

import hbf_algorithms as hbf
from benchmarks.simulated import simulated_workers
from hbf_algorithms.toolkit import single_threaded
from pipeline.config.compose import compose_study
from pipeline.execution.backlog import Backlog
from pipeline.execution.completing import Design
from pipeline.execution.fanout import Workers
from pipeline.execution.operations import Source
from pipeline.orchestration.sweep import output_of
from pipeline.plan.expand import make_plan

CHEAP = ["algorithms=[su_digital_svd,su_txrx_zf,su_analog]", "sweep.snr_db=[0,10]"]


def watched_run(folder, *overrides):
    """`hbf run` on two workers: seconds, and peak MB of the driver and the largest worker."""
    command = [sys.executable, "-m", "pipeline", "run", "cluster.n_workers=2", f"output={folder}"]
    started, peaks, quiet = time.perf_counter(), [0, 0], subprocess.DEVNULL
    with psutil.Popen([*command, *overrides], stdout=quiet, stderr=quiet) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                workers = [
                    each for each in driver.children() if "spawn_main" in str(each.cmdline())
                ]
                sizes = [each.memory_info().rss for each in (driver, *workers)]
                peaks = list(map(max, peaks, (sizes[0], max(sizes[1:], default=0))))
                driver.wait(0.5)
    if driver.returncode:
        raise SystemExit(f"hbf run {' '.join(overrides)} failed")
    return time.perf_counter() - started, peaks[0] / 1e6, peaks[1] / 1e6


def bare_seconds(overrides, sample):
    """For one realisation on one core: to draw it, and for each spec."""
    specs = make_plan(compose_study(overrides)).specs
    with threadpool_limits(1), single_threaded():
        for size in (1, sample):
            times, H = [time.perf_counter()], hbf.ula_channel(size)
            times.append(time.perf_counter())
            for spec in specs.values():
                hbf.design(H, spec.method.name, spec.snr_db)
                times.append(time.perf_counter())
    each = [(after - before) / sample for before, after in itertools.pairwise(times)]
    return dict(zip(["channels", *specs], each, strict=True))


def efficiency(overrides, count, sample):
    """Against twice the bare library on one core, which is timed before and after."""
    with tempfile.TemporaryDirectory() as folder:
        before = sum(bare_seconds(overrides, sample).values())
        seconds, driver, worker = watched_run(folder, *overrides, f"n_realizations={count}")
        again = watched_run(folder, *overrides, f"n_realizations={count}")[0]
    one_core = count * (before + sum(bare_seconds(overrides, sample).values())) / 2
    print(f"  {count:,} realisations: {seconds:.1f} s, all included; the library, {one_core:.1f} s")
    print(
        f"  {50 * one_core / seconds:.0f} %; repeating it takes 1/{seconds / again:.1f} of its time"
    )
    print(f"  peak memory: driver {driver:.0f} MB, worker {worker:.0f} MB")


def cheap():
    print("Three closed forms at two SNRs, two workers (targets: 80 %; 1/6)")
    efficiency(CHEAP, 1_000_000, 100_000)
    print("The same without Prefect")
    efficiency([*CHEAP, "orchestrator=none"], 1_000_000, 100_000)


def iterative():
    print("su_snr, two workers (target: 92 %)")
    efficiency(["experiment=su_snr"], 6144, 512)


def feeding(n_workers=1000, seconds_each=100):
    print(f"{n_workers:,} SIMULATED workers on the real scheduler (target: at most 1 ms a second)")
    for name, overrides in {"cheap": CHEAP, "iterative": ["experiment=su_snr"]}.items():
        seconds_per_row = bare_seconds(overrides, 4096 if name == "cheap" else 32)
        count = int(
            n_workers * seconds_each / (sum(seconds_per_row.values()) - seconds_per_row["channels"])
        )
        with (
            simulated_workers(n_workers, seconds_per_row) as (settings, scheduler),
            ExitStack() as stack,
        ):
            study = compose_study([*overrides, *settings, "output=unused"])
            specs = make_plan(study).specs.values()
            source = Source(next(iter(specs)).channel, 1024, True)
            blocks = dict.fromkeys(range(count // 1024), 1024)
            backlog = Backlog([[(Design(each, source, None), blocks) for each in specs]], {})
            workers, both = (
                Workers(study.config, output_of(study), stack),
                [psutil.Process(), scheduler],
            )
            started, before = time.perf_counter(), [sum(each.cpu_times()[:2]) for each in both]
            workers.run(backlog)
            cpu = [sum(each.cpu_times()[:2]) - at for each, at in zip(both, before, strict=True)]
            share = seconds_each / (time.perf_counter() - started)
        costs = [1e3 * each / n_workers / seconds_each for each in cpu]
        driver, dask = costs
        print(f"  {name}: a second of work costs the driver {driver:.2f} ms and the scheduler")
        print(f"  {dask:.2f}, so one core feeds {1e3 / sum(costs):,.0f}; workers busy {share:.0%}")


if __name__ == "__main__":
    for section in (cheap, iterative, feeding):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
