"""Writing values the way the command line takes them."""

import json
import re
import shlex
import sys
from collections.abc import Iterable
from typing import Any


def spell(value: Any) -> str:
    """A value as it is written in an override."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spell, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{spell(item)}" for key, item in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(value)


def shell_line(words: Iterable[str]) -> str:
    """Quoted for this platform's shell. Windows' two shells both take double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    escaped = (word.replace('"', r"\"") for word in words)
    return " ".join(
        word if re.fullmatch(r"[\w@+=:./\\-]+", word) else f'"{word}"' for word in escaped
    )


def job_problem(coordinates: dict[str, Any], error: Exception) -> str:
    job = " ".join(f"{key}={spell(value)}" for key, value in coordinates.items())
    return f"job {job}: {error}" if job else str(error)
