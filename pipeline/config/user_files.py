"""Finding and reading the user's own YAML files."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from pipeline.config.yaml_text import parse_yaml
from pipeline.errors import SweepError

# A wheel has it inside this package, and a checkout beside it.
_INSTALLED = Path(__file__).parents[1] / "conf"
PACKAGED = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "conf"
_SUFFIXES = (".yaml", ".yml")
_MAX_BYTES = 4_000_000
# In the indentation, or right after a dash or a key's colon.
_ODD_SPACE = re.compile(r" *(-|(- +)?[\w.]+:)?(?P<space>[\xa0\u2000-\u200b\u202f\u3000])")


def packaged_options(group: str) -> list[str]:
    return sorted(path.stem for path in (PACKAGED / group).glob("*.yaml"))


def environment(channel: Any) -> str:
    """For titles, as ${environment:}."""
    condition = {True: "LOS", False: "NLOS"}.get(channel.get("los"))
    return " ".join(filter(None, [channel.get("scenario"), condition])) or "NYUSIM"


def outline(experiment: str) -> tuple[str, list[str]]:
    """The title and the axes of one of ours. Composing them all would take seconds."""
    files = _with_defaults(experiment)
    channel = {name: value for each in files for name, value in each.get("channel", {}).items()}
    title = [each["title"] for each in files if "title" in each][-1]
    axes = dict.fromkeys(axis for each in files for axis in each.get("sweep", ()))
    return title.replace("${environment:}", environment(channel)), list(axes)


def _with_defaults(experiment: str) -> list[dict[str, Any]]:
    own, files = read_yaml(PACKAGED / "experiment" / f"{experiment}.yaml"), []
    for entry in own.get("defaults", ()):
        if isinstance(entry, dict):
            files.append(
                {"channel": read_yaml(PACKAGED / f"channel/{entry['override /channel']}.yaml")}
            )
        elif entry != "_self_":
            files += _with_defaults(entry)
    return [*files, own]


def find_option(group: str, name: str, folders: list[Path]) -> Path | None:
    """The user's file for group=name: a path, or a name under one of the folders."""
    if Path(name).suffix.lower() in _SUFFIXES:
        for path in (Path(name).expanduser(), *(folder / name for folder in folders)):
            if path.is_file():
                return path
        if Path(name).stem in packaged_options(group) and Path(name).name == name:
            return None
        raise SweepError(f"{group}={name}: there is no such file")
    places = [place for folder in folders for place in (folder / group, folder) if place.is_dir()]
    for path in (path for place in places for path in sorted(place.iterdir())):
        if path.stem == name and path.suffix.lower() in _SUFFIXES:
            ours = PACKAGED / group / f"{name}.yaml"
            if not ours.exists():
                return path
            if ours.read_bytes() != path.read_bytes():
                raise SweepError(
                    f"{group}={name} could mean the built-in one or your {path}. Write "
                    f"{group}={path} for yours, or rename that file."
                )
    return None


def read_yaml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _MAX_BYTES:
        raise SweepError(f"{path}: a config may have at most {_MAX_BYTES:,} bytes")
    raw = path.read_bytes()
    encoding = (
        "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    )
    try:
        if "\0" in (text := raw.decode(encoding)):
            raise UnicodeError
    except UnicodeError:
        raise SweepError(
            f"{path} is in an encoding that it does not mark; save it as UTF-8"
        ) from None
    try:
        _refuse_odd_spaces(text)
        content = parse_yaml(text)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        line = f" at line {mark.line + 1}" if mark else ""
        raise SweepError(f"{path} is not valid YAML{line}: {problem}".partition("\n")[0]) from None
    except SweepError as error:
        raise SweepError(f"{path}, {error}") from None
    if not isinstance(content, dict | None):
        raise SweepError(f"{path} must hold keys and values, such as `algorithms: [su_analog]`")
    return content or {}


def _refuse_odd_spaces(text: str) -> None:
    """Text copied from a web page or a PDF has them, and YAML takes them for letters."""
    for number, line in enumerate(text.split("\n"), 1):
        if found := _ODD_SPACE.match(line):
            name = unicodedata.name(found["space"]).lower()
            raise SweepError(
                f"line {number}: a {name} stands where a plain space belongs; retype it"
            )
