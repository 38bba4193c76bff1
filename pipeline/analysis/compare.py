"""Paired differences between the results of two outputs."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from pipeline.analysis.statistics import Mean
from pipeline.errors import SweepError
from pipeline.store.location import Location
from pipeline.store.results import open_all_results


@dataclass(frozen=True)
class PointChange:
    place: dict[str, Any]
    difference: Mean  # B minus A, realisation by realisation
    drift: float  # the mean absolute difference; infinite if a design failed on one side only
    largest: float
    same_channels: bool


@dataclass(frozen=True)
class Comparison:
    changes: list[PointChange]
    settings: dict[str, tuple[Any, Any]]  # config keys that differ
    unmatched: list[str]  # axis values that only one side has

    def drifted(self, tolerance: float) -> list[PointChange]:
        return [change for change in self.changes if change.drift > tolerance]


def compare(a: Location, b: Location) -> Comparison:
    firsts, seconds = open_all_results(a), open_all_results(b)
    changes: list[PointChange] = []
    unmatched = [f"experiment {name}" for name in firsts.keys() ^ seconds.keys()]
    for name in (name for name in firsts if name in seconds):
        first, second = firsts[name], seconds[name]
        axes = [str(axis) for axis in first.channel_id.dims]
        if set(axes) != set(second.channel_id.dims):
            raise SweepError(
                f"{a} sweeps {', '.join(axes)}, but {b} "
                f"{', '.join(map(str, second.channel_id.dims))}; only runs that sweep the same "
                "parameters can be compared"
            )
        shared = {}
        for axis in axes:
            ours, theirs = first[axis].values.tolist(), second[axis].values.tolist()
            shared[axis] = [value for value in ours if value in theirs]
            unmatched += [f"{axis}={value}" for value in ours + theirs if value not in shared[axis]]
        for values in itertools.product(*shared.values()):
            place = dict(zip(shared, values, strict=True))
            labelled = {"experiment": name} | place if name else place
            if change := _change(first.sel(place), second.sel(place), labelled):
                changes.append(change)
    if not changes:
        raise SweepError(f"{a} and {b} have no algorithm and parameter combination in common")
    before, after = (
        _settings(next(iter(side.values())).attrs["config"]) for side in (firsts, seconds)
    )
    keys = [key for key in before | after if before.get(key) != after.get(key) and key != "command"]
    return Comparison(changes, {key: (before.get(key), after.get(key)) for key in keys}, unmatched)


def _change(first: Any, second: Any, place: dict[str, Any]) -> PointChange | None:
    shared = slice(min(first.sizes["realization"], second.sizes["realization"]))
    attempted = (first.status[shared].values >= 0) & (second.status[shared].values >= 0)
    if not attempted.any():
        return None
    a, b = first.rate[shared].values[attempted], second.rate[shared].values[attempted]
    gaps = np.where(np.isnan(a) != np.isnan(b), np.inf, np.nan_to_num(np.abs(b - a)))
    same = bool(first.channel_id == second.channel_id)
    return PointChange(place, Mean.of(b - a), float(gaps.mean()), float(gaps.max()), same)


def _settings(config_yaml: str) -> dict[str, Any]:
    def flattened(value: Any, prefix: str) -> dict[str, Any]:
        if prefix == "jobs.":
            value = dict(enumerate(value))
        if not isinstance(value, dict):
            return {prefix[:-1]: value}
        return {
            k: v
            for key, item in value.items()
            for k, v in flattened(item, f"{prefix}{key}.").items()
        }

    return flattened(yaml.safe_load(config_yaml), "")
