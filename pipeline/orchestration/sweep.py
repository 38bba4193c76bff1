"""A sweep as a list of stages."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from pipeline.analysis.statistics import Mean, count_for_precision
from pipeline.config.schema import Study
from pipeline.execution.engine import Engine
from pipeline.execution.fanout import Workers
from pipeline.plan.expand import make_plan
from pipeline.plan.layout import Point
from pipeline.plan.plan import Plan
from pipeline.report.outcome import Outcome
from pipeline.report.provenance import adopt_files, record_files
from pipeline.report.writing import aggregate, replace_results, write_files
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.inputs import current_version
from pipeline.store.location import Location
from pipeline.store.output import open_output, previous_layout, save_layout
from pipeline.user_code.function import UserFunction, find_function

Stages = dict[str, Callable[[], None]]


class Work(Protocol):
    """Stages to run in order, and what has come of them."""

    outcome: Outcome

    @property
    def stages(self) -> Stages: ...


def output_of(study: Study) -> Location:
    return Location.parse(study.output, study.config.s3_endpoint)


def plan_for(study: Study, in_memory: dict[str, UserFunction] | None = None) -> Plan:
    """The plan, given what the output holds. The output is only read."""
    output = output_of(study)

    def find(reference: str) -> UserFunction:
        return current_version(output, (in_memory or {}).get(reference) or find_function(reference))

    return make_plan(study, find, Checkpoints(output).block_of)


@contextmanager
def open_engine(study: Study, output: Location, names: Iterable[str]) -> Iterator[Engine]:
    """Lock the output for writing these names. The cluster starts only if work is missing."""
    with open_output(output, names) as store, ExitStack() as stack:
        yield Engine(store, Workers(study.config, store.output, stack))


class Sweep:
    def __init__(self, plan: Plan, engine: Engine) -> None:
        self._plan, self._engine, self._layout = plan, engine, plan.layout
        self.outcome = Outcome(engine.output, plan.layout, [])
        self.is_written = False
        if plan.may_be_brief:
            engine.workers.start_only_if_worthwhile()

    @property
    def stages(self) -> Stages:
        return {
            "channels": self._channels,
            "designs": self._designs,
            "aggregate": self._aggregate,
            "report": self._report,
        }

    def _channels(self) -> None:
        previous = previous_layout(self._engine.output)
        save_layout(self._engine.output, self._layout)
        for key in self._plan.to_recompute:
            self._engine.store.discard(key)
        self._engine.draw_channels(self._plan, self._layout.counts())
        if previous is not None:
            self._engine.reuse_unchanged(self._plan, previous)

    def _designs(self) -> None:
        """In rounds, until each point with a precision target has met it or reached its cap."""
        self._engine.design(self._plan, self._layout.counts())
        while (grown := self._layout.with_counts(self._next_count)) != self._layout:
            self._layout = grown
            save_layout(self._engine.output, grown)
            self._engine.draw_channels(self._plan, grown.counts())
            self._engine.design(self._plan, grown.counts())

    def _next_count(self, point: Point) -> int:
        if point.precision is None:
            return point.count
        mean = Mean.of(self._engine.store.field(point.key, point.count))
        cap = self._plan.cap(point.key, point.precision.max_realizations)
        return count_for_precision(mean, point.count, point.precision.half_width, cap)

    def _aggregate(self) -> None:
        engine, tally = self._engine, self._engine.tally
        self.outcome = aggregate(self._layout, engine.store, engine.parallel_map)
        self.outcome.errors, self.outcome.computed = tally.errors, tally.computed
        self.outcome.damaged = tally.damaged + len(engine.store.damaged)
        self.is_written = not tally.computed and adopt_files(self.outcome)
        if not self.is_written:
            replace_results(self.outcome, engine.store, engine.parallel_map)

    def _report(self) -> None:
        if not self.is_written:
            write_files(self.outcome)
            record_files(self.outcome, self._plan.layout)
            self.is_written = True
