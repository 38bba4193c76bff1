"""Writing results for other programs."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.errors import SweepError
from pipeline.report.files import (
    first_line,
    holds_variables,
    refuse_foreign,
    save_arrays,
    whole_or_nothing,
    write_csv,
)

if TYPE_CHECKING:
    import xarray

LARGEST_VARIABLE = 2**31 - 2**10  # bytes, in MAT-file version 5 and netCDF-3 alike


def export(results: "xarray.Dataset", path: Path) -> None:
    results = results.drop_vars("channel_id")
    kind = path.suffix.lower()
    if kind not in (".mat", ".nc", ".csv"):
        raise SweepError(f"cannot tell the format of {path}: end its name in .mat, .nc or .csv")
    if kind != ".csv" and max(v.nbytes for v in results.data_vars.values()) > LARGEST_VARIABLE:
        raise SweepError(
            f"a variable passes the 2 GB that {kind} allows; use .csv, or results.zarr"
        )
    own = {"algorithm", "realization", "rate", "status", "solve_time"}
    is_ours = own <= set(first_line(path).split(",")) or holds_variables(path, own)
    refuse_foreign(path, is_ours, "the export would replace")
    texts = {a: v.values.astype(object) for a, v in results.coords.items() if v.dtype.kind in "OTU"}
    results = results.assign_coords(texts)
    with whole_or_nothing(path) as partial:
        if kind == ".mat":
            save_arrays(partial, _matlab_variables(results))
        elif kind == ".nc":
            results.drop_encoding().to_netcdf(partial, engine="scipy")
        else:
            axes = [str(axis) for axis in results.rate.dims]
            for name in [
                n for n, v in results.data_vars.items() if v.dims[-1] == "user" not in axes
            ]:
                columns = {
                    f"{name}_{k}": results[name].sel(user=k, drop=True) for k in results.user.values
                }
                results = results.drop_vars([name]).assign(columns)
            names = [str(name) for name in results.data_vars if name != "trace"]
            write_csv(partial, axes + names, _long_rows(results, axes[:-1], names))


def _matlab_variables(results: "xarray.Dataset") -> dict[str, Any]:
    """Each variable and axis under its name; ``dims`` lists the axes of ``rate`` in order."""

    def identifier(name: object) -> str:
        return re.sub(r"\W", "_", str(name), flags=re.ASCII)

    variables = {identifier(name): array.values for name, array in results.variables.items()}
    dims = np.array([identifier(axis) for axis in results.rate.dims], dtype=object)
    units = {
        identifier(n): v.attrs["units"] for n, v in results.variables.items() if "units" in v.attrs
    }
    return variables | {"dims": dims, "units": units, "config": results.attrs["config"]}


def _long_rows(
    results: "xarray.Dataset", axes: list[str], names: list[str]
) -> Iterator[tuple[Any, ...]]:
    """One row for each design that was attempted."""
    for index in itertools.product(*(range(results.sizes[axis]) for axis in axes)):
        point = results.isel(dict(zip(axes, index, strict=True)))
        place = [point[axis].values.tolist() for axis in axes]
        attempted = np.flatnonzero(point.status.values >= 0)
        columns = [attempted.tolist(), *(point[name].values[attempted].tolist() for name in names)]
        yield from ((*place, *row) for row in zip(*columns, strict=True))
