"""The checkpoints that an output's results do not use."""

from typing import Any, NamedTuple

from pipeline.errors import SweepError
from pipeline.plan.layout import Layout
from pipeline.store.checkpoints import Checkpoints, rates_array
from pipeline.store.checksums import parsed
from pipeline.store.inputs import INPUT_FOLDERS
from pipeline.store.location import STAGING
from pipeline.store.manifest import STUDY_FILES
from pipeline.store.results import are_of


class Unused(NamedTuple):
    name: str
    size: int
    about: dict[str, Any]


def unused(layout: Layout, store: Checkpoints) -> list[Unused]:
    """Arrays, and what writes that were cut short have left in the others."""
    output = store.output
    if (output / STUDY_FILES[0]).exists():
        raise SweepError(f"{output} holds a tuning study, whose trials may use any checkpoint")
    results = parsed((output / "results.zarr/zarr.json").read_if_there() or b"") or {}
    if not are_of(results.get("attributes", {}), layout):
        raise SweepError(
            f"the results in {output} are of an earlier run than the last. Finish that one first: "
            f"{layout.command}"
        )
    used = {name for key in layout.counts() for name in (rates_array(key), *layout.companions[key])}
    sizes: dict[str, int] = {}
    for path, size in store.location.file_sizes().items():
        kind, key, file = (*path.split("/"), "", "")[:3]
        if not file or kind in INPUT_FOLDERS:
            continue
        is_leftover = file.startswith(STAGING) or file.endswith(".partial")
        is_redrawn = f"{kind}/{key}" in layout.redrawn and file != "zarr.json"
        if f"{kind}/{key}" not in used:
            sizes[f"{kind}/{key}"] = sizes.get(f"{kind}/{key}", 0) + size
        elif is_leftover or is_redrawn:
            sizes[path] = size
    return [Unused(name, size, store.about(name)) for name, size in sizes.items()]
