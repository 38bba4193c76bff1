"""NYUSIM's exported path table (DirPDPInfo), rebuilt into channel matrices for any arrays."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import number
from hbf_algorithms.channels._antennas import AntennaArray, ArrayType, antenna_array
from hbf_algorithms.channels._nyusim.paths import PathList, as_rays
from hbf_algorithms.channels._synthesis import LinkGeometry
from hbf_algorithms.files.containers import PATH_TABLE_NAME
from hbf_algorithms.files.matlab import load_workspace
from hbf_algorithms.files.stored import ChannelFileError, SizeLimits, StoredArray, Window
from hbf_algorithms.files.text import read_lines

NYUSIM_REPORT_NAME = re.compile(r"omnipdp|ao[ad]_?lobepowerspectrum|basicparam", re.IGNORECASE)


@dataclass(frozen=True)
class TableSettings:
    """How to rebuild H; what is ``None`` comes from the BasicParameters file beside the table."""

    n_rx: int | None = None
    n_tx: int | None = None
    rx_array: ArrayType | None = None
    tx_array: ArrayType | None = None
    rx_shape: Sequence[int] | None = None
    tx_shape: Sequence[int] | None = None
    spacing: float | None = None
    n_subcarriers: int | None = None
    bandwidth_mhz: float | None = None
    table_power_dbm: float | None = None


def is_path_table(path: Path, variables: Sequence[str]) -> bool:
    """Whether the file or its variable has the name that NYUSIM gives it."""
    return any(map(PATH_TABLE_NAME.match, [path.name, *variables]))


def parameter_file(table: Path) -> Path | None:
    """The BasicParameters file beside the table; MATLAB's is the fuller one."""
    found = [
        file
        for file in sorted(table.parent.iterdir())
        if re.fullmatch(r"basicparam(eter)?s?\.(mat|txt|csv)", file.name, re.IGNORECASE)
    ]
    return min(found, key=lambda file: file.suffix.lower() != ".mat", default=None)


def rebuild(
    path: Path, table: StoredArray, settings: TableSettings, limits: SizeLimits
) -> StoredArray:
    """The table's drops as ``(realization, [subcarrier,] rx, tx)``, computed as they are read."""
    if len(table.shape) != 2 or table.shape[1] != 11 or table.dtype.kind == "c":
        raise ChannelFileError(
            f"NYUSIM's path table DirPDPInfo has 11 real columns, but this is {table.dtype} "
            f"{table.shape}: use the table as NYUSIM wrote it"
        )
    limits.check_memory(8 * table.size, "the path table")
    recorded = _recorded(parameter_file(path), limits)
    try:
        power_dbm = _setting("table_power_dbm", settings.table_power_dbm, recorded, "txpower")
        wideband = settings.n_subcarriers is not None
        band = (
            _setting("bandwidth_mhz", settings.bandwidth_mhz, recorded, "bandwidth")
            if wideband
            else 1
        )
        rx, tx = (_array(end, settings, recorded) for end in ("rx", "tx"))
        geometry = LinkGeometry(rx, tx, settings.n_subcarriers, band)
    except ValueError as error:
        raise ChannelFileError(str(error)) from None

    rows = table.read((slice(None), slice(None))).astype(np.float64)
    # NYUSIM blanks the paths below its dynamic range; a drop with none left is all zero.
    blanked = np.isnan(rows[:, 2:9]).all(axis=1)
    damaged = ~np.isfinite(rows[:, 0]) | ~(blanked | np.isfinite(rows[:, 2:9]).all(axis=1))
    if damaged.any():
        raise ChannelFileError(
            f"row {damaged.argmax() + 1} of the path table holds NaN or infinity: repair it"
        )
    drops, drop = np.unique(rows[:, 0], return_inverse=True)
    rows, drop = rows[~blanked], drop[~blanked]
    columns = rows[np.argsort(drop, kind="stable"), 2:9].T.copy()
    columns[1] = 10 ** ((columns[1] - power_dbm) / 10)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(drop, minlength=len(drops)))])

    def read(window: Window) -> Complex:
        start, stop, _ = window[0].indices(len(drops))
        paths = PathList(
            np.diff(bounds[start : stop + 1]), *columns[:, bounds[start] : bounds[stop]]
        )
        return geometry.matrices(as_rays(paths, geometry))[(slice(None), *window[1:])]

    labels = ("realization", *(["subcarrier"] if wideband else []), "rx", "tx")
    array = StoredArray((len(drops), *geometry.shape), np.dtype(np.complex128), read, labels)
    is_idle = settings.bandwidth_mhz is not None and not wideband
    notes = ("bandwidth_mhz only spaces the subcarriers, so it needs n_subcarriers",)
    return replace(array, notes=notes if is_idle else (), revision=2)


def _recorded(path: Path | None, limits: SizeLimits) -> dict[str, Any]:
    """NYUSIM's inputs, under lower-case names without units."""
    if path is None:
        return {}
    if path.suffix.lower() == ".mat":
        arrays = [v for v in load_workspace(path, limits).values() if isinstance(v, np.ndarray)]
        structs = [v for v in arrays if v.dtype.names]
        pairs = [(name, s[name].item()) for s in structs for name in s.dtype.names]
        return {name.lower(): value.item() for name, value in pairs if value.size == 1}
    header, values = [line for line in read_lines(path, limits) if line.strip()][-2:]
    delimiter = next((mark for mark in "\t;" if mark in header), ",")
    return {
        re.sub(r"\(.*\)|\W", "", name).lower(): value.strip('" ').replace(",", ".")
        for name, value in zip(header.split(delimiter), values.split(delimiter), strict=False)
    }


def _setting(name: str, given: float | None, recorded: Mapping[str, Any], *keys: str) -> Any:
    """The user's value, or else the recorded one."""
    if given is not None:
        return number(name, given)
    for key in keys:
        if key in recorded:
            return number(name, float(recorded[key]))
    raise ValueError(
        f"{name} is needed to rebuild H from NYUSIM's paths: set it, or put the run's "
        "BasicParameters file beside the table"
    )


def _array(end: str, settings: TableSettings, recorded: Mapping[str, Any]) -> AntennaArray:
    size, kind, shape = (
        getattr(settings, name) for name in (f"n_{end}", f"{end}_array", f"{end}_shape")
    )
    as_recorded = size is None and kind is None and shape is None
    keys = f"numberof{end}antenna", f"{end}elements"
    size = _setting(f"n_{end}", size, recorded, *keys)
    if kind is None:
        kind = recorded.get(f"{end}arraytype") if shape is None else "URA"
    if kind is None:
        raise ValueError(
            f"no BasicParameters file names the array type: set {end}_array=ULA or URA"
        )
    per_row = recorded.get(f"numberof{end}antennaperrow")
    if as_recorded and kind == "URA" and per_row is None:
        raise ValueError(f"the URA's shape is not recorded: set {end}_shape=[rows,columns]")
    is_of_the_run = kind == recorded.get(f"{end}arraytype") and any(
        float(recorded[key]) == size for key in keys if key in recorded
    )
    if kind == "URA" and is_of_the_run and shape is None and per_row is not None:
        shape = (size / float(per_row), float(per_row))
    spacing = float(recorded.get(f"{end}antennaspacing", 0.5))
    return antenna_array(
        end, size, spacing if settings.spacing is None else settings.spacing, kind, shape
    )
