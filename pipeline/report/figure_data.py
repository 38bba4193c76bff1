"""The numbers of a figure, as a table that pgfplots reads."""

import math
import re
from pathlib import Path
from typing import Any

from pipeline.analysis.statistics import Mean
from pipeline.report.files import write_csv


class FigureData:
    """A column for each curve; those of the intervals' ends follow. ``facet`` joins their names."""

    def __init__(self, index: list[str]) -> None:
        self._index, self.facet = index, ""
        self._curves: dict[str, dict[Any, float]] = {}
        self._ends: dict[str, dict[Any, float]] = {}

    def add(self, label: str, values: dict[Any, float]) -> str:
        name = _plain(f"{label} {self.facet}")
        while name in self._curves or name in self._index:
            name += "_"
        self._curves[name] = values
        return name

    def add_means(self, label: str, means: dict[Any, Mean]) -> None:
        name = self.add(label, {x: mean.value for x, mean in means.items()})
        self._ends[f"{name}_low"] = {x: mean.low for x, mean in means.items()}
        self._ends[f"{name}_high"] = {x: mean.high for x, mean in means.items()}

    def write(self, path: Path) -> None:
        columns = [*self._curves.items(), *self._ends.items()]
        places = list(dict.fromkeys(x for _, values in columns for x in values))
        if all(isinstance(x, int | float) for x in places):
            places.sort()
        rows = (
            [*(x if isinstance(x, tuple) else [x]), *(_number(own.get(x)) for _, own in columns)]
            for x in places
        )
        write_csv(path, [*self._index, *(name for name, _ in columns)], rows)


def _number(value: float | None) -> float | str:
    return "nan" if value is None or math.isnan(value) else value


def _plain(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("_") or "curve"
