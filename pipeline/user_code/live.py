"""Functions that exist in memory only, as in a notebook: their content keys, and their travel."""

import hashlib
import io
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from uuid import uuid4

import cloudpickle
import numpy as np

from pipeline.errors import SweepError, unsupported
from pipeline.user_code.function import UserFunction, describe
from pipeline.user_code.seeding import is_generator
from pipeline.user_code.sources import SourceScan, is_installed

_CLASS_TRACKERS = ("_DYNAMIC_CLASS_TRACKER_BY_CLASS", "_DYNAMIC_CLASS_TRACKER_BY_ID")
_RANDOM_NAMES = {"random", "default_rng", "rvs"}
_NO_PART_OF_IT = {"__builtins__", "__cached__", "__file__", "__loader__", "__spec__", "__path__"}
_NO_PART_OF_IT |= {"__dict__", "__weakref__", "_abc_impl", "__slotnames__", "__warningregistry__"}
_NO_PART_OF_IT |= {"__firstlineno__", "__static_attributes__"}  # of classes, from Python 3.13


def name_of(function: Any) -> str:
    while not hasattr(function, "__name__") and hasattr(function, "func"):  # a partial
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def from_memory(function: Callable[..., Any]) -> UserFunction:
    """It travels as a module that unpickles it, and is keyed by all that it can reach."""
    name, content = name_of(function), _Content()
    if not all(hasattr(cloudpickle.cloudpickle, each) for each in _CLASS_TRACKERS):
        raise unsupported("cloudpickle", f"has no {' or '.join(_CLASS_TRACKERS)}")
    try:
        content.add(function)
        ours = content.modules - set(
            map(sys.modules.get, cloudpickle.list_registry_pickle_by_value())
        )
        try:
            for module in ours:  # a worker would import the file, which may have changed since
                cloudpickle.register_pickle_by_value(module)
            _Pickler(file := io.BytesIO()).dump((function, content.generators))
            _forget_classes(pickled := file.getvalue())
        finally:
            for module in ours:
                cloudpickle.unregister_pickle_by_value(module)
    except Exception as error:
        raise SweepError(
            f"{name} uses something that cannot be copied to a worker ({describe(error)}). Make it "
            "inside the function, or put the function in a file and name it as file.py:function."
        ) from None
    source = (
        f"import pickle\nglobals()[{name!r}], _generators = pickle.loads({pickled!r})\n"
        "globals().update((f'_generator{i}', each) for i, each in enumerate(_generators))\n"
    )
    digest, here = content.hash.hexdigest(), str(Path.cwd())
    is_random = bool(content.generators or content.names & _RANDOM_NAMES)
    scan = SourceScan(
        (), (), is_random, False, tuple(sorted(content.texts)), "torch" in content.names
    )
    return UserFunction(f"<{name}>", name, digest, digest, source.encode(), scan, (here, here))


def _numba_definition(value: Any) -> dict[str, Any] | None:
    """What a function that Numba compiles is made from; None for anything else."""
    is_compiled = type(value).__module__.startswith("numba.") and hasattr(value, "_reduce_states")
    if not is_compiled:
        return None
    definition: dict[str, Any] = value._reduce_states()
    return definition | dict.fromkeys(definition.keys() & {"uuid"})


def _compiled_anew(kind: Any, definition: dict[str, Any]) -> Any:
    """Under its old uuid, Numba would reuse machine code that holds its globals' old values."""
    return kind._rebuild(
        **definition | {name: uuid4().hex for name in definition.keys() & {"uuid"}}
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if (definition := _numba_definition(value)) is not None:
            return _compiled_anew, (type(value), definition)
        return super().reducer_override(value)


def _forget_classes(pickled: bytes) -> None:
    """Else unpickling here would give the user's own classes methods with frozen globals."""
    by_class, by_number = (getattr(cloudpickle.cloudpickle, each) for each in _CLASS_TRACKERS)
    for kind, number in list(by_class.items()):
        if number.encode() in pickled:
            del by_class[kind]
            by_number.pop(number, None)


def _is_library(name: str | None) -> bool:
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    if file is None:
        return name in sys.modules and name != "__main__"
    return name != "__main__" and (is_installed(Path(file)) or not file.endswith(".py"))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


class _Content:
    """A hash that ignores where code was typed, and so survives a restart of the notebook."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.generators: list[Any] = []
        self.modules: set[types.ModuleType] = set()
        self.names: set[str] = set()
        self.texts: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}

    def add(self, value: Any) -> None:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.add((repr(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()))
        elif type(value) in (str, bytes, int, float, complex, bool, type(None), type(...)):
            self.hash.update(f"{value!r};".encode())
            self.texts |= {value} if isinstance(value, str) and len(value) < 256 else set()
        elif type(value) in (tuple, set, frozenset):
            self.add(f"{type(value).__name__} {len(value)}")
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self.add(item)
        elif id(value) in self._seen:
            self.add(f"as {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value  # which keeps its id in use
            self.add(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if is_generator(value):  # it is seeded before each call
            self.generators.append(value)
            return ("generator", type(value).__name__)
        if type(value) in (list, dict, types.MappingProxyType):
            return (type(value).__name__, *(value if isinstance(value, list) else value.items()))
        if isinstance(value, types.CodeType):
            self.names |= set(value.co_names)
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
            return value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, shape
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return self._definition(value)
        if isinstance(value, staticmethod | classmethod):
            return (type(value).__name__, value.__func__)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, types.GetSetDescriptorType | types.MemberDescriptorType):
            return (value.__name__,)
        if (definition := _numba_definition(value)) is not None:
            return tuple(repr(v) if k.startswith("sig") else v for k, v in definition.items())
        if (torch := sys.modules.get("torch")) and torch.is_tensor(value):
            numbers = value.detach().cpu().to_dense()  # its pickle holds its address in memory
            wide = numbers.cdouble() if numbers.is_complex() else numbers.double()
            return str(value.dtype), wide.numpy(force=True)
        if isinstance(reduced := value.__reduce_ex__(4), str):  # a name, as of a cached function
            return reduced, getattr(value, "__wrapped__", None)
        return tuple(list(part) if isinstance(part, Iterator) else part for part in reduced)

    def _definition(self, value: Any) -> tuple[Any, ...]:
        is_module = isinstance(value, types.ModuleType)
        home = value.__name__ if is_module else value.__module__
        if isinstance(value, types.FunctionType):  # functools.wraps copies another's __module__
            home = value.__globals__.get("__name__")
        is_closure = (
            getattr(value, "__closure__", None) and "<locals>" in value.__code__.co_qualname
        )
        if _is_library(home) and not is_closure:
            return home, getattr(value, "__qualname__", "")
        if home in sys.modules and home != "__main__" and not _is_library(home):
            self.modules.add(sys.modules[home])
        if not isinstance(value, types.FunctionType):
            own = {k: v for k, v in vars(value).items() if k not in _NO_PART_OF_IT}
            return getattr(value, "__bases__", ()), own
        reach = {} if _is_library(value.__globals__.get("__name__")) else value.__globals__
        used = {name: reach[name] for name in sorted(set(_names(value.__code__)) & reach.keys())}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), used, cells
