"""A user's function, named in a config, in a form that can travel to the workers."""

import hashlib
import importlib.util
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.errors import SweepError
from pipeline.user_code.sources import SourceScan, is_installed, scan_source, source_digest

_CALLER = str(Path(__file__).with_name("running.py"))
IN_MEMORY = "in-memory-"  # begins the reference to a function that run_sweep was given


@dataclass(frozen=True)
class UserFunction:
    """A file travels as its source, with its helpers. A package must be on the workers."""

    module: str  # a path, or a name within a package
    name: str
    code: str  # the digest of the file and its helpers, or of every Python file of the package
    digest: str  # for keys: the same, or one that also stands for the files that it reads
    source: bytes | None = field(repr=False)
    scan: SourceScan = field(repr=False)
    folders: tuple[str, str]  # its own and the working one: what its relative paths may mean


def find_function(reference: str) -> UserFunction:
    """For "file.py:function" or "package.module:function"."""
    module, _, name = reference.rpartition(":")
    if not (module and name):
        raise SweepError(
            f"write a function as file.py:function or module:function, not {reference!r}"
        )
    if module.startswith(IN_MEMORY):
        raise SweepError(f"{name} was passed to run_sweep as an object; repeat that call in Python")
    path = Path(module).expanduser() if module.lower().endswith(".py") else Path(f"{module}.py")
    if not path.is_file():
        top = module.partition(".")[0]
        spec = importlib.util.find_spec(top) if top.isidentifier() and path.name != module else None
        if spec is None:
            raise SweepError(f"{reference}: there is no file or installed module {module!r}")
        if spec.submodule_search_locations or not str(spec.origin).endswith(".py"):
            return _in_package(module, name)
        path = Path(str(spec.origin))
    source, path = path.read_bytes(), path.absolute()
    seen = scan_source(path, source)
    code = _covering(hashlib.sha256(source).hexdigest(), seen)
    return UserFunction(str(path), name, code, code, source, seen, _folders(path.parent))


def _in_package(module: str, name: str) -> UserFunction:
    top = module.partition(".")[0]
    files = [file for folder in package_folders(top) for file in sorted(folder.rglob("*.py"))]
    scans = [scan_source(file, file.read_bytes(), follow=False) for file in files]
    texts = tuple(sorted({text for each in scans for text in each.texts}))
    is_random = any(each.is_random for each in scans)
    reads_files = any(each.reads_files for each in scans)
    seen = SourceScan((), (), is_random, reads_files, texts, any(s.imports_torch for s in scans))
    code, folder = package_digest(top), (*package_folders(top), Path())[0]
    return UserFunction(module, name, code, _covering(code, seen), None, seen, _folders(folder))


def _covering(digest: str, seen: SourceScan) -> str:
    """Plain code is keyed by its bytes alone.

    Checkpoints under such a key may come from a version that neither seeded random code nor
    watched what it read, so code that draws or reads has a key of its own.
    """
    helpers = [(each.name, hashlib.sha256(each.source).hexdigest()) for each in seen.helpers]
    more = [helpers, seen.compiled, seen.is_random, seen.reads_files]
    return hashlib.sha256(repr([digest, *more]).encode()).hexdigest() if any(more) else digest


def _folders(own: Path) -> tuple[str, str]:
    return str(own.resolve()), str(Path.cwd())


def package_folders(top: str) -> list[Path]:
    if (spec := importlib.util.find_spec(top)) is None:
        raise ModuleNotFoundError(f"no package {top!r} is installed here")
    return [Path(folder) for folder in spec.submodule_search_locations or ()]


def package_digest(top: str) -> str:
    if folders := package_folders(top):
        return source_digest(folders)
    compiled = Path(str(getattr(importlib.util.find_spec(top), "origin", "")))
    return hashlib.sha256(compiled.read_bytes()).hexdigest()


def describe(error: BaseException) -> str:
    """With the last line of the user's own code that it passed through."""
    place, is_inside = "", False
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if is_inside and not file.startswith("<frozen") and not is_installed(Path(file)):
            if file.startswith("<"):  # code that was pickled, or typed into a cell
                file = frame.f_globals.get("__file__") or f"function {frame.f_code.co_name}"
            place = f" ({Path(file).name}, line {line})"
        is_inside |= file == _CALLER
    return f"{type(error).__name__}: {error}"[:400] + place


@contextmanager
def explained_failure(algorithm: str) -> Iterator[None]:
    """Outside a sweep, whatever a user's function raises ends the command with a message."""
    try:
        yield
    except Exception as error:
        raise SweepError(f"{algorithm} failed: {describe(error)}") from error
