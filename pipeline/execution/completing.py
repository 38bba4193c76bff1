"""Completing a spec's block in batches of a second or two, and saving it on the way."""

import functools
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, Integers, ReturnedDesignError
from pipeline.execution.designing import design_rows, warm_up
from pipeline.execution.isolation import CRASH, CrashError
from pipeline.execution.operations import Arrays, Source
from pipeline.execution.tasks import TaskContext, WorkItem
from pipeline.execution.watch import Cause, Interruption
from pipeline.plan.specs import DesignSpec
from pipeline.store.inputs import record_reads
from pipeline.store.location import Location
from pipeline.store.rows import FIELDS, RATES, RowSet, RowState, Values
from pipeline.user_code.function import describe
from pipeline.user_code.running import reads_of

_BATCH_S, _SAVE_S = 2.0, 3.0
_LANES = 8
_FOR_PYTORCH = 32  # the least batch for a user's objective, whose every call costs a second
_MOST_FAILURES = 8  # in a row, after which a spec is given up
_FAILURES_FOR_AN_OVERRUN = 4
_FAILED = [hbf.Status.FAILED, *[np.nan] * (len(FIELDS) - 1)]


class _Mistake(str):
    """The message for a user's design of the wrong form. The other channels would fare alike."""


@dataclass(frozen=True)
class Design:
    spec: DesignSpec
    source: Source
    estimates: Source | None

    @property
    def arrays(self) -> Arrays:
        shapes = {RATES: (len(FIELDS),)} | self.spec.extras
        named = {f"{kind}/{self.key}": shape for kind, shape in shapes.items()}
        return Arrays(named, self.source.block)

    @property
    def key(self) -> str:
        return self.spec.key

    @property
    def kind(self) -> str:
        return self.spec.method.name

    def run(self, item: WorkItem, context: TaskContext) -> WorkItem | None:
        return _Completion(self, item, context).run()


class _Completion:
    """Designs for the rows that are missing or failed, and keeps the others as they are."""

    def __init__(self, design: Design, item: WorkItem, context: TaskContext) -> None:
        self._design, self._item, self._context = design, item, context
        self._spec, self._stored = design.spec, design.arrays.open(context)
        self._is_risky = item.has_killed or bool(self._spec.user_functions)
        self._unsaved: list[tuple[Integers, Values | None]] = []  # None for a failure
        self._save_at = time.monotonic() + _SAVE_S
        self._first = item.block * design.source.block
        self._H = design.source.read(self._first, item.rows, context)
        self._known: Complex | hbf.Estimate | None = None
        if (pilots := self._spec.pilots) is not None:
            found = Arrays(pilots.shapes, design.source.block).finished(
                self._first, item.rows, context
            )
            self._known = hbf.Estimate(*found.values())
        elif design.estimates is not None:
            self._known = design.estimates.read(self._first, item.rows, context)

    def run(self) -> WorkItem | None:
        item, context = self._item, self._context
        states = RowSet.states(self._stored.read_block(item.block, item.rows))
        todo = item.start + np.flatnonzero(states[item.start :] != RowState.DONE)
        least = _FOR_PYTORCH if self._spec.goal else 1
        size = max(_BATCH_S / item.seconds_each, least if self._is_risky else _LANES)
        singly = suspects = 0  # the rows below these go alone; have been in a crash
        while todo.size and not context.is_over and item.consecutive_failures < _MOST_FAILURES:
            rows = todo[: 1 if todo[0] < singly else int(size)]
            rows = rows[rows - np.arange(len(rows)) == rows[0]]  # those that follow each other
            started, consecutive_failures = time.monotonic(), 0
            try:
                answer, seconds = self._call(rows)
                size = min(max(_BATCH_S * len(rows) / max(seconds, 1e-6), least), 32 * size)
            except CrashError:
                if rows[0] >= suspects:  # the cause may lie outside it, so it gets another try
                    singly = suspects = rows[-1] + 1
                    continue
                answer, consecutive_failures = CRASH, 1
            except Interruption:
                if context.watchdog.cause in (Cause.STOPPED, Cause.RETIRING):
                    item = self._cut_short(item, time.monotonic() - started)
                    break
                answer, consecutive_failures = context.excess(), _FAILURES_FOR_AN_OVERRUN
            if isinstance(answer, str) and len(rows) > 1:  # find the channels that it fails on
                singly = rows[-1] + 1
                continue
            if isinstance(answer, _Mistake) and self._first + rows[0] == 0:
                context.result.mistake = f"{self._spec.method.name}, on the first channel: {answer}"
                return None
            self._keep(rows, answer)
            todo = todo[len(rows) :]
            # Channels that have failed before say nothing of the rest, however many they are.
            is_news = consecutive_failures and states[rows[0]] != RowState.FAILED
            item = item._replace(
                consecutive_failures=item.consecutive_failures + consecutive_failures
                if is_news
                else 0,
                lifetimes_used=0.0,
            )
        if not context.watchdog.runtime.is_stopped():
            self._save()
        if item.consecutive_failures >= _MOST_FAILURES:
            context.result.abandoned.add(self._spec.key)
            return None
        return item._replace(start=int(todo[0])) if todo.size else None

    def _call(self, rows: Integers) -> tuple[Values | str, float]:
        part = slice(int(rows[0]), int(rows[-1]) + 1)
        first = self._first + part.start
        known = None if self._known is None else self._known[part]
        work = functools.partial(
            _designed, self._spec, self._H[part], known, first, self._context.store.output
        )
        started = time.perf_counter()
        what = f"{self._spec.method.name}, at realisation {first},"
        prepare = functools.partial(warm_up, self._spec)
        answer, seconds = self._context.call(what, work, self._is_risky, prepare=prepare)
        if (set_up := time.perf_counter() - started - seconds) > 0.1:
            self._context.set_up_s += set_up
        return answer, seconds

    def _cut_short(self, item: WorkItem, seconds: float) -> WorkItem:
        if not isinstance(left := self._context.cut_short(item, seconds), str):
            return left
        self._context.result.errors[self._spec.key] = f"one design {left}"
        return item._replace(consecutive_failures=_MOST_FAILURES)

    def _keep(self, rows: Integers, answer: Values | str) -> None:
        result = self._context.result
        result.designs += len(rows)
        if isinstance(answer, str):
            number = self._first + rows[0]
            result.errors.setdefault(self._spec.key, f"realisation {number}: {answer}")
        self._unsaved.append((rows, None if isinstance(answer, str) else answer))
        if (started := time.monotonic()) > self._save_at:
            self._save()
            self._save_at = time.monotonic() + max(_SAVE_S, 20 * (time.monotonic() - started))

    def _save(self) -> None:
        """Into the chunks as they are now: a worker that was given up may have written since."""
        if not self._unsaved:
            return
        values = self._stored.read(self._first, self._stored.first.block)
        has_rate = RowSet.states({RATES: values[RATES]}) == RowState.DONE
        for rows, found in self._unsaved:
            if found is None:
                values[RATES][rows[~has_rate[rows]]] = _FAILED  # a rate that is stored stays
            for kind, own in (found or {}).items():
                values[kind][rows] = own
        for kind, array in reversed(self._stored.arrays.items()):  # the rates last
            array.write_block(self._item.block, values[kind])
        self._unsaved = []


def _designed(
    spec: DesignSpec, H: Complex, known: Any, first: int, output: Location
) -> tuple[Values | str, float]:
    """The rows, or what went wrong, and the seconds that it took."""
    if known is None:
        known = spec.request().estimate(H, seed=spec.error_seed, first=first)
    started = time.perf_counter()
    answer: Values | str
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hbf.SettingWarning)  # the plan has passed these on
        try:
            answer = design_rows(spec, H, known, range(first, first + len(H)))
        except ReturnedDesignError as error:
            answer = _Mistake(error)
        except (Exception, SystemExit) as error:
            answer = describe(error)
    for function in spec.user_functions:
        record_reads(output, function, reads_of(function))
    return answer, time.perf_counter() - started
