"""What a worker does. A shard owns whole chunks, so running it twice does no harm."""

import functools
import time
import warnings
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex
from pipeline.errors import SweepError
from pipeline.execution.designing import design_rows, warm_up
from pipeline.execution.isolation import Isolated, IsolatedError
from pipeline.plan.channels import Channel
from pipeline.plan.pilots import Pilots
from pipeline.plan.recipes import Recipe
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.inputs import record_reads
from pipeline.store.location import Location
from pipeline.store.rows import FIELDS, RATES, RowSet, RowState, Values
from pipeline.user_code.function import describe
from pipeline.user_code.inputs import Reads
from pipeline.user_code.running import reads_of
from pipeline.user_code.sources import source_digest


@functools.cache
def code_version() -> str:
    """Driver and workers must agree on it, down to the source."""
    folders = [Path(hbf.__file__).parent, Path(__file__).parents[1]]
    return f"{hbf.__version__} ({source_digest(folders)[:10]})"


@dataclass
class Receipt:
    computed: dict[str, tuple[int, float]] = field(default_factory=dict)  # recipe: designs, seconds
    errors: dict[str, str] = field(default_factory=dict)  # recipe: the first error that it raised
    hopeless: set[str] = field(default_factory=set)  # recipes that crash on channel after channel


@dataclass(frozen=True)
class Shard:
    """One block of a channel: run the recipes on it; without any, estimate it or draw it."""

    output: Location
    version: str
    channel: Channel
    block: int
    rows: int  # of the block that are needed
    work: tuple[tuple[Recipe, int], ...] = ()  # and how many of them each recipe needs
    isolate: bool = False  # it has killed a worker, so find out on which channels
    pilots: Pilots | None = None

    @property
    def size(self) -> int:
        return sum(rows for _, rows in self.work) or self.rows

    def parts(self) -> list["Shard"]:
        """A shard for each recipe, which no crash of that recipe can kill."""
        return [replace(self, work=(item,), isolate=True) for item in self.work] or [self]

    def run(self) -> Receipt:
        if self.version != code_version():
            raise SweepError(f"a worker runs hbf-sweep {code_version()}, the driver {self.version}")
        store, receipt = Checkpoints(self.output, writable=True), Receipt()
        channels = _open(store, self.channel.array)
        first = self.block * channels.first.block
        if self.pilots is not None:
            found = self.pilots.estimate(_stored(channels, first, self.rows)["channels"], first)
            arrays = _open(store, *self.pilots.shapes).arrays.values()
            for array, values in zip(arrays, (found.estimate, found.error_variance), strict=True):
                array.write_block(self.block, values)
            return receipt
        if not self.work:
            H = self.channel.draw(first, self.rows)
            if (model := self.channel.function) is not None:
                record_reads(self.output, model, reads_of(model))
            channels.first.write_block(self.block, H)
            return receipt
        H = _stored(channels, first, self.rows)["channels"]
        for recipe, rows in self.work:
            _complete(store, recipe, self.block, H[:rows], receipt, self.isolate)
        return receipt


def _open(store: Checkpoints, *names: str) -> RowSet:
    if (found := store.open_set(names)) is None:
        raise SweepError(f"a worker cannot find {store.location / names[0]}; is the output shared?")
    return found


def _stored(channels: RowSet, first: int, count: int) -> Values:
    values = channels.read(first, count)
    if (channels.states(values) != RowState.DONE).any():
        raise SweepError("stored channels were damaged during the run; repeat the command")
    return values


def _complete(
    store: Checkpoints, recipe: Recipe, block: int, H: Complex, receipt: Receipt, isolate: bool
) -> None:
    """Design for the rows that are missing or failed, and keep the others as they are."""
    stored = _open(store, *recipe.arrays())
    first = block * stored.first.block
    values = stored.read(first, stored.first.block)
    missing = np.flatnonzero(stored.states(values)[: len(H)] != RowState.DONE)
    has_rate = stored.states({RATES: values[RATES]}) == RowState.DONE
    estimate: Complex | hbf.Estimate | None
    if recipe.pilots is not None:
        estimate = hbf.Estimate(
            *_stored(_open(store, *recipe.pilots.shapes), first, len(H)).values()
        )
    elif recipe.estimate is None:
        estimate = recipe.request().estimate(H, seed=recipe.error_seed, first=first)
    else:
        estimate = _stored(_open(store, recipe.estimate.array), first, len(H))["channels"]

    warm_up(recipe)
    started, reads = time.perf_counter(), Reads()
    with closing(Isolated()) as child, warnings.catch_warnings():
        warnings.simplefilter("ignore", hbf.SettingWarning)  # the plan has passed these on
        design = child.design_rows if isolate else design_rows
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
        pending = list(missing[::-1, None]) if isolate or not missing.size else runs[::-1]
        while pending:
            rows = pending.pop()
            part: Any = rows if len(rows) < len(H) else slice(None)  # no copy of a whole block
            known = None if estimate is None else estimate[part]
            try:
                for kind, found in design(recipe, H[part], known, (first + rows).tolist()).items():
                    values[kind][rows] = found
            except (Exception, SystemExit) as error:
                if len(rows) > 1:  # find the channels that it fails on
                    pending.extend(rows[::-1, None])
                    continue
                failed = [hbf.Status.FAILED, *[np.nan] * (len(FIELDS) - 1)]
                values[RATES][rows[~has_rate[rows]]] = failed  # a rate that is stored stays
                reason = str(error) if isinstance(error, IsolatedError) else describe(error)
                receipt.errors.setdefault(recipe.key, f"realisation {first + rows[0]}: {reason}")
            finally:
                reads |= reads_of(recipe.method.function) if recipe.method.function else reads
    receipt.computed[recipe.key] = len(missing), time.perf_counter() - started
    if child.has_given_up:
        receipt.hopeless.add(recipe.key)
    if recipe.method.function is not None:
        record_reads(store.output, recipe.method.function, reads | child.reads)
    for metric in recipe.own_metrics.values():
        record_reads(store.output, metric, reads_of(metric))
    for kind, array in reversed(stored.arrays.items()):  # the rates last
        array.write_block(block, values[kind])
