"""Writing CSV, MAT and NumPy files."""

import csv
import math
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[Path]:
    """A scratch name with the same ending, which replaces the path once it is written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{path.suffix.lower()}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """As .npz or .mat, by the path's ending."""
    if path.suffix == ".npz":
        np.savez(path, **arrays)
        return
    from scipy.io import savemat

    savemat(path, arrays, oned_as="column", long_field_names=True)


def write_csv(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_csv_cell, header))
        writer.writerows(map(_csv_cell, row) for row in rows)


def write_records(path: Path, records: list[dict[str, Any]]) -> None:
    header = list(dict.fromkeys(name for record in records for name in record))
    write_csv(path, header, ([record.get(name) for name in header] for record in records))


def _csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a quote in front. NaN is left empty."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return value if value[1:].replace(".", "", 1).isdigit() and value[0] == "-" else f"'{value}"
    return None if isinstance(value, float) and math.isnan(value) else value
