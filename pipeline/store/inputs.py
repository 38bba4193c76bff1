"""The files that users' functions read while they computed what is stored.

Which files those are is known only once a function has run. So workers record them before they
store a result, and a plan moves on to another key when a record no longer holds.
"""

import hashlib
import json
from dataclasses import replace

from pipeline.store.location import STAGING, Location
from pipeline.user_code.function import UserFunction
from pipeline.user_code.inputs import Reads, changes


def _folder(output: Location, function: UserFunction) -> Location:
    return output / "checkpoints.zarr" / "inputs" / function.digest[:24]


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.json"


def record_reads(output: Location, function: UserFunction, reads: Reads) -> None:
    """A record is named by its content, so workers cannot undo each other's."""
    if reads:
        content = json.dumps({"folders": function.folders, "reads": sorted(reads)}).encode()
        if not (record := _folder(output, function) / _name(content)).exists():
            record.write(content)


def current_edition(output: Location, function: UserFunction) -> UserFunction:
    """The function, with a digest under which nothing stale is stored."""
    while changed := _changes(_folder(output, function), function):
        digest = hashlib.sha256(repr([function.digest, changed]).encode()).hexdigest()
        function = replace(function, digest=digest)
    return function


def _changes(folder: Location, function: UserFunction) -> list[tuple[str, str]]:
    reads: set[tuple[str, str]] = set()
    for name in (name for name in folder.names() if not name.startswith(STAGING)):
        if _name(content := (folder / name).read()) != name:
            return [("damaged", name)]
        record = json.loads(content)
        if tuple(record["folders"]) != function.folders:  # the same names may be other files
            return [function.folders]
        reads |= {(path, digest) for path, digest in record["reads"]}
    return changes(frozenset(reads))
