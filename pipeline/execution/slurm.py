"""Workers in SLURM jobs. Dask takes a job that it has tried to submit for one that will come."""

import asyncio
import getpass
import logging
import shutil
import signal
import subprocess
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pipeline.config.durations import lifetime_seconds, walltime_seconds
from pipeline.config.workers import SlurmWorkers
from pipeline.errors import SweepError, notify, require_extra

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"
_NAME = "hbf-worker"
_LOOK_S = 5
_LONGEST_PAUSE_S = 60
_MOST_FAILED_STARTS = 3  # rounds of jobs that end before their workers join
# When its input ends, however the driver did, it cancels the jobs that it was told of.
_JOB_CANCELLER = f'ids=$(cat); [ -z "$ids" ] || scancel --name {_NAME} $ids'


def slurm_options(config: SlurmWorkers) -> dict[str, Any]:
    network = {"interface": config.interface} if config.interface else {"host": LOOPBACK}
    arguments = ["--dashboard-address", ANY_LOOPBACK_PORT, "--no-dashboard"]
    arguments += ["--interface", config.interface] if config.interface else ["--host", LOOPBACK]
    if lifetime := lifetime_seconds(config.worker_lifetime):
        # Workers retire before the walltime cuts them off, and not all at once.
        spare = walltime_seconds(config.walltime) - lifetime
        stagger = min(lifetime / 20, spare / 2 if spare > 0 else lifetime)
        arguments += ["--lifetime", f"{lifetime:.10g}s", "--lifetime-stagger", f"{stagger:.10g}s"]
    return {
        "cores": 1,
        "processes": 1,
        "memory": config.memory,
        "queue": config.queue,
        "account": config.account,
        "walltime": config.walltime,
        "job_name": _NAME,
        "log_directory": config.log_directory,
        "job_script_prologue": [
            "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]",
            *config.prologue,
        ],
        "job_extra_directives": list(config.directives),
        "worker_extra_args": arguments,
        "scheduler_options": network | {"dashboard_address": ANY_LOOPBACK_PORT, "dashboard": False},
        "security": config.tls or None,
        "shared_temp_directory": config.log_directory,
        "silence_logs": logging.CRITICAL,
    }


class Jobs:
    """``trouble`` is the last reason why a job gave no worker."""

    def __init__(self, config: SlurmWorkers, job_canceller: IO[str]) -> None:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
        from distributed import Status

        self.trouble, self.are_queued = "", False
        self._logs, self._looked = Path(config.log_directory), time.monotonic()
        self._joined: set[str] = set()
        self._failed_starts = 0
        self._submitting, self._pause_s, self._paused_until = asyncio.Lock(), 0.0, 0.0

        class Job(SLURMJob):  # type: ignore[misc]
            async def start(job) -> None:
                if await self._submit(super().start):
                    print(job.job_id, file=job_canceller, flush=True)
                else:
                    job.status = (
                        Status.running
                    )  # as Dask insists, until ``resubmit_lost`` forgets it

            async def close(job) -> None:
                job.status = Status.closed
                await super().close()

        self.cluster = SLURMCluster(job_cls=Job, **slurm_options(config))

    async def _submit(self, sbatch: Callable[[], Awaitable[None]]) -> bool:
        """One job at a time. After a refusal none is submitted for a pause, which doubles."""
        async with self._submitting:
            if time.monotonic() < self._paused_until:
                return False
            try:
                await sbatch()
            except (RuntimeError, OSError, ValueError) as error:
                self._note(f"sbatch failed ({_last_line(str(error))})")
                self._pause_s = min(2 * self._pause_s or 2, _LONGEST_PAUSE_S)
                self._paused_until = time.monotonic() + self._pause_s
                return False
            self._pause_s = 0
            return True

    def _note(self, trouble: str) -> None:
        if not self.trouble:
            notify(f"{trouble}; trying again")
        self.trouble = trouble

    def resubmit_lost(self, has_workers: bool) -> None:
        """Forget the jobs that will never give a worker, so that Dask submits others."""
        jobs = dict(self.cluster.workers)
        self._joined |= {jobs[name].job_id for name in jobs.keys() & self.cluster.observed}
        if has_workers:
            self._failed_starts = 0
        if time.monotonic() - self._looked < _LOOK_S:
            return
        self._looked = time.monotonic()
        awaited = {name: job for name, job in jobs.items() if job.job_id not in self._joined}
        listed = _listed_jobs() if awaited else set()
        self.are_queued = bool({job.job_id for job in awaited.values()} & (listed or set()))
        ended = [
            job.job_id
            for job in awaited.values()
            if job.job_id and listed is not None and job.job_id not in listed
        ]
        if ended:
            self._note(f"job {ended[0]} ended before its worker joined{self._last_words(ended[0])}")
            self._failed_starts += 1
            if self._failed_starts >= _MOST_FAILED_STARTS and not has_workers:
                raise SweepError(f"no worker starts: {self.trouble}")
        lost = {name: job for name, job in awaited.items() if job.job_id in (None, *ended)}
        self.cluster.sync(self._forget, lost)

    async def _forget(self, lost: dict[str, Any]) -> None:
        for name, job in lost.items():
            if self.cluster.workers.get(name) is job:
                del self.cluster.workers[name]
        await asyncio.gather(*(job.close() for job in lost.values()), return_exceptions=True)

    def _last_words(self, job_id: str) -> str:
        with suppress(OSError):
            log = self._logs / f"{_NAME}-{job_id}.err"
            return f" ({log}: {_last_line(log.read_text(errors='replace')) or 'empty'})"
        return ""


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:300]


def _listed_jobs() -> set[str] | None:
    """None if SLURM does not say."""
    with suppress(OSError, KeyError, subprocess.SubprocessError):
        # Without --all it leaves out the jobs in hidden partitions.
        command = ["squeue", "--all", "--noheader", "--format", "%i", "--user", getpass.getuser()]
        return set(
            subprocess.check_output(
                command, text=True, timeout=10, stderr=subprocess.DEVNULL
            ).split()
        )
    return None


@contextmanager
def slurm_jobs(config: SlurmWorkers) -> Iterator[Jobs]:
    require_extra("dask_jobqueue", "slurm", "cluster=slurm")
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    import dask_jobqueue  # noqa: F401

    if signal.getsignal(signal.SIGINT) is not on_ctrl_c:  # its import makes Ctrl-C exit with 0
        signal.signal(signal.SIGINT, on_ctrl_c)

    if shutil.which("sbatch") is None:
        raise SweepError("cluster=slurm needs the sbatch command: run this on a SLURM login node")
    Path(config.log_directory).mkdir(parents=True, exist_ok=True)
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        ["/bin/sh", "-c", _JOB_CANCELLER],
        stdin=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **quiet,
    ) as job_canceller:
        assert job_canceller.stdin is not None
        jobs = Jobs(config, job_canceller.stdin)
        with jobs.cluster as cluster:
            # A job that SLURM refuses would otherwise be tried for ever.
            script = cluster.job_script()
            trial = subprocess.run(
                ["sbatch", "--test-only"], input=script, capture_output=True, text=True
            )
            if trial.returncode:
                raise SweepError(f"SLURM refused the job: {' '.join(trial.stderr.split())}")
            # Adapting also replaces the jobs that end, so even a fixed size goes through it. Dask
            # sees only a window of the work, so it must aim to finish that at once.
            cluster.adapt(
                minimum=1 if config.adaptive else config.n_workers,
                maximum=config.n_workers,
                target_duration="100ms",
                wait_count=30,  # seconds: the pause between two stages is to cost no worker
            )
            yield jobs
