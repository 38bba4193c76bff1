"""Every config key, with its type and range. The library checks channel and algorithm settings."""

import os
import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hbf_algorithms import METRICS
from hbf_algorithms.toolkit import BUILT_IN, PROBLEM_KEYWORDS, Receiver, wiring_named
from pipeline.config.durations import lifetime_seconds, walltime_seconds
from pipeline.config.fields import Count, Frozen, Number, Positive, Whole, listed
from pipeline.config.figure import Figure
from pipeline.errors import SweepError


def _is_a_metric(name: str) -> str:
    if name not in METRICS:
        raise ValueError(f"should be one of {', '.join(METRICS)}")
    return name


def own_name(reference: str) -> str:
    """Of file.py:function, or of one of our names."""
    return reference.rpartition(":")[2]


def _is_a_metric_or_function(name: str) -> str:
    return name if ":" in name else _is_a_metric(name)


def _as_receiver(name: str) -> str:
    try:
        return wiring_named(Receiver, name).value
    except ValueError:
        raise ValueError("should be digital, fully_connected or partially_connected") from None


def _length_of_time(text: str) -> str:
    lifetime_seconds(text)
    return text


def _with_unit(size: str) -> str:
    if size.replace(".", "").isdigit() and float(size) < 1e8:  # Dask takes it for bytes
        raise ValueError(f"needs a unit, as in {size}MB or 4GB")
    return size


class Link(Frozen):
    snr_db: Annotated[Number, Field(ge=-300, le=400)] | None = None
    n_rf: Count | None = None
    n_streams: Count | None = None
    receiver: Annotated[str, AfterValidator(_as_receiver)] | None = None
    n_rf_rx: Count | None = None
    optimize_combiner: bool | None = None
    rx_per_user: Count | None = None
    user_weights: list[Number] | None = None
    objective: Literal["sum_rate", "max_min"] | None = None
    power_limit: Literal["total", "per_antenna"] | None = None
    transmit_power_w: Positive | None = None  # when set, the link budget gives the SNR
    noise_density_dbm_hz: Number = -174
    noise_bandwidth_mhz: Positive = 800
    noise_figure_db: Number = 7
    tx_gain_db: Number = 0
    rx_gain_db: Number = 0
    nmse_db: Number | None = None
    robust: bool = False
    estimator: str | None = None
    n_pilots: Count | None = None
    pilot_snr_db: Annotated[Number, Field(ge=-300, le=400)] | None = (
        None  # by default the link's SNR
    )
    pilot_options: dict[str, Any] | None = None  # further keywords of estimate_channel
    coherence_slots: Positive | None = None
    delay_ms: Annotated[Number, Field(ge=0)] | None = None  # the age of what the transmitter knows


TRAINING_KEYS = ("estimator", "n_pilots", "pilot_snr_db", "pilot_options")
# A user's function or channel model may have had parameters of these names first.
LATER_KEYS = frozenset({*PROBLEM_KEYWORDS, *TRAINING_KEYS, "coherence_slots", "delay_ms"})


class AlgorithmEntry(Frozen):
    name: str | None = None
    function: str | None = None  # the user's own: "file.py:function" or "module:function"
    file: str | None = None  # or precoders that the user has computed elsewhere
    architecture: str | None = None
    declare: dict[str, Any] = {}  # further keywords of custom_algorithm
    label: str | None = None
    options: dict[str, Any] = {}
    reference: bool = False  # shown unconstrained beside designs with hardware options

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, entry: Any) -> Any:
        if not isinstance(entry, str):
            return entry
        is_file = entry.lower().endswith((".mat", ".npz"))
        return {"file" if is_file else "function" if ":" in entry else "name": entry}

    @model_validator(mode="after")
    def _is_ours_or_theirs(self) -> Self:
        if [self.name, self.function, self.file].count(None) != 2:
            raise ValueError(
                "give either name (see `hbf list`), function (file.py:function) or file"
            )
        if self.name and (self.architecture or self.declare):
            raise ValueError(
                "architecture and declare are for your own function; ours take them under options"
            )
        return self

    @property
    def key(self) -> str:
        """Its coordinate in the results."""
        theirs = PurePath(self.file).stem.strip("_*") if self.file else own_name(str(self.function))
        return self.label or self.name or theirs


class Precision(Frozen):
    half_width: Positive
    max_realizations: Count = 100_000


class SweepLimits(Frozen):
    max_points: Count = 100_000
    max_disk_gb: Positive = 500
    max_design_s: Positive = 86_400


class InProcess(Frozen):
    kind: Literal["none"]


class LocalWorkers(Frozen):
    kind: Literal["local"]
    n_workers: Annotated[Count, Field(le=max(64, 4 * (os.cpu_count() or 1)))] | None = None


class RemoteWorkers(Frozen):
    kind: Literal["remote"]
    address: str
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    wait_s: Positive = 60


class SlurmWorkers(Frozen):
    kind: Literal["slurm"]
    n_workers: Annotated[Count, Field(le=100_000)] = 4
    adaptive: bool = True
    queue: str | None = None
    account: str | None = None
    walltime: str = "01:00:00"
    # Unless it is given, it follows the walltime.
    lifetime: Annotated[str, AfterValidator(_length_of_time)] | None = "55m"
    memory: Annotated[str, AfterValidator(_with_unit)] = "2GB"
    interface: str | None = None  # the private network between nodes; loopback if unset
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


class Dimension(Frozen):
    """Choices, or a range, which is of whole numbers if both its ends are."""

    choices: Annotated[list[Any], Field(min_length=1)] | None = None
    low: int | float | None = None
    high: int | float | None = None
    log: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return {"choices": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _is_searchable(self) -> Self:
        if self.choices is not None and self.low is self.high is None:
            return self
        if self.choices is not None or self.low is None or self.high is None:
            raise ValueError("give either choices, or low and high")
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above 0 on a log scale")
        return self


class Tune(Frozen):
    space: dict[str, Dimension] = {}
    objectives: Annotated[
        tuple[str, ...], BeforeValidator(listed), Field(min_length=1, max_length=2)
    ] = ("rate",)
    minimize: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()  # of the user's metrics
    n_trials: Annotated[Count, Field(le=1_000_000)] = 30


_OF_A_KIND = {
    "top_up": {"step", "half_width", "max_realizations"},
    "verify": {"baseline", "tolerance"},
}


class Schedule(Frozen):
    cron: str | None = None
    timezone: str = "UTC"
    interval_s: Positive | None = None
    kind: Literal["top_up", "refresh", "verify"] = "refresh"
    step: Count | None = None  # top_up; by default n_realizations
    half_width: Positive | None = None
    max_realizations: Count = 1_000_000
    baseline: str | None = None  # verify
    tolerance: Annotated[Number, Field(ge=0)] = 1e-4
    port: Annotated[Whole, Field(le=65535)] = 0

    @property
    def idle_settings(self) -> list[str]:
        others = (names for kind, names in _OF_A_KIND.items() if kind != self.kind)
        return sorted(self.model_fields_set & set[str]().union(*others))

    @model_validator(mode="after")
    def _has_the_kind_for_its_settings(self) -> Self:
        special = self.idle_settings
        if special and "kind" not in self.model_fields_set:
            raise ValueError(f"{min(special)} is for --kind top_up or verify; say which")
        return self


class Config(Frozen):
    name: str
    title: str | None = None
    system: Literal["single_user", "multi_user"] | None = None
    n_realizations: Count | None = None
    seed: Whole
    channel: dict[str, Any]
    estimate: dict[str, Any] | None = None
    link: Link
    algorithms: Annotated[tuple[AlgorithmEntry, ...], BeforeValidator(listed), Field(min_length=1)]
    options: dict[str, Any]
    algorithm_options: dict[
        str, dict[str, Any]
    ] = {}  # for the entries of an algorithm, by its name
    optional: tuple[str, ...] = ()  # an experiment's settings that need not apply
    power: dict[str, Any] | None = None
    sweep: dict[str, Annotated[list[Any], BeforeValidator(listed), Field(min_length=1)]]
    metrics: Annotated[
        tuple[Annotated[str, AfterValidator(_is_a_metric_or_function)], ...],
        BeforeValidator(listed),
    ] = ()
    trace: bool = False
    save_weights: bool = False
    training: bool = False  # keep the weights, and draw channels that no figure is scored on
    precision: Precision | None = None
    figure: Figure = Figure()
    multirun: tuple[str, ...] = ()
    tune: Tune = Tune()
    schedule: Schedule = Schedule()
    # How and where the work is done. These change no result, and are the same for all jobs.
    output: Annotated[str, Field(min_length=1)] | None = None
    s3_endpoint: str | None = None
    orchestrator: Literal["prefect", "none"]
    cluster: Annotated[Cluster, Field(discriminator="kind")]
    block_size: Annotated[Count, Field(le=2**14)] | None = None
    keep_channels: bool = True
    limits: SweepLimits = SweepLimits()

    @property
    def wanted_metrics(self) -> list[str]:
        """The built-in ones."""
        theirs = set(map(own_name, self.own_metrics))  # which may be called as a later one of ours
        named = [name for name in (self.figure.y, *self.tune.objectives) if name not in theirs]
        wanted = [name for name in (*self.metrics, *named) if name in METRICS]
        for name in wanted:  # and those that they bring, in turn
            wanted += filter(None, [METRICS[name].brings])
        return list(dict.fromkeys(wanted))

    @property
    def own_metrics(self) -> list[str]:
        return [name for name in self.metrics if name not in METRICS]

    @model_validator(mode="after")
    def _plots_a_known_metric(self) -> Self:
        known = [*METRICS, *map(own_name, self.own_metrics)]
        if self.figure.y not in known:
            raise ValueError(f"figure.y should be one of {', '.join(known)}")
        if not set(known).issuperset(self.tune.objectives):
            raise ValueError(f"tune.objectives should be among {', '.join(known)}")
        if idle := set(self.tune.minimize) - (
            set(self.tune.objectives) & set(known[len(METRICS) :])
        ):
            raise ValueError(f"tune.minimize={min(idle)} is not one of your own tune.objectives")
        return self

    def is_minimized(self, objective: str) -> bool:
        if objective in METRICS and objective not in self.tune.minimize:
            return not METRICS[objective].higher_is_better
        return objective in self.tune.minimize

    @property
    def multi_user(self) -> bool:
        """As ``system`` says, or else as the first of our algorithms in the list is."""
        if self.system is not None:
            return self.system == "multi_user"
        if names := [entry.name for entry in self.algorithms if entry.name]:
            return names[0] in BUILT_IN and BUILT_IN[names[0]].multi_user
        raise SweepError("say whom your function serves: system=single_user or system=multi_user")


SHARED_BY_JOBS = (
    "output",
    "s3_endpoint",
    "orchestrator",
    "cluster",
    "block_size",
    "keep_channels",
    "limits",
)


class Job(Frozen):
    config: Config
    coordinates: dict[str, Any] = {}  # the values of a multirun's swept overrides


class Study(Frozen):
    """What one command asks for. Each panel becomes one dataset, over all of its jobs."""

    title: str
    arguments: tuple[str, ...]  # of the command that repeats it
    panels: dict[str, tuple[Job, ...]]
    claims: tuple[dict[str, Any], ...] = ()
    about: str = ""
    supporting: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()  # jobs of a multirun whose configs were refused
    recompute: tuple[str, ...] = ()  # algorithms whose checkpoints are to be replaced

    @property
    def config(self) -> Config:
        """The first job's config, for what all jobs share."""
        return next(iter(self.panels.values()))[0].config

    @property
    def output(self) -> str:
        folder = re.sub(r"""[/\\<>:"'|?*\x00-\x1f]|^\.+""", "_", self.config.name).strip()
        return self.config.output or f"out/{folder or '_'}"
