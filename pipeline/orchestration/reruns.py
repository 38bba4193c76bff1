"""What one firing of a schedule does: top up, refresh or verify. Each leaves a dated record."""

import dataclasses
import json
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pipeline.analysis.compare import compare
from pipeline.analysis.statistics import Mean
from pipeline.errors import SweepError
from pipeline.execution.engine import Engine
from pipeline.execution.tasks import code_version
from pipeline.orchestration.sweep import Sweep, Work, open_engine, output_of
from pipeline.plan.plan import Plan, written_names
from pipeline.report.words import place_text
from pipeline.store.location import Location
from pipeline.store.lock import OutputBusyError
from pipeline.store.output import check_output

_RETRY_S = 2
Runner = Callable[[Engine, Work], object]


def rerun(plan: Plan, run: Runner, merge_late: Callable[[], int] = int) -> None:
    """``merge_late`` takes over the firings that are due by now, and counts them."""
    study, kind = plan.study, plan.study.config.schedule.kind
    output = output_of(study)
    with _serial_engine(plan, output) as engine, _record(plan, output) as record:
        record["merged"] = merge_late()
        if kind == "top_up":
            plan = _topped_up(plan, engine)
        if kind == "verify":
            _verify(plan, output, run, record)
        else:
            _sweep(plan, engine, run, record)


@contextmanager
def _serial_engine(plan: Plan, output: Location) -> Iterator[Engine]:
    """Wait for any other run on this output: runs of a schedule never overlap."""
    with ExitStack() as stack:
        while True:
            try:
                engine = stack.enter_context(
                    open_engine(plan.study, output, written_names(plan.layout))
                )
                break
            except OutputBusyError:
                time.sleep(_RETRY_S)
        yield engine


@contextmanager
def _record(plan: Plan, output: Location) -> Iterator[dict[str, Any]]:
    started = datetime.now(UTC)
    record: dict[str, Any] = {
        "started": started.isoformat(),
        "kind": plan.study.config.schedule.kind,
        "command": plan.layout.command,
        "version": code_version(),
    }
    folder = output / "runs" / started.strftime("%Y-%m-%dT%H-%M-%S.%fZ")
    try:
        yield record
        record["state"] = "completed"
    except BaseException as error:
        record |= {"state": "failed", "error": str(error) or type(error).__name__}
        raise
    finally:
        if summary := record.pop("summary", None):
            (folder / "summary.csv").write(summary)
        record["finished"] = datetime.now(UTC).isoformat()
        (folder / "record.json").write(json.dumps(record, indent=2).encode())


def _sweep(plan: Plan, engine: Engine, run: Runner, record: dict[str, Any]) -> None:
    sweep = Sweep(plan, engine)
    try:
        run(engine, sweep)
        if sweep.outcome.problems:  # a flow that is cut off from its server has not raised them
            raise SweepError("\n".join(sweep.outcome.problems))
    finally:
        record["computed"] = engine.tally.computed
        record["n_realizations"] = max(point.count for point in sweep.outcome.layout.points)
        if sweep.is_written:
            record["summary"] = (engine.output / "summary.csv").read()


def _topped_up(plan: Plan, engine: Engine) -> Plan:
    """The most realisations stored so far plus one step, unless they meet the precision or cap."""
    schedule, wanted = plan.study.config.schedule, plan.layout.counts()
    if not (count := max(map(engine.store.extent, wanted))):
        return plan
    count = min(count, schedule.max_realizations)
    means = [Mean.of(engine.store.field(key, plan.cap(key, count))) for key in wanted]
    # A channel on which a design fails must not hold the others back for ever.
    tried = (engine.store.field(key, plan.cap(key, count), "status") for key in wanted)
    is_whole = not any(np.isnan(statuses).any() for statuses in tried)
    if is_whole and not all(mean.is_within(schedule.half_width or -1) for mean in means):
        count = min(count + (schedule.step or max(wanted.values())), schedule.max_realizations)
    layout = plan.layout.with_counts(lambda point: max(plan.cap(point.key, count), point.count))
    # The saved config must repeat the run as it now stands.
    others = re.sub(r"^n_realizations:.*\n", "", layout.config_yaml, flags=re.MULTILINE)
    config = f"{others}n_realizations: {max(layout.counts().values())}\n"
    grown = dataclasses.replace(
        plan,
        layout=layout.model_copy(update={"config_yaml": config}),
    )
    grown.check_room()
    return grown


def baseline_of(plan: Plan) -> Location:
    config = plan.study.config
    if config.schedule.baseline is None:
        return output_of(plan.study) / "baseline"
    baseline = Location.parse(config.schedule.baseline, config.s3_endpoint)
    if not (baseline / "results.zarr" / "zarr.json").exists():
        raise SweepError(
            f"schedule.baseline={baseline} holds no results.zarr; give the output of a run"
        )
    return baseline


def _verify(plan: Plan, output: Location, run: Runner, record: dict[str, Any]) -> None:
    """Recompute from nothing and compare. Without a baseline, the first run becomes it."""
    baseline, tolerance = baseline_of(plan), plan.study.config.schedule.tolerance
    is_first = (
        not (baseline / "report.html").exists() and plan.study.config.schedule.baseline is None
    )
    target = baseline if is_first else output / "recomputed"
    if not is_first:
        if target.url == baseline.url:
            raise SweepError(
                f"{baseline} is rewritten by every verification; copy it elsewhere first"
            )
        check_output(target, written_names(plan.layout))
        (target / "checkpoints.zarr").remove()
    with open_engine(plan.study, target, written_names(plan.layout)) as engine:
        _sweep(plan, engine, run, record)
    record["baseline"] = "created" if is_first else str(baseline)
    if not is_first:
        comparison = compare(baseline, target)
        worst = max(comparison.changes, key=lambda change: change.drift)
        record["largest_drift"], record["not_compared"] = worst.drift, comparison.unmatched
        record["compared"] = sum(change.difference.count for change in comparison.changes)
        if drifted := comparison.drifted(tolerance):
            raise SweepError(
                f"rates have drifted from {baseline} at {len(drifted)} points, by up to "
                f"{worst.drift:.3g} bit/s/Hz ({place_text(worst.place)}). "
                f"See: hbf compare {baseline} {target}"
            )
