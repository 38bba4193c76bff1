"""Compute what is missing. Resuming, extending and sharing between jobs are all just that."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pipeline.execution.designing import warm_up
from pipeline.execution.fanout import Workers
from pipeline.execution.ingest import carry_over, ingest
from pipeline.execution.progress import Progress
from pipeline.execution.shards import Shard, code_version
from pipeline.plan.channels import Channel
from pipeline.plan.layout import Layout
from pipeline.plan.plan import Plan
from pipeline.plan.recipes import Recipe
from pipeline.store.checkpoints import Checkpoints, rates_array
from pipeline.store.location import Location
from pipeline.store.rows import FIELDS, RATES, Rows, RowSet, RowState

_SHARD_SECONDS = 0.5  # long against Dask's few milliseconds, and little to lose


@dataclass
class Tally:
    computed: int = 0
    damaged: int = 0
    errors: dict[str, str] = field(default_factory=dict)  # recipe: the first error that it raised


class Engine:
    def __init__(self, output: Location, store: Checkpoints, workers: Workers) -> None:
        self.output, self.store, self.tally = output, store, Tally()
        self.progress = Progress()
        self._workers = workers
        self._checked: dict[str, int] = defaultdict(int)  # array: leading rows seen to in this run
        self._blocks: dict[str, int] = {}
        self._seconds_each: dict[str, float] = {}

    def draw_channels(self, plan: Plan, counts: dict[str, int]) -> None:
        shards = []
        for channel, count in plan.channel_counts(counts).items():
            block = self._blocks.setdefault(channel.key, self._block(plan, channel, count))
            about = {"model": channel.model, "settings": channel.settings, "seed": channel.seed}
            stored, is_new = self.store.require(
                channel.array, channel.shape, count, block, _plain(about)
            )
            missing = self._missing(channel.array, RowSet({"channels": stored}), count, is_new)
            if not channel.is_file:
                shards += [Shard(self.output, code_version(), channel, *each) for each in missing]
            elif missing:
                ingest(channel, stored, missing)
        self._run("Drawing channels", iter(shards), sum(shard.rows for shard in shards))
        self._estimate(plan, counts)

    def _estimate(self, plan: Plan, counts: dict[str, int]) -> None:
        shards = []
        for pilots, count in plan.pilot_counts(counts).items():
            channel = pilots.channel
            stored, is_new = self._arrays(pilots.shapes, count, channel, pilots.keywords)
            for each in self._missing(next(iter(pilots.shapes)), stored, count, is_new):
                shards.append(Shard(self.output, code_version(), channel, *each, pilots=pilots))
        self._run("Estimating channels", iter(shards), sum(shard.rows for shard in shards))

    def reuse_unchanged(self, plan: Plan, previous: Layout) -> None:
        """After a channel file has changed, keep the rates of the realisations that have not."""
        counts, earlier = plan.layout.counts(), defaultdict(list)
        for key in previous.counts().keys() - counts.keys():
            earlier[key.partition("-")[2]].append(key)
        moves: dict[tuple[str, Channel], list[tuple[Rows, Rows]]] = defaultdict(list)
        for key in plan.recipes.keys() - plan.to_recompute:
            recipe = plan.recipes[key]
            for old_key in earlier[key.partition("-")[2]] if recipe.channel.is_file else ():
                if (source := self.store.open(rates_array(old_key))) is not None:
                    target = self._require(recipe, counts[key])[0].first
                    moves[previous.companions[old_key][0], recipe.channel].append((source, target))
        needed = plan.channel_counts(counts)
        for (old_array, channel), pairs in moves.items():
            old, new = self.store.open(old_array), self.store.open(channel.array)
            if old is not None and new is not None:
                carry_over(old, new, pairs, needed[channel])

    def design(self, plan: Plan, counts: dict[str, int]) -> None:
        # For each channel, its recipes and their missing (block, rows): a few bytes for each block.
        todo: dict[Channel, list[tuple[Recipe, dict[int, int]]]] = defaultdict(list)
        for key, count in counts.items():
            recipe = plan.recipes[key]
            if count > self._checked[rates_array(key)]:
                arrays, is_new = self._require(recipe, count)
                if missing := self._missing(rates_array(key), arrays, count, is_new):
                    todo[recipe.channel].append((recipe, dict(missing)))
                    warm_up(recipe)  # compiled once here, the workers find it in the cache
        total = sum(sum(blocks.values()) for work in todo.values() for _, blocks in work)
        self._run("Designing", self._shards(todo), total)

    def _shards(self, todo: dict[Channel, list[tuple[Recipe, dict[int, int]]]]) -> Iterator[Shard]:
        """Made as they are needed, so that their sizes follow the times measured so far."""
        for channel, work in todo.items():
            for number in sorted({number for _, blocks in work for number in blocks}):
                waiting = [(recipe, blocks[number]) for recipe, blocks in work if number in blocks]
                while waiting:
                    taken, seconds = 0, 0.0
                    while taken < len(waiting) and seconds < _SHARD_SECONDS:
                        recipe, rows = waiting[taken]
                        seconds += rows * self._seconds_each.get(recipe.method.name, math.inf)
                        taken += 1
                    chosen, waiting = tuple(waiting[:taken]), waiting[taken:]
                    needed = max(rows for _, rows in chosen)
                    yield Shard(self.output, code_version(), channel, number, needed, chosen)

    def _run(self, what: str, shards: Iterator[Shard], total: int) -> None:
        if total:
            self.progress.begin(what, total)
        for shard, receipt in self._workers.run(shards):
            for recipe, _ in shard.work:
                count, seconds = receipt.computed.get(recipe.key, (0, 0.0))
                self.tally.computed += count
                if count:
                    self._seconds_each[recipe.method.name] = seconds / count
            self.tally.errors = receipt.errors | self.tally.errors
            self.progress.advance(shard.size)

    def _block(self, plan: Plan, channel: Channel, count: int) -> int:
        """The store decides: another run may have written to it since the plan was made."""
        known = self._blocks.get(channel.key) or self.store.block_of(channel.key)
        return known or plan.block(channel, count)

    def _require(self, recipe: Recipe, count: int) -> tuple[RowSet, bool]:
        """The recipe's arrays, rates first, and whether any of them is new."""
        about = {
            "algorithm": recipe.method.name,
            "snr_db": recipe.snr_db,
            "options": recipe.keywords,
        }
        shapes = {RATES: (len(FIELDS),)} | recipe.extras
        named = {f"{kind}/{recipe.key}": shape for kind, shape in shapes.items()}
        return self._arrays(named, count, recipe.channel, about)

    def _arrays(
        self,
        shapes: dict[str, tuple[int, ...]],
        count: int,
        channel: Channel,
        about: dict[str, Any],
    ) -> tuple[RowSet, bool]:
        block = self._blocks[channel.key]
        made = {
            name.partition("/")[0]: self.store.require(name, shape, count, block, _plain(about))
            for name, shape in shapes.items()
        }
        is_new = any(is_new for _, is_new in made.values())
        return RowSet({kind: rows for kind, (rows, _) in made.items()}), is_new

    def _missing(
        self, name: str, stored: RowSet, count: int, is_new: bool
    ) -> list[tuple[int, int]]:
        """(block, rows) wherever a row is not done."""
        start = self._checked[name]
        self._checked[name] = max(start, count)
        if count <= start:
            return []
        if is_new:
            return list(stored.first.blocks(count, start))
        blocks = stored.scan(count, start)
        missing = [(number, len(own)) for number, own in blocks if (own != RowState.DONE).any()]
        self.tally.damaged += sum(len(rows.damaged) for rows in stored.arrays.values())
        return missing


def _plain(about: dict[str, Any]) -> dict[str, Any]:
    """Attributes that say what a key stands for. A user's defaults may be any objects."""
    return dict(json.loads(json.dumps(about, default=repr)))
