"""A run's channels with their weights, as a training set."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import TRAINING_SEEDS, Complex, suggest
from pipeline.errors import SweepError
from pipeline.plan.layout import WHITE_ERROR, Experiment, Layout, Point
from pipeline.plan.specs import WEIGHTS
from pipeline.report.files import refuse_foreign, whole_or_nothing
from pipeline.report.words import place_text
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.rows import FIELDS, RowSet, RowState, Values

_MARK = "hbf-sweep training set"
_UNFINISHED = "the run is unfinished or damaged; repeat its command"


def experiment_of(layout: Layout, chosen: str | None) -> Experiment:
    """The one whose channels are to be exported."""
    experiments = {experiment.name: experiment for experiment in layout.experiments}
    if chosen not in experiments and (chosen is not None or len(experiments) > 1):
        raise SweepError(
            f"choose one of the experiments with --experiment: {', '.join(experiments)}"
        )
    experiment = experiments.get(str(chosen), layout.experiments[0])
    if any(
        name in layout.redrawn
        for point in experiment.points
        for name in layout.companions[point.key]
    ):
        raise SweepError(
            "the run kept no channels. For a training set, repeat it with training=true. To export "
            "up to 2 GB of channels, repeat it with keep_channels=true, which only draws them"
        )
    return experiment


def stored_blocks(
    store: Checkpoints, names: list[str], count: int
) -> Iterator[tuple[slice, Values]]:
    if (stored := store.open_set(names)) is None:
        raise SweepError(_UNFINISHED)
    for number, rows in stored.first.blocks(count):
        values = stored.read(first := number * stored.first.block, rows)
        if (RowSet.states(values) != RowState.DONE).any():
            raise SweepError(_UNFINISHED)
        yield slice(first, first + rows), values


def export_training_set(
    layout: Layout, experiment: Experiment, store: Checkpoints, path: Path, label: str
) -> list[str]:
    """HDF5, written block by block: a group for each point, or the root if there is only one.

    Returns warnings.
    """
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise SweepError(f"a training set is written as .h5, not as {path.name}")
    if label not in experiment.curves:
        raise SweepError(f"the run has no algorithm {label!r}. {suggest(label, experiment.curves)}")
    points = [point for point in experiment.points if experiment.label(point) == label]
    if any(f"digital/{point.key}" not in layout.companions[point.key] for point in points):
        raise SweepError(
            "the run kept no weights; repeat it with training=true, or save_weights=true"
        )
    refuse_foreign(path, _is_training_set(path), "the export would replace")
    with whole_or_nothing(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update({"kind": _MARK, "algorithm": label, "config": layout.config_yaml})
        for point in points:
            place = {a: v for a, v in experiment.coordinates(point).items() if a != "algorithm"}
            group = file.create_group(place_text(place).replace("/", "_")) if points[1:] else file
            group.attrs.update(place | ({} if point.snr_db is None else {"snr_db": point.snr_db}))
            channels, *others = layout.companions[point.key]
            weights = [n for n in others if n.partition("/")[0] in (*WEIGHTS, "delays_ns")]
            estimates = _estimates(layout, point)
            for part, values in stored_blocks(
                store, [channels, f"rates/{point.key}", *weights], point.count
            ):
                if estimates is not None:
                    values["estimate"] = _rows(store, estimates, part)
                for name, rows in _examples(
                    values, point.rx_per_user if experiment.multi_user else None
                ).items():
                    shape = (point.count, *rows.shape[1:])
                    group.require_dataset(name, shape, rows.dtype)[part] = rows
    return list(_training_warnings(layout, experiment, points))


def _estimates(layout: Layout, point: Point) -> str | None:
    """The array of what its designs were made for, if that is stored and is not H."""
    others = layout.companions[point.key][1:]
    return next((n for n in others if n.partition("/")[0] in ("channels", "estimates")), None)


def _rows(store: Checkpoints, name: str, part: slice) -> Complex:
    """Estimates may have blocks of another size than their channels."""
    stored = store.open(name)
    if stored is None or np.isnan(rows := stored.read(part.start, part.stop - part.start)).any():
        raise SweepError(_UNFINISHED)
    return rows


def _training_warnings(
    layout: Layout, experiment: Experiment, points: list[Point]
) -> Iterator[str]:
    if not experiment.is_training:
        yield (
            "A figure with this run's channel settings and seed is scored on these same channels. "
            "Before you train on them, repeat the run with training=true, which draws others."
        )
    for point in points:
        assumptions = experiment.assumptions_of(point)
        if assumptions and assumptions.estimate.startswith(WHITE_ERROR):
            seed = f"SEED + {TRAINING_SEEDS}" if experiment.is_training else "SEED"
            users = f", rx_per_user={point.rx_per_user}" if experiment.multi_user else ""
            yield (
                "The weights were designed for H plus the error of nmse_db, which is not stored. "
                f"To draw it again, call hbf.noisy_estimate(H, nmse_db, seed={seed}{users}), "
                "where SEED is the run's."
            )
            break


def _examples(values: Values, rx_per_user: int | None) -> dict[str, Any]:
    H, digital = values["channels"], values["digital"]
    found: dict[str, Any] = {"H": H, "rate": values["rates"][:, FIELDS.index("rate")]}
    if "estimate" in values:  # the weights are a function of it, and their convention must be too
        H = found["estimate"] = values["estimate"]
    if "delays_ns" in values:  # the chains keep their order and phases, which the delays rest on
        found |= {name: values[name] for name in ("analog", "digital", "delays_ns")}
        found["precoder"] = hbf.fix_phases(H, None, values["precoder"], rx_per_user=rx_per_user)[1]
    elif "analog" in values:
        found["analog"], found["digital"] = hbf.fix_phases(
            H, values["analog"], digital, rx_per_user=rx_per_user
        )
    else:
        found["precoder"] = hbf.fix_phases(H, None, digital, rx_per_user=rx_per_user)[1]
    if "rx_analog" in values:
        B = values["rx_analog"]
        unused = np.zeros((*H.shape[:-2], B.shape[-1], 1))
        # Sorting beams by strength would mix up those of several users.
        reverse = H.conj().mT if rx_per_user is None else np.zeros_like(H.mT)
        found["rx_analog"] = hbf.fix_phases(reverse, B, unused)[0]
    return found


def _is_training_set(path: Path) -> bool:
    with suppress(OSError), h5py.File(path) as file:
        return bool(file.attrs.get("kind") == _MARK)
    return False
