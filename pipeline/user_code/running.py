"""Loading and calling a user's function: with its own helpers, seeded, and watched."""

import functools
import importlib
import importlib.abc
import importlib.util
import shutil
import sys
import tempfile
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from pipeline.errors import SweepError
from pipeline.user_code.function import UserFunction, describe, package_digest, package_folders
from pipeline.user_code.inputs import Inputs, Reads, changes
from pipeline.user_code.seeding import borrowed_generators, is_generator, seed_all
from pipeline.user_code.sources import Helper, is_installed

# Their readers are compiled and unseen, so a literal or an option that names one counts as read.
_OPAQUE = (".h5", ".hdf5", ".mat", ".nc", ".onnx", ".safetensors", ".keras", ".pt", ".pth", ".pb")
_in_use = threading.RLock()  # sys.modules and the global generators belong to the whole process
_loaded: dict[tuple[str, str], "_Code"] = {}
_package_digests: dict[str, str] = {}


@contextmanager
def running(
    function: UserFunction, seed: object = None, numbers: Iterable[int] = ()
) -> Iterator[Callable[..., Any]]:
    """The function, to be called once for each of these realisations, in this order."""
    with _in_use, borrowed_generators():
        code = _current(function)
        with code.active():
            if not callable(theirs := getattr(code.module, function.name, None)):
                raise SweepError(f"{function.module} has no function named {function.name!r}")
            generators, upcoming = code.generators(), iter(numbers)

            @functools.wraps(theirs)
            def call(*arguments: Any, **options: Any) -> Any:
                seed_all([seed, int(next(upcoming))], generators)
                code.note_opaque(options.values())
                with code.inputs.watching():
                    return theirs(*arguments, **options)

            call.__name__ = function.name
            yield call


def signature_of(function: UserFunction) -> Callable[..., Any]:
    """The function, to be inspected and not called."""
    with running(function) as call:
        return call


def reads_of(function: UserFunction) -> Reads:
    """The files that it has read in this process."""
    code = _loaded.get((function.module, function.code))
    return code.inputs.reads if code else frozenset()


def _current(function: UserFunction) -> "_Code":
    """It is loaded afresh once a file that it may hold in memory has changed."""
    key = function.module, function.code
    earlier = _loaded.get(key)
    if earlier is None or earlier.folders != function.folders or changes(earlier.inputs.reads):
        try:
            _loaded[key] = _Code(function, is_reload=earlier is not None)
        except (Exception, SystemExit) as error:
            raise SweepError(f"importing {function.module} failed: {describe(error)}") from None
    return _loaded[key]


class _Code(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A user's module. Its local modules are in ``sys.modules`` only while it is active."""

    def __init__(self, function: UserFunction, is_reload: bool) -> None:
        self.folders = function.folders
        self._helpers = {helper.name: helper for helper in function.scan.helpers}
        self._private: dict[str, ModuleType] = {}
        self._path: list[str] = []  # its own sys.path, with whatever it has added
        self._tops = {name.partition(".")[0] for name in self._helpers}
        self._shared = ""  # a package that stays imported as any other would
        if function.source is None:
            top = _checked_package(function)
            self.inputs = Inputs(next(iter(package_folders(top)), None))
            self._tops, self._shared = ({top}, "") if is_reload else (set(), top)
        else:
            self.inputs = Inputs()
        # Numba's cache=True would keep machine code that outlives an edit to a helper or to data.
        self._numba_cache = Path(tempfile.gettempdir(), f"hbf-numba-{uuid.uuid4().hex}")
        weakref.finalize(self, shutil.rmtree, self._numba_cache, ignore_errors=True)
        importlib.invalidate_caches()
        if function.scan.imports_torch and importlib.util.find_spec("torch"):
            importlib.import_module("torch")  # now, so that it is seeded before its first use
        with self.active(), self.inputs.watching():
            seed_all("import")
            self.module = self._import(function)
        self.note_opaque(function.scan.texts)
        self._note_declared()

    def _import(self, function: UserFunction) -> ModuleType:
        if function.source is None:
            return importlib.import_module(function.module)
        module = ModuleType(f"hbf_user_{function.code[:16]}")
        sys.modules[module.__name__] = module
        _execute(Helper(module.__name__, function.module, function.source), module)
        return module

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if (helper := self._helpers.get(name)) is None:
            return None
        folders = [str(Path(helper.path).parent)] if helper.path.endswith("__init__.py") else None
        return importlib.util.spec_from_file_location(
            name, helper.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        _execute(self._helpers[module.__name__], module)

    @contextmanager
    def active(self) -> Iterator[None]:
        shadowed = self._take(sys.modules.keys() if self._tops else ())
        before, path, no_bytecode = set(sys.modules), list(sys.path), sys.dont_write_bytecode
        sys.modules.update(self._private)
        sys.meta_path.insert(0, self)
        sys.path[:] = self._path or [*path, *([self.folders[0]] if not self._shared else [])]
        sys.dont_write_bytecode = True  # Python would trust it after an edit within one second
        numba_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._numba_cache)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = numba_cache
            sys.meta_path.remove(self)
            self._path, sys.path[:], sys.dont_write_bytecode = list(sys.path), path, no_bytecode
            self._adopt(new := sys.modules.keys() - before)
            self._private = self._take(new)
            sys.modules.update(shadowed)

    def _take(self, names: Iterable[str]) -> dict[str, ModuleType]:
        own = [name for name in list(names) if name.partition(".")[0] in self._tops]
        return {name: sys.modules.pop(name) for name in own}

    def _adopt(self, names: set[str]) -> None:
        """Local modules that it found by other means than an import statement count as files."""
        for name in names - self._helpers.keys() - self._private.keys():
            file, top = getattr(sys.modules[name], "__file__", None), name.partition(".")[0]
            is_theirs = top != self._shared and not name.startswith("hbf_user_")
            # A module without a file may still give a name for one, as torch.ops does.
            path = Path(file if isinstance(file, str) else "")
            if is_theirs and path.is_absolute() and not is_installed(path):
                self.inputs.add(path)
                self._tops |= {top} if top in names and path.suffix == ".py" else set()

    def generators(self) -> list[Any]:
        modules = [self.module, *(self._private[name] for name in sorted(self._private))]
        return [each for module in modules for each in vars(module).values() if is_generator(each)]

    def note_opaque(self, values: Iterable[object]) -> None:
        for text in (each for each in values if isinstance(each, str) and each.endswith(_OPAQUE)):
            for path in {Path(folder, text) for folder in self.folders}:
                if path.is_file():
                    self.inputs.add(path)

    def _note_declared(self) -> None:
        declared = getattr(self.module, "DEPENDS_ON", ())
        for name in [declared] if isinstance(declared, str | Path) else declared:
            if not (path := Path(self.folders[0], Path(name).expanduser())).exists():
                raise FileNotFoundError(f"DEPENDS_ON names {path}, which does not exist")
            self.inputs.add(path)


def _execute(helper: Helper, module: ModuleType) -> None:
    module.__file__ = helper.path
    exec(compile(helper.source, helper.path, "exec"), vars(module))


def _checked_package(function: UserFunction) -> str:
    """Python would go on running the code that it imported first, under the new code's key."""
    top, digest = function.module.partition(".")[0], function.code
    if package_digest(top) != digest or _package_digests.setdefault(top, digest) != digest:
        raise ImportError(
            f"{top} has changed, or differs between machines; restart with one version"
        )
    return top
