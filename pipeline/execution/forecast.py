"""What a run would cost. Nothing is written."""

import math
import time
from collections import defaultdict
from typing import NamedTuple

from pipeline.execution.designing import design_rows, warm_up
from pipeline.plan.plan import Plan
from pipeline.plan.specs import DesignSpec
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from pipeline.store.rows import RowState
from pipeline.user_code.function import explained_failure

_SAMPLED_SPECS = 8  # of each algorithm
_SAMPLE_SECONDS = 0.05


class Forecast(NamedTuple):
    designs: int
    missing: int
    disk_bytes: int
    core_seconds: float


def forecast(plan: Plan, output: Location) -> Forecast:
    store, counts = Checkpoints(output), plan.layout.counts()
    todo: dict[str, list[tuple[DesignSpec, int]]] = defaultdict(list)
    for key, count in counts.items():
        stored = None if key in plan.to_recompute else store.open_set(plan.specs[key].arrays())
        blocks = stored.scan(count) if stored else ()
        missing = count - sum(int((states == RowState.DONE).sum()) for _, states in blocks)
        if missing:
            todo[plan.specs[key].method.name].append((plan.specs[key], missing))
    seconds = 0.0
    for work in todo.values():
        sample = work[:: -(-len(work) // _SAMPLED_SPECS)]
        each = sum(_seconds_each(spec, n) * n for spec, n in sample) / sum(n for _, n in sample)
        seconds += each * sum(n for _, n in work)
    missing = sum(n for work in todo.values() for _, n in work)
    return Forecast(sum(counts.values()), missing, plan.disk_bytes(), seconds)


def _seconds_each(spec: DesignSpec, most: int) -> float:
    """Time growing batches until one takes long enough to be typical."""
    warm_up(spec)
    channel, count = spec.channel, 1
    fitting = max(2**22 // math.prod(channel.shape), 1)
    while True:
        count = min(8 * count, most, fitting)
        H = channel.realizations(0, count)
        started = time.perf_counter()
        with explained_failure(spec.method.name):
            known = spec.pilots.estimate(H, 0) if spec.pilots else spec.request().estimate(H)
            design_rows(spec, H, known, range(count))
        if (seconds := time.perf_counter() - started) > _SAMPLE_SECONDS / 8 or count in (
            most,
            fitting,
        ):
            return seconds / count
