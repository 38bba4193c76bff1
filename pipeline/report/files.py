"""Writing CSV, MAT and NumPy files."""

import csv
import math
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import SweepError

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


def refuse_foreign(path: Path, is_ours: bool, action: str) -> None:
    if path.exists() and path.stat().st_size and not is_ours:
        raise SweepError(f"{action} {path}, which this command did not write; choose another name")


def first_line(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        return file.readline(2**16).decode(errors="replace").rstrip()
    return ""


def holds_variables(path: Path, names: set[str]) -> bool:
    """Whether it is a .mat, .npz or .nc file with these variables."""
    import scipy.io

    with suppress(Exception):  # whatever cannot be read is not ours
        if path.suffix.lower() == ".mat":
            return names <= {name for name, *_ in scipy.io.whosmat(path)}
        if path.suffix.lower() == ".npz":
            with np.load(path) as arrays:
                return names <= set(arrays)
        with scipy.io.netcdf_file(path) as file:
            return names <= set(file.variables)
    return False


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """As .npz or .mat, by the path's ending."""
    if path.suffix == ".npz":
        np.savez(path, **arrays)
        return
    from scipy.io import savemat

    savemat(path, _as_doubles(arrays), oned_as="column", long_field_names=True)


def _as_doubles(value: Any) -> Any:
    """MATLAB rounds every operation on an integer: 10.^(int64(5)/10) is 10."""
    if isinstance(value, dict):
        return {name: _as_doubles(each) for name, each in value.items()}
    is_whole = np.asarray(value).dtype.kind in "iu"
    return np.asarray(value, float) if is_whole else value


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
