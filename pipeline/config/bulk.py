"""Keeping large configs away from OmegaConf, which is slow for each value."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pipeline.errors import SweepError

_LONG, _MAX_VALUES, _MAX_LOOKUPS = 200, 10_000, 2_000


class LongLists:
    """Each is replaced by a name while the config is merged."""

    def __init__(self) -> None:
        self._lists: dict[str, list[Any]] = {}
        self._values = 0

    def set_aside(self, value: Any) -> Any:
        if (values := self._values + 1) > _MAX_VALUES:
            raise SweepError(f"a config may have at most {_MAX_VALUES:,} values outside its axes")
        self._values = values
        if isinstance(value, dict):
            return {key: self.set_aside(item) for key, item in value.items()}
        if not isinstance(value, list):
            return value
        if len(value) > _LONG and not any(isinstance(x, dict) or "${" in str(x) for x in value):
            self._lists[name := f"<long list {len(self._lists)}>"] = value
            return name
        return [self.set_aside(item) for item in value]

    def put_back(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.put_back(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.put_back(item) for item in value]
        return self._lists.get(value, value) if isinstance(value, str) else value


def check_interpolations(unresolved: Any) -> None:
    """Values that each refer to the next several times would take for ever to resolve."""
    referred: dict[str, list[str]] = defaultdict(list)
    for keys, text in _texts(unresolved, ()):
        for key in keys:
            referred[key] += re.findall(r"(?<!\\)\$\{[^{}:]*?(\w+)\]?\}", text)
    trail: set[str] = set()

    @functools.cache
    def lookups(key: str) -> int:
        trail.add(key)  # OmegaConf itself reports a circle
        count = sum(1 + lookups(other) for other in referred.get(key, ()) if other not in trail)
        trail.remove(key)
        return count

    if sum(map(len, referred.values())) > 500 or sum(map(lookups, referred)) > _MAX_LOOKUPS:
        raise SweepError(
            f"a config's ${{...}} may take at most {_MAX_LOOKUPS:,} look-ups to resolve"
        )


def _texts(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, str):
        yield keys, value
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(item, (*keys, str(key)))
