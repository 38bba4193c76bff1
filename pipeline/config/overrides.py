"""Hydra's override grammar, with the liberties that a command line should allow."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pipeline.config.settings import section_of
from pipeline.errors import SweepError

GROUPS = ("experiment", "channel", "cluster")
NUMBER = r"[-+]?(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d+)?"
COLON_RANGE = rf"\[?\s*({NUMBER})\s*:\s*(?:({NUMBER})\s*:\s*)?({NUMBER})\s*\]?"
# Their values are text whatever they look like, so that spaces, accents and commas need no quotes.
_TEXT_KEYS: tuple[str, ...] = (
    "output",
    "title",
    "name",
    "schedule.cron",
    "schedule.baseline",
    "s3_endpoint",
)
_TEXT_KEYS += (
    "figure.title",
    "figure.xlabel",
    "figure.ylabel",
    "figure.reference",
    "figure.legend",
)
_TEXT_ENDINGS = ("path", "variable", "pattern", "model", "experiment", "address", "walltime")
_TEXT_IN_FILES = ("label", "imag_variable", "queue", "account", "log_directory", "lifetime")
_MAX_VALUES, _MAX_DEPTH = 100_000, 20


@dataclass(frozen=True)
class Override:
    key: str
    values: tuple[Any, ...]  # several for a sweep; None removes the key

    def choose(self, value: Any) -> "Override":
        return Override(self.key, (value,))


def parse_overrides(arguments: Sequence[str], multirun: bool = False) -> list[Override]:
    """Keys lose their + and gain their section. Of two equal keys, the later one stays."""
    overrides = [_parse(argument, multirun) for argument in arguments]
    last = {override.key: place for place, override in enumerate(overrides)}
    return [overrides[place] for place in sorted(last.values())]


def is_text_key(key: str) -> bool:
    """For a key of a YAML file."""
    return _is_text(key) or key.rpartition(".")[2] in _TEXT_IN_FILES


def _is_text(key: str) -> bool:
    is_text = (
        key in _TEXT_KEYS
        or key.startswith("figure.labels.")
        or (key.startswith("figure.styles.") and key.endswith((".color", ".linestyle", ".marker")))
        or key.rpartition(".")[2] in _TEXT_ENDINGS
    )
    return is_text and not key.startswith(("sweep.", "tune.")) and ".select." not in f".{key}"


def range_values(text: str) -> list[Any]:
    return list(_values(text, text)[0])


def refuse_colon_range(text: str) -> None:
    if found := re.fullmatch(COLON_RANGE, text):
        first, step, last = (float(part or 1) for part in found.groups())
        stop = first + step * (math.floor((last - first) / step + 1e-9) + 1) if step else last
        raise SweepError(
            f"{text} looks like a MATLAB range. Write range({first:g},{stop:g},{step:g}): start, "
            "stop and step, where the stop is left out. If it is text, put it in quotes."
        )


def _parse(argument: str, multirun: bool) -> Override:
    if len(argument) > 2 and argument[0] == argument[-1] == "'":  # cmd.exe passes them on
        argument = argument[1:-1]
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        return Override(_qualified(key[1:]), (None,))
    if not equals or not key.lstrip("+"):
        raise SweepError(f"{argument!r} is not a setting; write key=value, as in seed=1")
    if key.startswith("'"):
        raise SweepError(f"{argument!r} was cut at a space; in this shell, use double quotes")
    key = _qualified(key.lstrip("+"))
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    if _is_text(key) and text != "null" and not is_quoted:
        several = multirun and (key not in _TEXT_KEYS or key == "name")
        return Override(key, tuple(text.split(",")) if several else (text,))
    if key.partition(".")[0] in ("sweep", "link", "n_realizations", "seed") or "select" in key:
        refuse_colon_range(text)
    values, is_sweep = _values(text, argument)
    if is_sweep and key.startswith("sweep."):
        return Override(key, (list(values),))
    if is_sweep and not multirun:
        raise SweepError(
            f"{argument!r} gives several values. Add --multirun, or write a list: {key}=[...]"
        )
    return Override(key, values)


def _values(text: str, argument: str) -> tuple[tuple[Any, ...], bool]:
    """One value, or those of a sweep; and whether it is one."""
    # Late, since reading our own YAML files for `hbf list` needs no Hydra.
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    levels = itertools.accumulate((c in "[{(") - (c in "]})") for c in text)
    if max(levels, default=0) > _MAX_DEPTH:
        raise SweepError(f"{argument[:40]}...: at most {_MAX_DEPTH} levels of nesting are read")
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")
        if not parsed.is_sweep_override():
            return (_plain(parsed.value()),), False
        values = tuple(map(_plain, itertools.islice(parsed.sweep_iterator(), _MAX_VALUES + 1)))
    except HydraException as error:
        key = argument.partition("=")[0]
        raise SweepError(
            f"cannot read {argument!r}. Lists are written [1,2], and text with spaces or symbols "
            f"in inner quotes, as in \"{key}='a b'\" ({str(error).splitlines()[0]})"
        ) from None
    if len(values) > _MAX_VALUES:
        raise SweepError(
            f"{argument}: a sweep may have at most {_MAX_VALUES:,} values; thin it out"
        )
    if not values:
        raise SweepError(f"{argument} has no values; a range is (start, stop, step)")
    return values, True


def _qualified(key: str) -> str:
    section = section_of(key.partition(".")[0] if key.startswith("pilot_options.") else key)
    return f"{section}.{key}" if section else key


def _plain(value: Any) -> Any:
    from hydra.core.override_parser.types import QuotedString

    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return value
