"""The work that is left, packed into tasks by the times measured so far."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pipeline.errors import SweepError
from pipeline.execution.isolation import CRASH
from pipeline.execution.progress import Progress
from pipeline.execution.tasks import Operation, TaskResult, WorkItem, block_by_block

# Operations that read the same channels, each with the rows that it needs in each block.
Group = list[tuple[Operation, dict[int, int]]]
_SHORTEST_S, _USUAL_S = 0.1, 2.0
_S_FOR_A_THREAD = 0.02  # so that the driver sees about 50 tasks a second at most


def task_seconds(threads: int) -> float:
    return max(_USUAL_S, _S_FOR_A_THREAD * threads)


class Backlog:
    """``total`` gathers the results. ``seconds_per_row`` is known by operation and by kind."""

    def __init__(self, groups: Iterable[Group], seconds_per_row: dict[str, float]) -> None:
        groups = list(groups)
        self.total, self.progress = TaskResult(), Progress()
        self._seconds_per_row, self._runs, self._run = (
            seconds_per_row,
            _runs(groups),
            list[WorkItem](),
        )
        self._loose: deque[WorkItem] = deque()  # of single blocks
        self._left: Counter[str] = Counter()  # rows not handed out, by kind
        for operation, blocks in (each for group in groups for each in group):
            self._left[operation.kind] += sum(blocks.values())

    @property
    def rows(self) -> int:
        return self._left.total()

    @property
    def seconds(self) -> float:
        """As far as is known."""
        return sum(rows * self._seconds_per_row.get(kind, 0) for kind, rows in self._left.items())

    def take(self, threads: int) -> list[WorkItem]:
        """Tasks shrink towards the end, so that all workers finish together."""
        room = min(max(self.seconds / (3 * threads), _SHORTEST_S), task_seconds(threads))
        taken: list[WorkItem] = []
        while room > 0 and (items := self._next(room)):
            for item in items:
                self._left[item.operation.kind] -= item.size
                if item.operation.key in self.total.abandoned or self.total.mistake:
                    self.progress.advance(item.size)
                    continue
                # Another operation's speed may be that of another size or SNR.
                doubt = 1 if item.operation.key in self._seconds_per_row else 4
                taken.append(item._replace(seconds_each=doubt * self._estimate_s(item)))
                room -= math.inf if item.has_killed else item.size * self._estimate_s(item)
        return taken

    def _estimate_s(self, item: WorkItem) -> float:
        return self._seconds_per_row.get(item.operation.key) or self._seconds_per_row.get(
            item.operation.kind, math.inf
        )

    def _next(self, room: float) -> list[WorkItem]:
        """As many whole blocks as fit, or else one operation's part of a block."""
        if not self._loose:
            if not (run := self._run or next(self._runs, [])):
                return []
            fitting = int(room / sum(item.rows * self._estimate_s(item) for item in run))
            count = min(max(fitting, 1), run[0].blocks)
            left = run[0].blocks - count
            self._run = [p._replace(block=p.block + count, blocks=left) for p in run if left]
            if fitting:
                return [item._replace(blocks=count) for item in run]
            self._loose += [item._replace(blocks=1) for item in run]
        return [self._loose.popleft()]

    def settle(self, items: list[WorkItem], result: TaskResult) -> None:
        kinds = {item.operation.key: item.operation.kind for item in items}
        for key, (rows, seconds) in result.spent.items():
            if rows:
                self._seconds_per_row[key] = self._seconds_per_row[kinds[key]] = max(
                    seconds / rows, 1e-9
                )
        total = self.total
        total.found += result.found
        total.designs += result.designs
        for key, text in result.errors.items():
            total.errors.setdefault(key, text)
        total.abandoned |= result.abandoned
        total.mistake = total.mistake or result.mistake
        for item in result.rest:
            self._left[item.operation.kind] += item.size
        self._loose += result.rest
        self.progress.advance(_size(items) - _size(result.rest))

    def killed(self, items: list[WorkItem]) -> None:
        """Workers died of it, or beside it. Each item is tried again, alone and in a child."""
        again = [
            item._replace(has_killed=True) for item in block_by_block(items) if not item.has_killed
        ]
        lost = [item.operation for item in items if item.has_killed]
        if fatal := [operation for operation in lost if not hasattr(operation, "spec")]:
            operation = fatal[0]
            raise SweepError(f"{operation.kind} failed: {CRASH}")
        keys = {operation.key for operation in lost}
        self.settle(items, TaskResult(again, errors=dict.fromkeys(keys, CRASH), abandoned=keys))


def _size(items: list[WorkItem]) -> int:
    return sum(item.size for item in items)


def _runs(groups: list[Group]) -> Iterator[list[WorkItem]]:
    """For each run of neighbouring blocks that need the same, an item of each operation."""
    for group in groups:
        numbers = sorted(set[int]().union(*(blocks for _, blocks in group)))
        needs = zip(*(map(blocks.get, numbers) for _, blocks in group), strict=True)
        offsets = (number - place for place, number in enumerate(numbers))
        place = 0
        for (_, need), run in itertools.groupby(zip(offsets, needs, strict=True)):
            first, count = numbers[place], len(list(run))
            pairs = zip(group, need, strict=True)
            yield [
                WorkItem(operation, first, rows, blocks=count)
                for (operation, _), rows in pairs
                if rows
            ]
            place += count
