"""Starting or reaching a Dask cluster, and checking its workers before they get any work."""

import logging
import os
import shutil
import signal
import subprocess
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from pipeline.config.schema import LocalWorkers, RemoteWorkers, SlurmWorkers
from pipeline.errors import SweepError, require_extra
from pipeline.execution.shards import code_version
from pipeline.store.location import STAGING, Location

_LOOPBACK = "127.0.0.1"
_ANY_LOOPBACK_PORT = f"{_LOOPBACK}:0"
_DESERTED_S = 45  # far longer than a worker takes to start
_QUIET = ("distributed", "dask_jobqueue", "tornado", "asyncio", "bokeh")


def dask_setup(_: object) -> None:
    """Dask runs this in each local worker. Ctrl-C is for the driver, which then ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def connect(
    config: LocalWorkers | RemoteWorkers | SlurmWorkers, output: Location
) -> Iterator[Client]:
    with ExitStack() as stack:
        for logger in map(logging.getLogger, _QUIET):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        if isinstance(config, LocalWorkers):
            yield stack.enter_context(_local(config))
            return
        client = stack.enter_context(
            _remote(config) if isinstance(config, RemoteWorkers) else _slurm(config)
        )
        try:
            client.wait_for_workers(1, timeout=config.wait_s)
        except TimeoutError:
            raise SweepError(
                f"no worker joined within cluster.wait_s={config.wait_s:g} seconds. Check that "
                f"they start, and that they can reach the scheduler at {client.scheduler.address}."
            ) from None
        _check_workers(client, output)
        yield client


@contextmanager
def _local(config: LocalWorkers) -> Iterator[Client]:
    # Profiling and memory polling would take time from the kernels.
    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "500ms",
    }
    with dask.config.set(settings):
        cluster = LocalCluster(
            n_workers=config.n_workers or CPU_COUNT,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=_ANY_LOOPBACK_PORT,
            worker_dashboard_address=_ANY_LOOPBACK_PORT,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            memory_limit=None,
            preload=[__name__],
        )
        client, stop = Client(cluster, set_as_default=False), threading.Event()
        threading.Thread(target=_revive, args=(cluster, stop), daemon=True).start()
        try:
            yield client
        finally:
            stop.set()
            client.close()
            # Every chunk is written atomically, so a busy worker need not be waited for.
            for nanny in cluster.workers.values():
                nanny.status = type(nanny.status).closing_gracefully
                with suppress(AttributeError, ProcessLookupError, TypeError):
                    os.kill(nanny.pid, signal.SIGTERM)
            cluster.close()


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


def slurm_options(config: SlurmWorkers) -> dict[str, Any]:
    network = {"interface": config.interface} if config.interface else {"host": _LOOPBACK}
    arguments = ["--dashboard-address", _ANY_LOOPBACK_PORT, "--no-dashboard"]
    if not config.interface:
        arguments += ["--host", _LOOPBACK]
    if config.lifetime:  # workers retire before the walltime cuts them off
        arguments += ["--lifetime", config.lifetime]
    return {
        "cores": 1,
        "processes": 1,
        "memory": config.memory,
        "queue": config.queue,
        "account": config.account,
        "walltime": config.walltime,
        "job_name": "hbf-worker",
        "log_directory": config.log_directory,
        "job_script_prologue": list(config.prologue),
        "job_extra_directives": list(config.directives),
        "worker_extra_args": arguments + ["--interface", config.interface] * bool(config.interface),
        "scheduler_options": network
        | {"dashboard_address": _ANY_LOOPBACK_PORT, "dashboard": False},
        "security": config.tls or None,
        "shared_temp_directory": config.log_directory,
        "silence_logs": logging.CRITICAL,
    }


@contextmanager
def _slurm(config: SlurmWorkers) -> Iterator[Client]:
    require_extra("dask_jobqueue", "slurm", "cluster=slurm")
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import SLURMCluster

    if signal.getsignal(signal.SIGINT) is not on_ctrl_c:  # its import makes Ctrl-C exit with 0
        signal.signal(signal.SIGINT, on_ctrl_c)

    if shutil.which("sbatch") is None:
        raise SweepError("cluster=slurm needs the sbatch command: run this on a SLURM login node")
    Path(config.log_directory).mkdir(parents=True, exist_ok=True)
    with SLURMCluster(**slurm_options(config)) as cluster:
        # A job that SLURM refuses would otherwise look like a long queue.
        script = cluster.job_script()
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=script, capture_output=True, text=True
        )
        if trial.returncode:
            raise SweepError(f"SLURM refused the job: {' '.join(trial.stderr.split())}")
        # Adapting also replaces the jobs that end, so even a fixed size goes through it. Dask sees
        # only a window of the work, so it must aim to finish that at once.
        cluster.adapt(
            minimum=1 if config.adaptive else config.n_workers,
            maximum=config.n_workers,
            target_duration="100ms",
        )
        with Client(cluster, set_as_default=False) as client:
            yield client


def _probe(url: str, s3_endpoint: str | None) -> Callable[[], tuple[str, str]]:
    """A closure, so that it is sent whole and also runs where this package is missing."""

    def probe() -> tuple[str, str]:
        try:
            from pipeline.execution.shards import code_version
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
                "Install the same version on the driver, the scheduler and every worker."
            )
        if trouble:
            raise SweepError(
                f"worker {worker} cannot read and write {output.url} ({trouble}). Use a folder "
                "that every machine mounts at that path, or an s3:// output."
            )
