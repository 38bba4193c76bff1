"""Finding and reading the user's own YAML files."""

import codecs
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.errors import SweepError

# Found beside this package, since a `conf` earlier on sys.path would shadow ours.
PACKAGED = Path(__file__).parents[2] / "conf"
_SUFFIXES = (".yaml", ".yml")


def packaged_options(group: str) -> list[str]:
    return sorted(path.stem for path in (PACKAGED / group).glob("*.yaml"))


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
                    f"{group}={name} could mean ours or your {path}. Write {group}={path} for "
                    "yours, or rename that file."
                )
    return None


def read_yaml(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    encoding = (
        "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    )
    try:
        text = raw.decode(encoding)
        if "\0" in text:
            raise UnicodeError
        content = OmegaConf.to_container(OmegaConf.create(text)) if text.strip() else {}
    except UnicodeError:
        raise SweepError(
            f"{path} is in an encoding that it does not mark; save it as UTF-8"
        ) from None
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SweepError(f"{path} is not valid YAML{line}: {error.problem}") from None
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        raise SweepError(
            f"{path} is not a valid config: {str(error).partition(chr(10))[0]}"
        ) from None
    if not isinstance(content, dict):
        raise SweepError(f"{path} must hold keys and values, such as `algorithms: [su_analog]`")
    return {str(key): value for key, value in content.items()}
