"""Starting or reaching a Dask cluster, and checking its workers before they get any work."""

import logging
import math
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, Security, Status

from pipeline.config.workers import Cluster, LocalWorkers, RemoteWorkers, SlurmWorkers
from pipeline.errors import SweepError, duration, notify
from pipeline.execution.slurm import ANY_LOOPBACK_PORT, LOOPBACK, Jobs, slurm_jobs
from pipeline.execution.tasks import code_version
from pipeline.store.location import STAGING, Location

_DESERTED_S = 45  # far longer than a worker takes to start
_LOOK_S, _LOCAL_WAIT_S, _LATER_WAIT_S = 2, 300, 3600
_QUIET = ("distributed", "dask_jobqueue", "tornado", "asyncio", "bokeh")
_GONE = "the Dask scheduler went away; repeat the command to resume"
_NO_START = (
    "a local worker could not start; its own message is above. A script that asks for "
    'cluster=local needs an `if __name__ == "__main__":` guard.'
)
_OUR_CLUSTERS = {
    # These pages would be open to every user of the machine.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Profiling and polling would take time from the kernels.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


class Connection:
    def __init__(self, client: Any, config: Cluster, jobs: Jobs | None = None) -> None:
        self.client, self._jobs = client, jobs
        self._wait_s = getattr(config, "wait_s", _LOCAL_WAIT_S)
        self._wait_key = "cluster.wait_s=" if hasattr(config, "wait_s") else ""
        self._is_chosen = "wait_s" in config.model_fields_set
        self._threads, self._looked, self._last_seen = 0, -math.inf, time.monotonic()
        self._has_had_workers = self._has_told = False

    def threads(self) -> int:
        """Of all workers. Raises if there have been none for too long."""
        if self._threads and time.monotonic() - self._looked < _LOOK_S:
            return self._threads
        try:
            self._threads = sum(self.client.nthreads().values())
        except (OSError, AttributeError):  # a client that has closed has no scheduler
            raise SweepError(_GONE) from None
        self._looked = time.monotonic()
        if self._jobs:
            self._jobs.resubmit_lost(has_workers=bool(self._threads))
        elif any(nanny.status == Status.failed for nanny in _nannies(self.client.cluster)):
            raise SweepError(_NO_START)
        if self._threads:
            self._last_seen, self._has_had_workers, self._has_told = self._looked, True, False
        else:
            self._bear_absence(self._looked - self._last_seen)
        return self._threads

    def _bear_absence(self, seconds: float) -> None:
        limit, cause = self._wait_s, self._jobs.trouble if self._jobs else ""
        if self._has_had_workers and not self._is_chosen:  # a late worker still does good work
            is_queued = self._jobs and self._jobs.are_queued
            limit = math.inf if is_queued else max(limit, _LATER_WAIT_S)
        if seconds > limit:
            raise SweepError(
                f"no worker {'has been there for' if self._has_had_workers else 'joined within'} "
                f"{self._wait_key}{limit:g} seconds. "
                + (
                    f"The last that is known: {cause}"
                    if cause
                    else "Check that they start, and that they can reach the scheduler at "
                    f"{self.client.scheduler.address}."
                )
            )
        if seconds > _DESERTED_S and not self._has_told:
            self._has_told = True
            notify(f"there has been no worker for {duration(seconds)}; waiting. {cause}".strip())

    @staticmethod
    def is_killed(future: Any) -> bool:
        """Raises any other failure of the future."""
        if future.status == "cancelled":
            raise SweepError(_GONE)
        if future.status == "error":
            try:
                future.result()
            except KilledWorker:
                return True
        return False


@contextmanager
def connect(
    config: Cluster, output: Location, heed_stop: Callable[[], None] = lambda: None
) -> Iterator[Connection]:
    with ExitStack() as stack:
        for logger in map(logging.getLogger, _QUIET):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        if isinstance(config, RemoteWorkers):
            connection = Connection(stack.enter_context(_remote(config)), config)
        else:
            stack.enter_context(dask.config.set(_OUR_CLUSTERS))
        if isinstance(config, LocalWorkers):
            yield Connection(stack.enter_context(_local(config)), config)
            return
        if isinstance(config, SlurmWorkers):
            jobs = stack.enter_context(slurm_jobs(config))
            client = stack.enter_context(Client(jobs.cluster, set_as_default=False))
            connection = Connection(client, config, jobs)
        while not connection.threads():
            heed_stop()
            time.sleep(0.2)
        _check_workers(connection.client, output)
        yield connection


@contextmanager
def _local(config: LocalWorkers) -> Iterator[Client]:
    cluster = LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        host=LOOPBACK,
        protocol="tls://",
        security=Security.temporary(),  # its keys are in no file that outlasts a start
        dashboard_address=ANY_LOOPBACK_PORT,
        worker_dashboard_address=ANY_LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        memory_limit=None,
        preload=["pipeline.execution.worker_setup"],
    )
    client, stop = Client(cluster, set_as_default=False), threading.Event()
    cluster.scale(config.n_workers or usable_cores())  # only now, or the client would wait for them
    threading.Thread(target=_revive, args=(cluster, stop), daemon=True).start()
    try:
        yield client
    finally:
        stop.set()
        client.close()
        # Every chunk is written atomically, so a busy worker need not be waited for.
        for nanny in _nannies(cluster):
            if nanny.status == Status.running:
                nanny.status = Status.closing_gracefully
                with suppress(AttributeError, OSError, TypeError):
                    os.kill(nanny.pid, signal.SIGTERM)
        cluster.close()


def _nannies(cluster: LocalCluster | None) -> list[Any]:
    """Dask lists them, from its own thread, once all have started or failed to."""
    return list(cluster.workers.values()) if cluster else []


def _revive(cluster: LocalCluster, stop: threading.Event) -> None:
    """Start new workers if all stay away. Dask restarts a dead one, but not every time."""
    size, last_seen = len(cluster.worker_spec), time.monotonic()
    while not stop.wait(1):
        if cluster.scheduler.workers:
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _DESERTED_S:
            cluster.scale(0)
            while cluster.workers:  # their names are about to be used again
                if stop.wait(0.1):
                    return
            cluster.scale(size)
            last_seen = time.monotonic()


def _remote(config: RemoteWorkers) -> Client:
    files = {
        "tls_ca_file": config.tls_ca_file,
        "tls_cert": config.tls_cert,
        "tls_key": config.tls_key,
    }
    for name, path in files.items():
        if path is not None and not Path(path).is_file():
            raise SweepError(f"cluster.{name}={path}: there is no such file")
    security = None
    if config.address.startswith("tls://") or any(files.values()):
        if not (config.tls_ca_file and config.tls_cert and config.address.startswith("tls://")):
            raise SweepError("TLS needs a tls:// address, cluster.tls_ca_file and cluster.tls_cert")
        security = Security(
            tls_ca_file=config.tls_ca_file,
            tls_client_cert=config.tls_cert,
            tls_client_key=config.tls_key,
            require_encryption=True,
        )
    try:
        return Client(
            config.address, security=security, timeout=min(config.wait_s, 10), set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise SweepError(
            f"cannot reach a Dask scheduler at {config.address} ({error.__cause__ or error}). "
            "Check cluster.address, and that it is running."
        ) from None


def _probe(url: str, s3_endpoint: str | None) -> Callable[[], tuple[str, str]]:
    """A closure, so that it is sent whole and also runs where this package is missing."""

    def probe() -> tuple[str, str]:
        try:
            from pipeline.execution.tasks import code_version
            from pipeline.store.location import Location
        except Exception as error:
            return f"not installed ({error})", ""
        try:
            token = Location.parse(url, s3_endpoint)
            token.write(token.read())
        except Exception as error:
            return code_version(), f"{type(error).__name__}: {error}"
        return code_version(), ""

    return probe


def _check_workers(client: Client, output: Location) -> None:
    token = output / f"{STAGING}{uuid.uuid4().hex}"
    token.write(b"probe")
    try:
        answers = client.run(_probe(token.url, token.s3_endpoint))
    finally:
        token.remove()
    for worker, (version, trouble) in answers.items():
        if version != code_version():
            raise SweepError(
                f"on worker {worker} hbf-sweep is {version}, but here it is {code_version()}. "
                "Install the same version where you run hbf, on the scheduler and on every "
                "worker."
            )
        if trouble:
            raise SweepError(
                f"worker {worker} cannot read and write {output.url} ({trouble}). Use a folder "
                "that every machine mounts at that path, or an s3:// output."
            )


def usable_cores() -> int:
    """Those that this process may use, which a batch job or a container may limit."""
    return int(CPU_COUNT)
