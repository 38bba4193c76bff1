"""results.zarr: the checkpoints laid out along the sweep's axes, for xarray."""

import importlib.metadata
import json
import math
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from hbf_algorithms import METRICS, Status
from pipeline.errors import SweepError
from pipeline.plan.keys import content_key
from pipeline.plan.layout import Experiment, Layout, Point
from pipeline.store.checkpoints import FORMAT, SLAB, Checkpoints, ParallelMap, serial_map
from pipeline.store.checksums import checksum_holds, digest, parsed, with_checksum
from pipeline.store.location import Location
from pipeline.store.s3 import storage_options

if TYPE_CHECKING:
    import xarray

_UNIT_ENDINGS = {
    "_db_per_m": "dB/m",
    "_dbm_hz": "dBm/Hz",
    "_mm_per_h": "mm/h",
    "_db": "dB",
    "_dbm": "dBm",
    "_mhz": "MHz",
    "_ghz": "GHz",
    "_m_per_s": "m/s",
    "_deg": "degrees",
    "_ms": "ms",
    "_ns": "ns",
    "_m": "m",
    "_w": "W",
}
_SMALL = 2**20  # a variable with fewer values is gathered in memory, and stored as one chunk


def name_and_unit(name: str) -> tuple[str, str]:
    """("distance", "m") for distance_m: a setting carries its unit in its name."""
    if metric := METRICS.get("rate" if name == "trace" else name):
        return name, metric.unit
    ending = next((ending for ending in _UNIT_ENDINGS if name.endswith(ending)), "")
    return name.removesuffix(ending), _UNIT_ENDINGS.get(ending, "")


def write_results(
    layout: Layout,
    store: Checkpoints,
    path: Path,
    complete: bool,
    parallel_map: ParallelMap = serial_map,
) -> None:
    """One experiment fills the root; several each get a group."""
    import zarr

    packages = ("hbf-sweep", "numpy", "numba", "scipy", "zarr")
    attributes = {
        "format_version": FORMAT,
        "title": layout.title,
        "command": layout.command,
        "config": layout.config_yaml,
        "versions": ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages),
        "complete": int(complete),
        "work": content_key(layout.counts()),
    }
    is_single = len(layout.experiments) == 1
    of_root = attributes | (_figure(layout.experiments[0]) if is_single else {})
    root = zarr.create_group(path, zarr_format=3, attributes=of_root)
    for experiment in layout.experiments:
        own = attributes | {"title": experiment.title} | _figure(experiment)
        group = root if is_single else root.create_group(experiment.name, attributes=own)
        _write_experiment(group, experiment, store, parallel_map)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # xarray looks for it first
        zarr.consolidate_metadata(path, zarr_format=3)
    document = json.loads((path / "zarr.json").read_bytes())
    document["attributes"]["contents"] = json.dumps(_contents(Location.parse(str(path))))
    (path / "zarr.json").write_text(json.dumps(with_checksum(document), indent=2))


def are_of(attributes: Mapping[str, Any], layout: Layout) -> bool:
    """Whether results with these attributes are this plan's. Those of version 0.1.0 say less."""
    wanted = {"config": layout.config_yaml, "work": content_key(layout.counts())}
    return all(attributes.get(name, value) == value for name, value in wanted.items())


def _figure(experiment: Experiment) -> dict[str, str]:
    """What ``plot`` needs to draw the results as the run did."""
    curves = {label: curve.model_dump() for label, curve in experiment.curves.items()}
    spec, inherited = experiment.figures[0], {"curves", "styles", "math", "xscale", "yscale"}
    settings = spec.model_dump(include=inherited, exclude_none=True)
    return {"figure": json.dumps({"y": spec.y, "curves": curves, "settings": settings})}


def _contents(results: Location) -> dict[str, str]:
    """A checksum of all the files of each variable, or of each experiment if there are several."""
    sums: dict[str, str] = {}
    for name in results.file_sizes():
        top, _, rest = name.partition("/")
        if rest and not PurePosixPath(name).name.startswith("."):  # file managers leave those
            sums[top] = digest(f"{sums.get(top)}{name}".encode() + (results / name).read())
    return sums


def results_damage(results: Location) -> str | None:
    """What is damaged in a results store, if anything is."""
    document = parsed((results / "zarr.json").read_if_there() or b"")
    if (state := checksum_holds(document)) is False:
        return "zarr.json"
    if state is None:
        return _unchecksummed_damage(results)
    stored, found = json.loads(document["attributes"]["contents"]), _contents(results)
    return ", ".join(name for name in stored if stored[name] != found.get(name)) or None


def _unchecksummed_damage(results: Location) -> str | None:
    """Version 0.1.0 gave checksums to chunks only, and a lost chunk reads as work not done."""
    try:
        for dataset in _open_datasets(results).values():
            for label in range(dataset.sizes["algorithm"]):
                part = dataset.isel(algorithm=label).compute()
                is_scored = (part.status >= 0) & (part.status != Status.FAILED)
                if (is_scored != part.rate.notnull()).any():
                    return "rate or status"
    except (ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        return "a chunk or its metadata"
    return None


class _Variable:
    def __init__(
        self, group: Any, name: str, sizes: dict[str, int], dtype: str = "float64"
    ) -> None:
        """Whole numbers are -1 where others are NaN."""
        from zarr.codecs import ZstdCodec

        shape, self._fill = tuple(sizes.values()), math.nan if dtype == "float64" else -1
        self.is_small = is_small = math.prod(shape) <= _SMALL
        rows = max(SLAB // sizes.get("iteration", 1), 1)
        pieces = [
            {"realization": min(rows, n), "iteration": n, "user": n}.get(axis, 1)
            for axis, n in sizes.items()
        ]
        attributes: dict[str, Any] = {"units": unit} if (unit := name_and_unit(name)[1]) else {}
        if name == "status":
            meanings = " ".join(["not_done", *(status.name.lower() for status in Status)])
            attributes = {"flag_values": [-1, *map(int, Status)], "flag_meanings": meanings}
        self._array = group.create_array(
            name,
            shape=shape,
            chunks=shape if is_small else tuple(pieces),
            dtype=dtype,
            fill_value=self._fill,
            dimension_names=list(sizes),
            compressors=[ZstdCodec(level=1, checksum=True)],
            attributes=attributes,
        )
        self._target = np.full(shape, self._fill, dtype) if is_small else self._array

    def __setitem__(self, index: tuple[Any, ...], values: Any) -> None:
        self._target[index] = np.where(np.isnan(values), self._fill, values).astype(
            self._array.dtype
        )

    def close(self) -> None:
        if self._target is not self._array:
            self._array[...] = self._target


def _write_experiment(
    group: Any, experiment: Experiment, store: Checkpoints, parallel_map: ParallelMap
) -> None:
    shape = {axis: len(values) for axis, values in experiment.axes.items()}
    sizes = shape | {"realization": max(point.count for point in experiment.points)}
    metrics = {each.name: "int32" if each.is_whole else "float64" for each in experiment.metrics}
    types = (
        metrics | {"status": "int8"} | ({"blocked_users": "int32"} if experiment.multi_user else {})
    )
    users = {"user": max(point.n_users for point in experiment.points)}
    of_users = {each.name for each in experiment.metrics if each.per_user}
    variables = {
        name: _Variable(group, name, sizes | users if name in of_users else sizes, dtype)
        for name, dtype in types.items()
    }
    channel_id = _Variable(group, "channel_id", shape, "int64")
    for point in experiment.points:
        channel_id[point.index] = int(point.key[:13], 16)  # few enough digits to survive as a float
    # In a large variable each point has chunks of its own, which any worker may write.
    (serial_map if variables["rate"].is_small else parallel_map)(
        f"writing the results of {experiment.name}",
        (partial(_write_point, variables, of_users, store, point) for point in experiment.points),
    )
    for variable in (*variables.values(), channel_id):
        variable.close()

    coordinates: dict[str, Any] = dict(experiment.axes) | {
        "realization": np.arange(sizes["realization"])
    }
    if of_users:
        coordinates["user"] = np.arange(users["user"])
    if experiment.trace_length:
        coordinates["iteration"] = np.arange(experiment.trace_length)
        _write_traces(
            _Variable(group, "trace", sizes | {"iteration": experiment.trace_length}),
            experiment,
            store,
        )
    for axis, values in coordinates.items():
        data, unit = np.asarray(values), name_and_unit(axis)[1]
        array = group.create_array(
            axis,
            shape=data.shape,
            chunks=(min(len(data), SLAB),),
            dtype=str if data.dtype.kind == "U" else data.dtype,
            dimension_names=[axis],
            attributes={"units": unit} if unit else {},
        )
        array[...] = data


def _write_point(
    variables: dict[str, _Variable], of_users: set[str], store: Checkpoints, point: Point
) -> None:
    for part, fields in store.slabs(
        point.key, point.count, variables, point.costs, point.own_metrics
    ):
        for name, variable in variables.items():
            if name not in of_users:
                variable[*point.index, part] = fields[name]
            elif fields[name].ndim == 2:
                variable[*point.index, part, : point.n_users] = fields[name]


def _write_traces(variable: _Variable, experiment: Experiment, store: Checkpoints) -> None:
    for point in experiment.points:
        if (stored := store.open(f"trace/{point.key}")) is not None:
            for number, rows in stored.blocks(point.count):
                block, first = stored.read_block(number)[:rows], number * stored.block
                padding = ((0, 0), (0, max(experiment.trace_length - block.shape[1], 0)))
                variable[*point.index, first : first + rows] = np.pad(block, padding, "edge")
    variable.close()


def open_results(output: Location, experiment: str | None = None) -> "xarray.Dataset":
    """Of an output folder, or of a results.zarr itself. Values are read when they are used."""
    datasets = open_all_results(output)
    if experiment is None and len(datasets) == 1:
        return next(iter(datasets.values()))
    if experiment not in datasets:
        raise SweepError(
            f"choose one of {output}'s experiments with --experiment: {', '.join(datasets)}"
        )
    return datasets[str(experiment)]


def open_all_results(output: Location) -> "dict[str, xarray.Dataset]":
    """By experiment, or under "" for the results of a single run."""
    is_store = output.url.endswith(".zarr") and (output / "zarr.json").exists()
    results = output if is_store else output / "results.zarr"
    if (content := (results / "zarr.json").read_if_there()) is None:
        raise SweepError(f"{output} holds no results.zarr; finish its run, or use `hbf report`")
    if checksum_holds(document := parsed(content)) is not False:
        found = document.get("attributes", {}).get("format_version")
        if found not in range(1, FORMAT + 1):
            raise SweepError(
                f"{results} has format {found}; this hbf-sweep reads up to format {FORMAT}"
            )
    if damage := results_damage(results):
        folder = str(results).rpartition("/")[0] or "."
        raise SweepError(f"{results} is damaged ({damage}). To rebuild it: hbf report {folder}")
    return _open_datasets(results)


def _open_datasets(results: Location) -> "dict[str, xarray.Dataset]":
    import xarray
    import zarr

    store: Any = zarr.storage.LocalStore(results.url, read_only=True)
    if results.is_s3:
        options = storage_options(results.s3_endpoint)
        store = zarr.storage.FsspecStore.from_url(results.url, options, read_only=True)
    root = zarr.open_group(store, mode="r")
    groups = [""] if "rate" in root else sorted(root.group_keys())
    return {name: xarray.open_zarr(store, group=name or None, chunks=None) for name in groups}
