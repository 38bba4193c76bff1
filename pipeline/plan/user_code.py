"""A user's function, named in a config, in a form that can travel to the workers."""

import functools
import hashlib
import importlib
import importlib.util
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.errors import SweepError


@dataclass(frozen=True)
class UserFunction:
    """A single file travels as its source. A package must be installed on the workers too."""

    module: str
    name: str
    digest: str  # of the file, or of every Python file of the package
    source: bytes | None

    def load(self) -> Callable[..., Any]:
        try:
            module = _import(self.module, self.digest, self.source)
        except (Exception, SystemExit) as error:
            raise SweepError(f"importing {self.module} failed: {describe(error)}") from None
        if not callable(function := getattr(module, self.name, None)):
            raise SweepError(f"{self.module} has no function named {self.name!r}")
        return function  # type: ignore[no-any-return]


def find_function(reference: str) -> UserFunction:
    """For "file.py:function" or "package.module:function"."""
    module, _, name = reference.rpartition(":")
    if not (module and name):
        raise SweepError(
            f"write a function as file.py:function or module:function, not {reference!r}"
        )
    path = Path(module).expanduser() if module.lower().endswith(".py") else Path(f"{module}.py")
    if not path.is_file():
        top = module.partition(".")[0]
        spec = importlib.util.find_spec(top) if top.isidentifier() and path.name != module else None
        if spec is None:
            raise SweepError(f"{reference}: there is no file or installed module {module!r}")
        if spec.submodule_search_locations or not str(spec.origin).endswith(".py"):
            return UserFunction(module, name, _package_digest(top), None)
        path = Path(str(spec.origin))
    source = path.read_bytes()
    return UserFunction(str(path), name, hashlib.sha256(source).hexdigest(), source)


def source_digest(folders: list[Path]) -> str:
    """Of the code in these folders, wherever they lie and whichever line ends they use."""
    digest = hashlib.sha256()
    for folder in folders:
        files = [p for p in folder.rglob("*") if p.suffix in (".py", ".so", ".pyd")]
        for path in sorted(files, key=Path.as_posix):
            digest.update(path.relative_to(folder).as_posix().encode())
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:400]


@contextmanager
def explained_failure(algorithm: str) -> Iterator[None]:
    """Outside a sweep, whatever a user's function raises ends the command with a message."""
    try:
        yield
    except Exception as error:
        raise SweepError(f"{algorithm} failed: {describe(error)}") from error


def _package_digest(top: str) -> str:
    spec = importlib.util.find_spec(top)
    if spec is None:
        raise ModuleNotFoundError(f"no package {top!r} is installed here")
    if not spec.submodule_search_locations:  # a compiled module
        return hashlib.sha256(Path(str(spec.origin)).read_bytes()).hexdigest()
    return source_digest([Path(folder) for folder in spec.submodule_search_locations])


_imported_digests: dict[str, str] = {}


@functools.cache
def _import(module: str, digest: str, source: bytes | None) -> types.ModuleType:
    if source is None:
        top = module.partition(".")[0]
        # Python would go on running the code that it imported first, under the new code's key.
        if _package_digest(top) != digest or _imported_digests.setdefault(top, digest) != digest:
            raise ImportError(
                f"{top} has changed, or differs between machines; restart with one version"
            )
        return importlib.import_module(module)
    loaded = types.ModuleType(f"hbf_user_{digest[:16]}")
    loaded.__file__ = module
    sys.modules[loaded.__name__] = loaded
    exec(compile(source, module, "exec"), vars(loaded))
    return loaded
