"""Opening an output for a run, and its plan."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from pipeline.errors import SweepError
from pipeline.plan.layout import Layout
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.checksums import CHECKSUM, checksum_holds, parsed, with_checksum
from pipeline.store.inputs import mend_records
from pipeline.store.location import STAGING, Location
from pipeline.store.lock import locked
from pipeline.store.manifest import Manifest

_PLAN = "plan.json"


def check_output(output: Location, names: Iterable[str]) -> None:
    """Refuse, before anything is written, an output where a run cannot write these names."""
    if not output.is_s3 and any(p.is_file() for p in [Path(output.url), *Path(output.url).parents]):
        raise SweepError(f"output={output} is a file, or lies under one; choose a folder")
    Checkpoints(output).check_format()
    Manifest(output).refuse_foreign([*names, "checkpoints.zarr"])


@contextmanager
def open_output(output: Location, names: Iterable[str]) -> Iterator[Checkpoints]:
    """Lock the output, and tidy up after a run that was killed."""
    check_output(output, names := list(names))
    with locked(output) as output:
        for folder in (output, output / "figures"):
            for name in folder.names():
                if re.fullmatch(re.escape(STAGING) + "[0-9a-f]{32}", name):
                    (folder / name).remove()
        if "results.zarr.previous" in names:
            (output / "results.zarr").recover_store()
        Manifest(output).claim("checkpoints.zarr")
        checkpoints = Checkpoints(output)
        checkpoints.create()
        mend_records(output)
        yield checkpoints


def save_layout(output: Location, layout: Layout) -> None:
    Manifest(output).claim(_PLAN)
    (output / _PLAN).write(json.dumps(with_checksum(layout.model_dump(mode="json"))).encode())


def load_layout(output: Location) -> Layout:
    """The plan of the last run that was started on this output."""
    Checkpoints(output).check_format()
    if (content := (output / _PLAN).read_if_there()) is None:
        raise SweepError(f"{output} holds no sweep: give the output folder of a run")
    if checksum_holds(document := parsed(content)) is not False:
        with suppress(ValidationError):
            return Layout.model_validate({k: v for k, v in document.items() if k != CHECKSUM})
    raise SweepError(f"{output / _PLAN} is damaged; repeat the run's command, which rebuilds it")


def previous_layout(output: Location) -> Layout | None:
    try:
        return load_layout(output)
    except SweepError:
        return None
