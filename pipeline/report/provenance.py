"""What the results and the report were made from, so that a repeat need not make them again."""

import json
from typing import Any

import numpy as np

from pipeline.analysis.status import damaged_files
from pipeline.execution.tasks import code_version
from pipeline.plan.layout import Layout
from pipeline.report.outcome import Outcome
from pipeline.store.checksums import checksum_holds, digest, parsed, with_checksum
from pipeline.store.location import Location
from pipeline.store.manifest import Manifest

_RECORD = "checkpoints.zarr/made_from.json"


def _of_plan(layout: Layout) -> str:
    return digest((code_version() + layout.model_dump_json()).encode())


def _of_outcome(outcome: Outcome) -> str:
    """The moments of every metric stand for the numbers, and the checksums for the files."""
    points = [point for summary in outcome.summaries for point in summary.points]
    numbers = np.array([[*vars(m).values()] for point in points for m in point.means.values()])
    results = (outcome.location / "results.zarr/zarr.json").read_if_there() or b""
    files = json.dumps(Manifest(outcome.location).files, sort_keys=True)
    return digest(numbers.tobytes() + results + (files + _of_plan(outcome.layout)).encode())


def _record(output: Location) -> dict[str, Any]:
    found = parsed((output / _RECORD).read_if_there() or b"")
    return dict(found) if checksum_holds(found) else {}


def is_repeat(output: Location, planned: Layout) -> bool:
    """Whether this very plan was the last to finish here."""
    return _record(output).get("plan") == _of_plan(planned)


def adopt_files(outcome: Outcome) -> bool:
    """Whether the files in its output are sound, and just what this outcome would write."""
    record = _record(outcome.location)
    if record.get("outcome") != _of_outcome(outcome) or damaged_files(outcome.location):
        return False
    outcome.results, outcome.figures = "results.zarr", record["figures"]
    return True


def record_files(outcome: Outcome, planned: Layout) -> None:
    if outcome.problems or outcome.warnings:  # a repeat must try again, and warn again
        (outcome.location / _RECORD).remove()
        return
    record = {
        "plan": _of_plan(planned),
        "outcome": _of_outcome(outcome),
        "figures": outcome.figures,
    }
    (outcome.location / _RECORD).write(json.dumps(with_checksum(record)).encode())
