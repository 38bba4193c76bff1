"""Hydra's override grammar, with the liberties that a command line should allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from pipeline.config.settings import section_of
from pipeline.errors import SweepError

GROUPS = ("experiment", "channel", "cluster")
# Their values are text whatever they look like, so that spaces, accents and commas need no quotes.
_TEXT_KEYS = ("output", "title", "schedule.cron", "schedule.baseline", "s3_endpoint")
_TEXT_ENDINGS = ("path", "variable", "pattern", "model", "experiment", "address", "walltime")


@dataclass(frozen=True)
class Override:
    key: str
    values: tuple[Any, ...]  # several for a sweep; None removes the key

    def choose(self, value: Any) -> "Override":
        return Override(self.key, (value,))


def parse_overrides(arguments: Sequence[str], multirun: bool = False) -> list[Override]:
    """Keys lose their + and gain their section. Of two equal keys, the later one stays."""
    overrides = [_parse(argument, multirun) for argument in arguments]
    return list({override.key: override for override in overrides}.values())


def _parse(argument: str, multirun: bool) -> Override:
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        return Override(_qualified(key[1:]), (None,))
    if not equals or not key.lstrip("+"):
        raise SweepError(f"{argument!r} is not an override; write key=value, as in seed=1")
    key = _qualified(key.lstrip("+"))
    is_text = key in _TEXT_KEYS or key.rpartition(".")[2] in _TEXT_ENDINGS
    if (
        is_text
        and not key.startswith(("sweep.", "tune."))
        and text != "null"
        and not text.startswith(("'", '"'))
    ):
        several = multirun and key not in _TEXT_KEYS
        return Override(key, tuple(text.split(",")) if several else (text,))
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")
        if not parsed.is_sweep_override():
            return Override(key, (_plain(parsed.value()),))
        values = tuple(map(_plain, parsed.sweep_iterator()))
    except HydraException as error:
        raise SweepError(
            f"cannot read {argument!r}. Lists are written [1,2], and text with spaces or symbols "
            f"in inner quotes, as in \"{key}='a b'\" ({str(error).splitlines()[0]})"
        ) from None
    if key.startswith("sweep."):
        return Override(key, (list(values),))
    if not multirun:
        raise SweepError(
            f"{argument!r} gives several values. Add --multirun, or write a list: {key}=[...]"
        )
    return Override(key, values)


def _qualified(key: str) -> str:
    section = section_of(key)
    return f"{section}.{key}" if section else key


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return value
