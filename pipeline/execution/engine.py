"""Compute what is missing. Resuming, extending and sharing between jobs are all just that."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pipeline.errors import RefusedDesignError
from pipeline.execution.backlog import Backlog, Group
from pipeline.execution.completing import Design
from pipeline.execution.designing import warm_up
from pipeline.execution.fanout import Workers
from pipeline.execution.ingest import Copy, carry_over, ingest
from pipeline.execution.operations import Arrays, Call, Draw, Estimate, Gap, Scan, Source
from pipeline.execution.progress import Progress
from pipeline.execution.tasks import TaskResult
from pipeline.plan.channels import Channel
from pipeline.plan.layout import Layout
from pipeline.plan.plan import Plan
from pipeline.plan.specs import DesignSpec
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.rows import RATES, Rows, RowSet

_Returned = TypeVar("_Returned")
Blocks = dict[int, int]  # the rows that are needed in each


@dataclass
class Tally:
    computed: int = 0
    damaged: int = 0
    errors: dict[str, str] = field(default_factory=dict)  # spec: the first error that it raised


class Engine:
    def __init__(self, store: Checkpoints, workers: Workers) -> None:
        self.output, self.store, self.workers, self.tally = store.output, store, workers, Tally()
        self.progress = Progress()
        # For arrays that are written together, the leading rows that this run has seen to.
        self._checked: dict[tuple[str, ...], int] = defaultdict(int)
        self._blocks: dict[str, int] = {}
        self._seconds_per_row: dict[str, float] = {}

    def draw_channels(self, plan: Plan, counts: dict[str, int]) -> None:
        sources, wanted = [], []
        for channel, count in plan.channel_counts(counts).items():
            self._blocks.setdefault(channel.key, self._block(plan, channel, count))
            source = self._source(plan, channel)
            if source.is_kept:
                sources.append(source)
                wanted.append((source.arrays, count, channel.about))
            else:  # its metadata still says what its key stands for
                self._require(source.arrays, count, channel.about)
        todo = [each for each in zip(sources, self._missing(wanted), strict=True) if each[1]]
        self._run("Drawing channels", [[(Draw(s), b)] for s, b in todo if not s.channel.is_file])
        for source, blocks in (each for each in todo if each[0].channel.is_file):
            self._ingest(source, blocks)
        self._estimate(plan, counts)

    def _ingest(self, source: Source, blocks: Blocks) -> None:
        if self.workers.exist and (copy := Copy.if_worthwhile(source, blocks)):
            left = self._run("Reading channels", [[(copy, blocks)]]).found
            blocks = {gap.block: gap.rows for gap in left}
        if blocks:
            chunk = (source.block, *source.channel.shape)
            ingest(source.channel, self.store.rows(source.channel.array, chunk), blocks)

    def _estimate(self, plan: Plan, counts: dict[str, int]) -> None:
        needed = plan.pilot_counts(counts)
        operations = [Estimate(pilots, self._source(plan, pilots.channel)) for pilots in needed]
        wanted = [(each.arrays, needed[each.pilots], each.pilots.keywords) for each in operations]
        missing = zip(operations, self._missing(wanted), strict=True)
        self._run("Estimating channels", [[each] for each in missing])

    def reuse_unchanged(self, plan: Plan, previous: Layout) -> None:
        """After a channel file has changed, keep the rates of the realisations that have not."""
        counts, earlier = plan.layout.counts(), defaultdict(list)
        for key in previous.counts().keys() - counts.keys():
            earlier[key.partition("-")[2]].append(key)
        moves: dict[tuple[str, Channel], list[tuple[RowSet, RowSet]]] = defaultdict(list)
        for key in plan.specs.keys() - plan.to_recompute:
            spec = plan.specs[key]
            if spec.channel.is_file:
                for old_key in earlier[key.partition("-")[2]]:
                    # Its rates, and those of its other arrays that were kept then too.
                    kinds = [k for k in (RATES, *spec.extras) if self.store.open(f"{k}/{old_key}")]
                    if RATES in kinds:
                        self._require(self._design(plan, spec).arrays, counts[key], _about(spec))
                        source, target = (
                            self.store.open_set(f"{kind}/{each}" for kind in kinds)
                            for each in (old_key, key)
                        )
                        assert source and target
                        moves[previous.companions[old_key][0], spec.channel].append(
                            (source, target)
                        )
        needed = plan.channel_counts(counts)
        for (old_array, channel), pairs in moves.items():
            old, new = self.store.open(old_array), self.store.open(channel.array)
            if old is not None and new is not None:
                carry_over(old, new, pairs, needed[channel])

    def design(self, plan: Plan, counts: dict[str, int]) -> None:
        operations = [self._design(plan, plan.specs[key]) for key in counts]
        # Users' functions go first, so that a mistake in one shows before the rest is computed.
        operations.sort(key=lambda each: each.spec.method.function is None)
        wanted = [(each.arrays, counts[each.key], _about(each.spec)) for each in operations]
        groups: dict[Channel, Group] = defaultdict(list)
        for operation, blocks in zip(operations, self._missing(wanted), strict=True):
            if blocks:
                groups[operation.spec.channel].append((operation, blocks))
                warm_up(operation.spec)  # compiled once here, the workers find it in the cache
        result = self._run("Designing", groups.values())
        self.tally.computed += result.designs
        self.tally.errors = result.errors | self.tally.errors
        if result.mistake:
            raise RefusedDesignError(result.mistake)

    def parallel_map(self, kind: str, calls: Iterable[Callable[[], _Returned]]) -> list[_Returned]:
        """Their answers. The workers are used if that saves time."""
        group: Group = [(Call(kind, call), {number: 1}) for number, call in enumerate(calls)]
        answers = dict(self._run(None, [[each] for each in group]).found)
        return [answers[number] for number in range(len(group))]

    def _run(self, what: str | None, groups: Iterable[Group]) -> TaskResult:
        """Work without a name is light."""
        backlog = Backlog(groups, self._seconds_per_row)
        if what and backlog.rows:
            backlog.progress = self.progress
            self.progress.begin(what, backlog.rows)
        self.workers.run(backlog, is_light=what is None)
        return backlog.total

    def _block(self, plan: Plan, channel: Channel, count: int) -> int:
        """The store decides: another run may have written to it since the plan was made."""
        known = self._blocks.get(channel.key) or self.store.block_of(channel.key)
        return known or plan.block(channel, count)

    def _source(self, plan: Plan, channel: Channel) -> Source:
        return Source(channel, self._blocks[channel.key], channel.array not in plan.layout.redrawn)

    def _design(self, plan: Plan, spec: DesignSpec) -> Design:
        estimates = self._source(plan, spec.estimate) if spec.estimate else None
        return Design(spec, self._source(plan, spec.channel), estimates)

    def _require(self, arrays: Arrays, count: int, about: dict[str, Any]) -> tuple[Rows, bool]:
        """The first of them, and whether any is new."""
        made = [
            self.store.require(name, shape, count, arrays.block, _plain(about))
            for name, shape in arrays.shapes.items()
        ]
        return made[0][0], any(is_new for _, is_new in made)

    def _missing(self, wanted: list[tuple[Arrays, int, dict[str, Any]]]) -> list[Blocks]:
        """For each, the blocks in which a row is not done."""
        missing: dict[str, Blocks] = {arrays.name: {} for arrays, _, _ in wanted}
        scans: list[Group] = []
        for arrays, count, about in wanted:
            if count > (start := self._checked[*arrays.shapes]):
                self._checked[*arrays.shapes] = count
                stored, is_new = self._require(arrays, count, about)
                if is_new:
                    missing[arrays.name] = dict(stored.blocks(count, start))
                else:
                    scans.append([(Scan(arrays), dict(stored.blocks(count, start)))])
        gap: Gap
        for gap in self._run(None, scans).found:
            missing[gap.key][gap.block] = gap.rows
            self.tally.damaged += gap.damaged
        return [missing[arrays.name] for arrays, _, _ in wanted]


def _about(spec: DesignSpec) -> dict[str, Any]:
    return {"algorithm": spec.method.name, "snr_db": spec.snr_db, "options": spec.keywords}


def _plain(about: dict[str, Any]) -> dict[str, Any]:
    """Attributes that say what a key stands for. A user's defaults may be any objects."""
    return dict(json.loads(json.dumps(about, default=repr)))
