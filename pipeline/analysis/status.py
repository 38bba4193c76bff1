"""How much of an output's planned work is done."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from pipeline.plan.layout import Layout
from pipeline.plan.specs import WEIGHTS
from pipeline.store.checkpoints import Checkpoints, rates_array
from pipeline.store.inputs import damaged_records
from pipeline.store.location import Location
from pipeline.store.manifest import ANY, Manifest
from pipeline.store.results import results_damage
from pipeline.store.rows import RowState


@dataclass(frozen=True)
class Inventory:
    work: dict[str, Counter[str]]  # algorithm: designs done, failed and missing
    damaged: list[str]  # chunks that fail their checksum
    gaps: int  # rows absent from the arrays beside the rates; counted only when verifying


def take_inventory(layout: Layout, store: Checkpoints, verify: bool) -> Inventory:
    """Reading the rates checks their checksums; ``verify`` also reads channels and weights."""
    damaged: list[str] = []

    def count(name: str, rows: int) -> Counter[str]:
        found: Counter[str] = Counter(missing=rows)
        if (stored := store.open_set([name])) is not None:
            for _, states in stored.scan(rows):
                found.update({s.name.lower(): int((states == s).sum()) for s in RowState})
                found["missing"] -= len(states)
            damaged.extend(f"{name}, block {number}" for number in sorted(stored.first.damaged))
        return found

    counts = layout.counts()
    labels: dict[str, set[str]] = defaultdict(set)  # two may stand for the same designs
    work: dict[str, Counter[str]] = {}
    for experiment in layout.experiments:
        for point in experiment.points:
            labels[point.key].add(experiment.label(point))
            work.setdefault(experiment.label(point), Counter())
    companions: dict[str, int] = {}
    for key, rows in counts.items():
        states = count(rates_array(key), rows)
        for label in labels[key]:
            work[label].update(states)
        if verify:
            for name in layout.companions[key]:
                if name not in layout.redrawn:
                    companions[name] = max(rows, companions.get(name, 0))
    gaps = sum(count(name, rows)["missing"] for name, rows in companions.items())
    if not verify:
        gaps = sum(lacking_metrics(layout, store).values())
    damaged += [f"{name}, its metadata" for name in sorted(store.damaged)]
    if verify:
        damaged += [f"checkpoints.zarr/{name}" for name in store.damaged_groups()]
        damaged += damaged_records(store.output)
    return Inventory(work, damaged, gaps)


def lacking_metrics(layout: Layout, store: Checkpoints) -> dict[str, int]:
    """For each spec, its designs that have a rate but lack a further metric, if there are any.

    That happens when a finished run is repeated with a new metric, and is interrupted.
    """
    found = {}
    for key, count in layout.counts().items():
        names = [
            name
            for name in layout.companions[key]
            if name.endswith(key) and name.partition("/")[0] not in (*WEIGHTS, "delays_ns", "trace")
        ]
        if not names:
            continue
        is_lacking = ~np.isnan(store.field(key, count))
        if (stored := store.open_set(names)) is not None:
            is_lacking &= np.concatenate([each != RowState.DONE for _, each in stored.scan(count)])
        if is_lacking.any():
            found[key] = int(is_lacking.sum())
    return found


def damaged_files(output: Location) -> dict[str, str]:
    """What is wrong with each of the files that are made from the checkpoints."""
    manifest = Manifest(output)
    summed = [name for name, sums in manifest.files.items() if ANY not in sums]
    states = {name: manifest.state(name) for name in summed}
    if "summary.csv" in summed:
        states["results.zarr"] = "missing"
    for name in ("results.zarr", "results.partial.zarr"):
        if (output / name).exists():
            states[name] = results_damage(output / name) or "sound"
    states |= dict.fromkeys(manifest.damaged, "changed")
    return {name: state for name, state in states.items() if state != "sound"}
