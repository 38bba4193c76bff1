"""What a user's file shows without being run: what it imports, reads and draws."""

import ast
import functools
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import hbf_algorithms

_COMPILED = (".so", ".pyd")
_READERS = ("load", "read", "open", "File", "fromfile", "genfromtxt", "memmap", "import_module")
_SEEDABLE = ("default_rng", "RandomState", "Generator", "SeedSequence", "PCG64")


class Helper(NamedTuple):
    """A local module, which travels as its source."""

    name: str
    path: str  # of a package without an __init__.py, the one that it would have
    source: bytes


class SourceScan(NamedTuple):
    helpers: tuple[Helper, ...]
    compiled: tuple[str, ...]  # digests of local packages that cannot travel
    is_random: bool  # it draws from a generator that outlives a call, or from an unseeded one
    reads_files: bool
    texts: tuple[str, ...]  # its string literals, some of which may be paths
    imports_torch: bool = False


def scan_source(path: Path, source: bytes, follow: bool = True) -> SourceScan:
    helpers: dict[str, Helper] = {}
    compiled: dict[str, str] = {}
    trees, waiting = [], [Helper("", str(path), source)]
    while waiting:
        module = waiting.pop()
        with suppress(SyntaxError, ValueError):  # running it will say more
            trees.append(tree := ast.parse(module.source))
            if follow:
                for name in _imported(tree, module):
                    top = _find_top(name.partition(".")[0], path.parent)
                    if top is not None and _holds_compiled_code(top):
                        compiled[top.name] = source_digest([top])
                    elif top and name not in helpers and (helper := _helper(name, top)):
                        helpers[name] = helper
                        waiting.append(helper)
    nodes = [node for tree in trees for node in ast.walk(tree)]
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    return SourceScan(
        tuple(sorted(helpers.values())),
        tuple(sorted(compiled.values())),
        any(map(_is_random, trees)),
        any(map(_reads_a_file, nodes)),
        tuple(sorted(text for text in texts if len(text) < 256)),
        any("torch" in _imported(tree, Helper("", "", b"")) for tree in trees),
    )


@functools.cache
def _installed() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    ours = [Path(hbf_algorithms.__file__).parent, Path(__file__).parents[1]]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(each.resolve() for each in (*map(Path, paths), *ours))


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, to a library, or to us."""
    return any(map(path.resolve().is_relative_to, _installed()))


def source_digest(folders: list[Path]) -> str:
    """Of the code in these folders, wherever they lie and whichever line ends they use."""
    digest = hashlib.sha256()
    for folder in folders:
        files = [p for p in folder.rglob("*") if p.suffix in (".py", *_COMPILED)]
        for path in sorted(files, key=Path.as_posix):
            digest.update(path.relative_to(folder).as_posix().encode())
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _imported(tree: ast.AST, module: Helper) -> Iterator[str]:
    """Every name that may be a module, with its parents."""
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            own = module.name.split(".") + (
                ["__init__"] if module.path.endswith("__init__.py") else []
            )
            base = [*own[: -node.level], node.module] if node.level else [node.module]
            names = [".".join(filter(None, [*base, alias.name])) for alias in node.names]
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


def _find_top(name: str, folder: Path) -> Path | None:
    """The file or folder of a local module: beside the user's file, or on Python's path."""
    if name in sys.stdlib_module_names or not name.isidentifier():
        return None
    places = [folder / name] if (folder / name / "__init__.py").is_file() else []
    places += [path for path in [folder / f"{name}.py"] if path.is_file()]
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(name):
            found = [*(spec.submodule_search_locations or ()), spec.origin]
            places += [Path(each) for each in found if each]
    places += [path for path in [folder / name] if path.is_dir()]
    return places[0] if places and not is_installed(places[0]) else None


def _holds_compiled_code(top: Path) -> bool:
    return (top / "__init__.py").is_file() and any(p.suffix in _COMPILED for p in top.rglob("*"))


def _helper(name: str, top: Path) -> Helper | None:
    stem = top.with_suffix("").joinpath(*name.split(".")[1:])
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return Helper(name, str(path.resolve()), path.read_bytes())
    return Helper(name, str(stem.resolve() / "__init__.py"), b"") if stem.is_dir() else None


def _is_random(tree: ast.Module) -> bool:
    """A generator that a function seeds for itself, or that it is given, does not count."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    harmless = {
        id(node.func if isinstance(node, ast.Call) else node.annotation)
        for function in functions
        for node in ast.walk(function)
        if isinstance(node, ast.arg)
        or (isinstance(node, ast.Call) and (node.args or node.keywords))
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            if any("random" in name.split(".") for name in names):
                return True
        elif isinstance(node, ast.Attribute):
            is_numpy = isinstance(node.value, ast.Attribute) and node.value.attr == "random"
            is_own = node.attr in _SEEDABLE and id(node) in harmless
            if node.attr == "rvs" or (is_numpy and not is_own):
                return True
    return False


def _reads_a_file(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    modes = [each.value for each in node.args if isinstance(each, ast.Constant)]
    return str(name).startswith(_READERS) and not {"w", "a", "wb", "ab"} & set(modes)
