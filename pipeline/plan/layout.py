"""Where each spec's rates belong in the results. Saved as plan.json, it is all a report needs."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from hbf_algorithms import METRICS, Algorithm, Metric
from hbf_algorithms.toolkit import BUILT_IN
from pipeline.config.fields import Frozen
from pipeline.config.figure import Figure
from pipeline.config.schema import Precision

Coordinate = bool | int | float | str
# An axis may not have the name of a variable of the results or of a column of their tables.
RESULT_NAMES = {
    # Other metrics' names are taken only where they are asked for: users may have had them first.
    *("rate", "log_det_rate", "iterations", "solve_time", "energy_efficiency", "net_rate", "nmse"),
    *("weakest_user_rate", "user_rates", "weighted_rate"),
    *("status", "blocked_users", "trace", "channel_id", "realization", "iteration"),
    *("mean", "ci_low", "ci_high", "ci_warning", "p05", "p50", "p95", "count", "minus"),
    *("not_converged", "failed", "missing", "dims", "units", "config", "legend"),
    "unheard_users",
}
SCALED_TO_FIT = ", scaled to fit"  # ends the title of a curve that ignores its power limit
WHITE_ERROR = "with white error"  # begins ``Assumptions.estimate`` for ``nmse_db``


class Assumptions(Frozen):
    """What an algorithm is granted at a point. Curves are compared fairly if they share these."""

    architecture: str
    n_rf: int
    n_streams: int = 0
    amplitudes: Literal["free", "stepped", "constant", "switched"] | None  # None without weights
    phase_bits: int | None
    receiver: str
    n_rf_rx: int
    # Who made the analog combiner: the algorithm, the search together with the precoder, or the
    # search afterwards. That of a user's function is "unknown" until the function has run.
    combiner: Literal["own", "joint", "best", "unknown"] | None
    estimate: str  # where it comes from, in words; empty for perfect CSI
    has_paths: bool  # the true ones
    power: Literal["allocated", "equal", "unknown"] | None  # None if there is nothing to share
    is_per_antenna: bool  # its power limit
    is_digital_function: bool  # a user's, which no architecture holds back
    stated: tuple[str, ...]  # the settings behind these facts that the config states
    n_ttd: int = 0  # delay lines for each RF chain
    max_delay_ns: float = 0
    is_serial: bool = False


class Point(Frozen):
    """A point of a curve: one algorithm at one position on the swept axes."""

    key: str  # of its spec
    index: tuple[int, ...]  # along the experiment's axes
    count: int  # of realisations
    job: int
    ideal_setting: str = ""  # see DesignSpec
    watts: float | None = None
    coherence_slots: float | None = None
    slots: float | None = None  # of a coherence block for each one of data, in plans of 0.2.0
    precision: Precision | None = None
    snr_db: float | None = None
    transmit_power_w: float | None = None
    own_metrics: dict[str, str] = {}  # users' and those with options: the kind of each array
    could_rotate: bool = False  # a user's precoder that the final rotation would suit
    bound: int | None = None  # the tightest that holds for it, by its place on the algorithm axis
    n_users: int = 0  # 0 for a single-user system, and in the plans of version 0.1.0
    rx_per_user: int = 1
    n_subcarriers: int = 1
    assumptions: int | None = None  # its place in the experiment's list; None for a bound

    @property
    def costs(self) -> dict[str, float | None]:
        """That metrics are divided by, or from which such a cost follows."""
        return {"watts": self.watts, "slots": self.slots, "coherence_slots": self.coherence_slots}

    @property
    def level(self) -> str:
        """For a title. Under a link budget, the SNR is that of a channel without loss."""
        if self.transmit_power_w is not None:
            return f"{self.transmit_power_w:g} W"
        return "" if self.snr_db is None else f"SNR {self.snr_db:g} dB"


class Curve(Frozen):
    """What a label of the algorithm axis stands for."""

    algorithm: str
    title: str
    is_ours: bool = True  # a user's function may have any name
    marks: tuple[str, ...] = ()  # its advantages over other curves, which the title names

    @property
    def entry(self) -> Algorithm | None:
        return BUILT_IN.get(self.algorithm) if self.is_ours else None


class _Stored(Frozen):
    """Its fields' aliases are their names in plan.json."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)


class Experiment(_Stored):
    name: str
    title: str
    multi_user: bool
    axes: dict[str, list[Coordinate]]  # "algorithm" first
    curves: dict[str, Curve]
    points: Annotated[list[Point], Field(alias="cells")]
    figures: list[Figure]  # for each job
    trace_length: int = 0
    asked: list[str] = []  # metrics that its configs name
    system: list[str] = []  # in sentences
    conditions: str = ""  # the channel model and the CSI, for a heading
    settings: dict[str, str] = {}  # of the channel and of each algorithm, with their defaults
    assumptions: list[Assumptions] | None = None  # None in the plans of 0.2.0 and earlier
    is_training: bool = False  # its channels are apart from those of any figure

    @property
    def metrics(self) -> list[Metric]:
        rows = max(point.rx_per_user for point in self.points) if self.multi_user else None
        has_watts = any(point.watts for point in self.points)
        return [
            each
            for each in METRICS.values()
            if each.name in self.asked or (each.is_default and each.applies(rows, has_watts))
        ] + [
            Metric(name=name, title=name)
            for name in dict.fromkeys(name for point in self.points for name in point.own_metrics)
            if name not in self.asked
        ]

    def coordinates(self, point: Point) -> dict[str, Coordinate]:
        return {
            name: values[i]
            for (name, values), i in zip(self.axes.items(), point.index, strict=True)
        }

    def assumptions_of(self, point: Point) -> Assumptions | None:
        if self.assumptions is None or point.assumptions is None:
            return None
        return self.assumptions[point.assumptions]

    def label(self, point: Point) -> str:
        return str(self.axes["algorithm"][point.index[0]])

    def title_of(self, point: Point) -> str:
        """What legends and tables call its algorithm."""
        return self.curves[self.label(point)].title


class Layout(_Stored):
    title: str
    command: str
    config_yaml: str
    experiments: Annotated[list[Experiment], Field(alias="panels")]
    companions: dict[str, list[str]]  # for each spec, the arrays that it needs beside its rates
    redrawn: tuple[str, ...] = ()  # arrays of channels that are drawn where needed, and not kept
    claims: tuple[dict[str, Any], ...] = ()
    about: str = ""  # what the claims are from
    supporting: tuple[str, ...] = ()  # experiments that only serve other readings of the claims
    notes: tuple[str, ...] = ()  # warnings for the reader
    problems: tuple[str, ...] = ()  # they make the exit code non-zero

    @property
    def points(self) -> list[Point]:
        return [point for experiment in self.experiments for point in experiment.points]

    def counts(self) -> dict[str, int]:
        """How many realisations each spec needs."""
        needed: dict[str, int] = {}
        for point in self.points:
            needed[point.key] = max(point.count, needed.get(point.key, 0))
        return needed

    def with_counts(self, count: Callable[[Point], int]) -> "Layout":
        def resized(experiment: Experiment) -> Experiment:
            points = [
                point.model_copy(update={"count": count(point)}) for point in experiment.points
            ]
            return experiment.model_copy(update={"points": points})

        return self.model_copy(
            update={"experiments": [resized(experiment) for experiment in self.experiments]}
        )
