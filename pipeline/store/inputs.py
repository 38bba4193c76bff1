"""The files that users' functions read while they computed what is stored.

Which files those are is known only once a function has run. So workers record them before they
store a result, and a plan moves on to another key when a record no longer holds. No record means
that no file was read, so each is kept twice: losing it must not pass for that.
"""

import hashlib
import json
from dataclasses import replace

from pipeline.store.location import STAGING, Location
from pipeline.user_code.function import UserFunction
from pipeline.user_code.inputs import Reads, changes

INPUT_FOLDERS = ("inputs", "inputs.copy")
_LOST = b"Both copies of this record were damaged, so what rests on it is no longer used.\n"


def _places(output: Location, path: str) -> list[Location]:
    return [output / f"checkpoints.zarr/{folder}/{path}" for folder in INPUT_FOLDERS]


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.json"


def _copies(output: Location, path: str) -> dict[Location, bytes | None]:
    return {place: place.read_if_there() for place in _places(output, path)}


def _sound(copies: dict[Location, bytes | None]) -> bytes | None:
    """A record is named by its content."""
    whole = (own for place, own in copies.items() if own and place.url.endswith(_name(own)))
    return next(whole, None)


def record_reads(output: Location, function: UserFunction, reads: Reads) -> None:
    """Since a record is named by its content, workers cannot undo each other's."""
    if reads:
        content = json.dumps({"folders": function.folders, "reads": sorted(reads)}).encode()
        for place in _places(output, f"{function.digest[:24]}/{_name(content)}"):
            if not place.exists():
                place.write(content)


def current_version(output: Location, function: UserFunction) -> UserFunction:
    """The function, with a digest under which nothing stale is stored."""
    while changed := _changes(output, function):
        digest = hashlib.sha256(repr([function.digest, changed]).encode()).hexdigest()
        function = replace(function, digest=digest)
    return function


def _changes(output: Location, function: UserFunction) -> list[tuple[str, str]]:
    reads: set[tuple[str, str]] = set()
    folder = function.digest[:24]
    names = {name for place in _places(output, folder) for name in place.names()}
    for name in sorted(name for name in names if not name.startswith(STAGING)):
        if (content := _sound(_copies(output, f"{folder}/{name}"))) is None:
            return [("damaged", name)]
        record = json.loads(content)
        if tuple(record["folders"]) != function.folders:  # the same names may be other files
            return [function.folders]
        reads |= {(path, digest) for path, digest in record["reads"]}
    return changes(frozenset(reads))


def _repairs(output: Location) -> dict[Location, bytes]:
    """Each copy that is missing or damaged, with what it should hold."""
    folders = [output / f"checkpoints.zarr/{folder}" for folder in INPUT_FOLDERS]
    repairs: dict[Location, bytes] = {}
    for path in sorted({path for each in folders for path in each.file_sizes()}):
        if STAGING not in path:
            copies = _copies(output, path)
            right = _sound(copies) or _LOST
            repairs |= {place: right for place, own in copies.items() if own != right}
    return repairs


def damaged_records(output: Location) -> list[str]:
    """Version 0.2.0 kept no second copy, so the lack of that one is no damage."""
    names = {place.url.removeprefix(f"{output.url}/"): place for place in _repairs(output)}
    return [name for name, place in names.items() if "/inputs/" in name or place.exists()]


def mend_records(output: Location) -> None:
    for place, content in _repairs(output).items():
        place.write(content)
