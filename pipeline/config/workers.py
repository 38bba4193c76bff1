"""The config's section ``cluster``: where the work is done."""

import os
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from pipeline.config.durations import lifetime_seconds, walltime_seconds
from pipeline.config.fields import Count, Frozen, Positive


def _length_of_time(text: str) -> str:
    lifetime_seconds(text)
    return text


def _with_unit(size: str) -> str:
    if size.replace(".", "").isdigit() and float(size) < 1e8:  # Dask takes it for bytes
        raise ValueError(f"needs a unit, as in {size}MB or 4GB")
    return size


class InProcess(Frozen):
    kind: Literal["none"]


class LocalWorkers(Frozen):
    """The settings of ``cluster=local``.

    Attributes:
        n_workers: The number of worker processes; by default one for each core, or none if the
            run takes only seconds and has no code of yours.
    """

    kind: Literal["local"]
    n_workers: Annotated[Count, Field(le=max(64, 4 * (os.cpu_count() or 1)))] | None = None


class RemoteWorkers(Frozen):
    """The settings of ``cluster=remote``.

    Attributes:
        address: The address of your Dask scheduler, such as ``tcp://127.0.0.1:8786``.
        tls_ca_file: For a ``tls://`` address, the file of the certificate authority.
        tls_cert: For a ``tls://`` address, the file of your certificate.
        tls_key: For a ``tls://`` address, the file of your private key.
        wait_s: The number of seconds to wait while there is no worker.
    """

    kind: Literal["remote"]
    address: str
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    wait_s: Positive = 60


class SlurmWorkers(Frozen):
    """The settings of ``cluster=slurm``.

    Attributes:
        n_workers: The number of workers. Each is a SLURM job with one core.
        adaptive: Use between 1 and ``n_workers`` workers, as the work needs.
        queue: The SLURM partition.
        account: The SLURM account.
        walltime: The time limit of each job.
        lifetime: The time after which a worker hands on its work and ends, written as ``55m`` or
            ``00:55:00``. Unless you set it, it is five minutes less than ``walltime``, or a quarter
            less if that is short. It varies by up to 5 %, so that the workers do not all end at
            once.
        memory: The memory of each job.
        interface: The network interface between the nodes, such as ``ib0``. Until you set it, the
            scheduler listens on this machine only.
        tls: Encrypt and authenticate the connections, with keys that are made for this run.
        prologue: Shell lines to run in each job before its worker starts.
        directives: Further ``#SBATCH`` options for each job.
        log_directory: The folder for the jobs' logs.
        wait_s: The number of seconds to wait while there is no worker.
    """

    kind: Literal["slurm"]
    n_workers: Annotated[Count, Field(le=100_000)] = 4
    adaptive: bool = True
    queue: str | None = None
    account: str | None = None
    walltime: str = "01:00:00"
    lifetime: Annotated[str, AfterValidator(_length_of_time)] | None = "55m"
    memory: Annotated[str, AfterValidator(_with_unit)] = "2GB"
    interface: str | None = None
    tls: bool = True
    prologue: tuple[str, ...] = ()
    directives: tuple[str, ...] = ()
    log_directory: str = "slurm-logs"
    wait_s: Positive = 3600

    @property
    def worker_lifetime(self) -> str | None:
        if "lifetime" in self.model_fields_set or "walltime" not in self.model_fields_set:
            return self.lifetime
        seconds = walltime_seconds(self.walltime)
        return f"{seconds - min(seconds // 4, 300)}s" if seconds else None

    @property
    def notes(self) -> list[str]:
        walltime, lifetime = walltime_seconds(self.walltime), lifetime_seconds(self.worker_lifetime)
        if not walltime or lifetime < walltime:
            return []
        return [
            f"cluster.lifetime={self.lifetime} is not below cluster.walltime={self.walltime}, so "
            "SLURM will kill the workers; leave it out, and it follows the walltime"
        ]


Cluster = InProcess | LocalWorkers | RemoteWorkers | SlurmWorkers
