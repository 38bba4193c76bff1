"""Where each recipe's rates belong in the results. Saved as plan.json, it is all a report needs."""

from collections.abc import Callable
from typing import Any, Literal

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


class Assumptions(Frozen):
    """What an algorithm is granted at one point. Curves are compared fairly if they share these."""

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


class Cell(Frozen):
    """One algorithm at one point of the sweep."""

    key: str  # of its recipe
    index: tuple[int, ...]  # along the panel's axes
    count: int  # of realisations
    job: int
    ideal_setting: str = ""  # see Recipe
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
    assumptions: int | None = None  # its place in the panel's list; None for a bound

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


class Panel(Frozen):
    name: str
    title: str
    multi_user: bool
    axes: dict[str, list[Coordinate]]  # "algorithm" first
    curves: dict[str, Curve]
    cells: list[Cell]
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
        rows = max(cell.rx_per_user for cell in self.cells) if self.multi_user else None
        has_watts = any(cell.watts for cell in self.cells)
        return [
            each
            for each in METRICS.values()
            if each.name in self.asked or (each.is_default and each.applies(rows, has_watts))
        ] + [
            Metric(name=name, title=name)
            for name in dict.fromkeys(name for cell in self.cells for name in cell.own_metrics)
            if name not in self.asked
        ]

    def coordinates(self, cell: Cell) -> dict[str, Coordinate]:
        return {
            name: values[i] for (name, values), i in zip(self.axes.items(), cell.index, strict=True)
        }

    def assumptions_of(self, cell: Cell) -> Assumptions | None:
        if self.assumptions is None or cell.assumptions is None:
            return None
        return self.assumptions[cell.assumptions]

    def label(self, cell: Cell) -> str:
        return str(self.axes["algorithm"][cell.index[0]])

    def title_of(self, cell: Cell) -> str:
        """What legends and tables call its algorithm."""
        return self.curves[self.label(cell)].title


class Layout(Frozen):
    title: str
    command: str
    config_yaml: str
    panels: list[Panel]
    companions: dict[str, list[str]]  # for each recipe, the arrays that it needs beside its rates
    redrawn: tuple[str, ...] = ()  # arrays of channels that are drawn where needed, and not kept
    claims: tuple[dict[str, Any], ...] = ()
    about: str = ""  # what the claims are from
    supporting: tuple[str, ...] = ()  # panels that only serve other readings of the claims
    notes: tuple[str, ...] = ()  # warnings for the reader
    problems: tuple[str, ...] = ()  # they make the exit code non-zero

    @property
    def cells(self) -> list[Cell]:
        return [cell for panel in self.panels for cell in panel.cells]

    def counts(self) -> dict[str, int]:
        """How many realisations each recipe needs."""
        needed: dict[str, int] = {}
        for cell in self.cells:
            needed[cell.key] = max(cell.count, needed.get(cell.key, 0))
        return needed

    def with_counts(self, count: Callable[[Cell], int]) -> "Layout":
        def resized(panel: Panel) -> Panel:
            cells = [cell.model_copy(update={"count": count(cell)}) for cell in panel.cells]
            return panel.model_copy(update={"cells": cells})

        return self.model_copy(update={"panels": [resized(panel) for panel in self.panels]})
