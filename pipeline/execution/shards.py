"""What a worker does. A shard owns whole chunks, so running it twice does no harm."""

import functools
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hbf_algorithms as hbf
from hbf_algorithms._arrays import Complex, Integers
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel, blocked_users
from pipeline.plan.recipes import Recipe
from pipeline.plan.user_code import describe, source_digest
from pipeline.store.checkpoints import FIELDS, Checkpoints, Rows, has_failed, is_filled, rates_array
from pipeline.store.location import Location


@functools.cache
def code_version() -> str:
    """Driver and workers must agree on it, down to the source."""
    folders = [Path(hbf.__file__).parent, Path(__file__).parents[1]]
    return f"{hbf.__version__} ({source_digest(folders)[:10]})"


@dataclass
class Receipt:
    computed: dict[str, tuple[int, float]] = field(default_factory=dict)  # recipe: designs, seconds
    errors: dict[str, str] = field(default_factory=dict)  # recipe: the first error that it raised


@dataclass(frozen=True)
class Shard:
    """One block of a channel: draw it if there are no recipes, else run them on it."""

    output: Location
    version: str
    channel: Channel
    block: int
    rows: int  # of the block that are needed
    work: tuple[tuple[Recipe, int], ...] = ()  # and how many of them each recipe needs

    @property
    def size(self) -> int:
        return sum(rows for _, rows in self.work) or self.rows

    def parts(self) -> list["Shard"]:
        """A shard for each recipe."""
        return [replace(self, work=(item,)) for item in self.work] or [self]

    def run(self) -> Receipt:
        if self.version != code_version():
            raise SweepError(f"a worker runs hbf-sweep {code_version()}, the driver {self.version}")
        store, receipt = Checkpoints(self.output, writable=True), Receipt()
        channels = _open(store, self.channel.array)
        first = self.block * channels.block
        if not self.work:
            channels.write_block(self.block, self.channel.draw(first, self.rows))
            return receipt
        H = _stored(channels, first, self.rows)
        for recipe, rows in self.work:
            _complete(store, recipe, self.block, H[:rows], receipt)
        return receipt


def _open(store: Checkpoints, name: str) -> Rows:
    if (rows := store.open(name)) is None:
        raise SweepError(f"a worker cannot find {store.location / name}; is the output shared?")
    return rows


def _stored(channels: Rows, first: int, count: int) -> Complex:
    H = channels.read(first, count)
    if not is_filled(H).all():
        raise SweepError("stored channels were damaged during the run; repeat the command")
    return H


def _complete(store: Checkpoints, recipe: Recipe, block: int, H: Complex, receipt: Receipt) -> None:
    """Design for the rows that are missing or failed, and keep the others as they are."""
    arrays = {kind: _open(store, f"{kind}/{recipe.key}") for kind in recipe.extras}
    arrays["rates"] = _open(store, rates_array(recipe.key))
    values = {kind: rows.read_block(block) for kind, rows in arrays.items()}
    done = np.all([is_filled(rows) for rows in values.values()], axis=0) & ~has_failed(
        values["rates"]
    )
    missing = np.flatnonzero(~done[: len(H)])
    first = block * arrays["rates"].block
    estimate = None
    if recipe.estimate is not None:
        estimate = _stored(_open(store, recipe.estimate.array), first, len(H))
    elif (nmse_db := recipe.keywords["nmse_db"]) is not None:
        per_user = recipe.method.multi_user
        estimate = hbf.noisy_estimate(
            H, nmse_db, seed=recipe.error_seed, first=first, per_user=per_user
        )

    warm_up(recipe)
    started = time.perf_counter()
    pending = [missing] if missing.size else []
    while pending:
        rows = pending.pop()
        try:
            _design(recipe, H, estimate, rows, values)
        except (Exception, SystemExit) as error:
            if len(rows) > 1:  # find the channels that it fails on
                pending.extend(rows[::-1, None])
                continue
            values["rates"][rows] = [hbf.Status.FAILED, *[np.nan] * (len(FIELDS) - 1)]
            receipt.errors.setdefault(
                recipe.key, f"realisation {first + rows[0]}: {describe(error)}"
            )
    receipt.computed[recipe.key] = len(missing), time.perf_counter() - started
    for kind, array in arrays.items():
        array.write_block(block, values[kind])


def _design(
    recipe: Recipe,
    H: Complex,
    estimate: Complex | None,
    rows: Integers,
    values: dict[str, NDArray[Any]],
) -> None:
    if len(rows) < len(H):
        H, estimate = H[rows], None if estimate is None else estimate[rows]
    started = time.perf_counter()
    result = hbf.design(
        H,
        recipe.method.load(),
        recipe.snr_db,
        estimate=estimate,
        trace="trace" in recipe.extras,
        **recipe.keywords,
    )
    fields = {
        "solve_time": (time.perf_counter() - started) / len(H),
        "log_det_rate": np.nan if result.log_det_rate is None else result.log_det_rate,
        "blocked_users": blocked_users(H) * recipe.method.multi_user,
    }
    if not np.isfinite(result.rate).all():
        raise FloatingPointError("the rate is not finite")
    for column, name in enumerate(FIELDS):
        values["rates"][rows, column] = fields[name] if name in fields else getattr(result, name)
    for kind in recipe.extras:
        values[kind][rows] = getattr(result, kind)


_warm: set[tuple[Any, ...]] = set()


def warm_up(recipe: Recipe) -> None:
    """Compile or load the recipe's kernels on a toy channel, so that no solve time includes it."""
    name = recipe.method.name if recipe.method.function is None else "su_digital_svd"
    discrete = any(recipe.keywords.get(key) for key in ("phase_bits", "attenuator_step_db"))
    if (name, discrete) not in _warm:
        options: dict[str, Any] = (
            {"phase_bits": 1} if discrete and recipe.method.function is None else {}
        )
        hbf.design(np.ones((2, 4)) + np.eye(2, 4), name, 0, **options)
        _warm.add((name, discrete))
