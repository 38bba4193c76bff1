"""The numbers of a figure, as a table that pgfplots reads."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pipeline.analysis.statistics import Mean
from pipeline.report.files import write_csv


class FigureData:
    """A column for each curve; those of the intervals' ends follow. ``facet`` joins their names."""

    def __init__(self, index: list[str]) -> None:
        self.index, self.facet = index, ""
        self._curves: dict[str, dict[Any, float]] = {}
        self._ends: dict[str, dict[Any, float]] = {}

    def add(self, label: str, values: dict[Any, float]) -> None:
        self._curves[self._unused_name(label, [""])] = values

    def add_means(self, label: str, means: dict[Any, Mean]) -> None:
        name = self._unused_name(label, ["", "_low", "_high"])
        self._curves[name] = {x: mean.value for x, mean in means.items()}
        self._ends[f"{name}_low"] = {x: mean.low for x, mean in means.items()}
        self._ends[f"{name}_high"] = {x: mean.high for x, mean in means.items()}

    def _unused_name(self, label: str, endings: list[str]) -> str:
        name = _plain(f"{label} {self.facet}") or "curve"
        while {name + ending for ending in endings} & {*self.index, *self._curves, *self._ends}:
            name += "_"
        return name

    def write(self, path: Path) -> None:
        columns = [*self._curves.items(), *self._ends.items()]
        places = list(dict.fromkeys(x for _, values in columns for x in values))
        if all(isinstance(x, int | float) for x in places):
            places.sort()
        indices = [x if isinstance(x, tuple) else (x,) for x in places]
        cells = _plain_cells(value for index in indices for value in index)
        rows = (
            [*(cells.get(v, v) for v in index), *(_number(own.get(x)) for _, own in columns)]
            for x, index in zip(places, indices, strict=True)
        )
        write_csv(path, [*self.index, *(name for name, _ in columns)], rows)


def _plain_cells(values: Iterable[Any]) -> dict[Any, str]:
    """pgfplots reads no quoted cell. Texts that differ stay different."""
    cells: dict[Any, str] = {}
    for text in dict.fromkeys(value for value in values if isinstance(value, str)):
        cell = _plain(text) or "_"
        while cell in cells.values():
            cell += "_"
        cells[text] = cell
    return cells


def _number(value: float | None) -> float | str:
    return "nan" if value is None or math.isnan(value) else value


def _plain(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("_")
