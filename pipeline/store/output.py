"""Opening an output for a run, and the small files in it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from pipeline.errors import SweepError
from pipeline.plan.layout import Layout
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import STAGING, Location
from pipeline.store.lock import locked

_WRITTEN = {
    "results.zarr",
    "summary.csv",
    "differences.csv",
    "report.html",
    "config.yaml",
    "plan.json",
}
_INDEX = ".published"


def check_output(output: Location) -> None:
    """Refuse, before anything is written, an output that a run would damage or cannot use."""
    if not output.is_s3 and any(p.is_file() for p in [Path(output.url), *Path(output.url).parents]):
        raise SweepError(f"output={output} is a file, or lies under one; choose a folder")
    Checkpoints(output).check_format()
    names = set(output.names())
    if (theirs := names & _WRITTEN) and not names & {"checkpoints.zarr", _INDEX}:
        raise SweepError(
            f"{output} holds a {min(theirs)} that no sweep wrote, and a run would replace it. "
            "Choose another output."
        )


@contextmanager
def open_output(output: Location) -> Iterator[Checkpoints]:
    """Lock the output, and tidy up after a run that was killed."""
    check_output(output)
    with locked(output):
        for name in output.names():
            if name.startswith(STAGING):
                (output / name).remove()
        (output / "results.zarr").recover_store()
        checkpoints = Checkpoints(output, writable=True)
        checkpoints.create()
        yield checkpoints


def save_layout(output: Location, layout: Layout) -> None:
    (output / "plan.json").write(layout.model_dump_json().encode())


def load_layout(output: Location) -> Layout:
    """The plan of the last run that was started on this output."""
    Checkpoints(output).check_format()
    try:
        return Layout.model_validate_json((output / "plan.json").read())
    except (FileNotFoundError, NotADirectoryError):
        raise SweepError(f"{output} holds no sweep: give the output folder of a run") from None
    except ValidationError:
        raise SweepError(f"{output / 'plan.json'} is damaged; repeat the run's command") from None


def previous_layout(output: Location) -> Layout | None:
    try:
        return load_layout(output)
    except SweepError:
        return None


def publish(output: Location, staged: Path) -> None:
    """Move the staged files in, and remove figures that an earlier run left and this one lacks."""
    names = sorted(
        path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file()
    )
    for name in names:
        (output / name).write((staged / name).read_bytes())
    with suppress(FileNotFoundError, ValueError):
        for name in set(json.loads((output / _INDEX).read())) - set(names):
            if Path(name).parent == Path("figures") and Path(name).suffix in (".png", ".pdf"):
                (output / name).remove()
    (output / _INDEX).write(json.dumps(names).encode())
