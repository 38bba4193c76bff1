"""YAML whose values mean what they do on the command line, and what is typed stays as typed."""

import re
from typing import Any

import yaml

from pipeline.config.overrides import (
    COLON_RANGE,
    NUMBER,
    is_text_key,
    range_values,
    refuse_colon_range,
)
from pipeline.errors import SweepError

_MAX_DEPTH, _MAX_NODES, _MAX_REPEATED = 20, 250_000, 10_000
_WHOLE = re.compile(r"[-+]?(\d[\d_]*|0x[0-9a-fA-F_]+|0b[01_]+)")
_RANGE = re.compile(rf"range\(\s*{NUMBER}(\s*,\s*{NUMBER}){{0,2}}\s*\)")
_COMMA = "\ue000"  # stands in for those of a range, at which YAML would cut a list in brackets
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null"]),
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **{sign + ".inf": float(sign + "inf") for sign in ("", "+", "-")},
    ".nan": float("nan"),
}
_PLAIN, _USUAL = "plain", r"0|[1-9]\d*"


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    """It leaves the meaning of a scalar without quotes or tag to us."""

    def resolve(self, kind: type, value: str, implicit: Any) -> Any:
        is_plain = kind is yaml.ScalarNode and implicit[0]
        return _PLAIN if is_plain else super().resolve(kind, value, implicit)


def parse_yaml(text: str) -> Any:
    """Raises yaml.YAMLError, or SweepError with the line at its start."""
    text = _RANGE.sub(lambda found: found[0].replace(",", _COMMA), text)
    _check_size(text)
    root = yaml.compose(text, _Loader)
    return None if root is None else _value(root, "")


def _check_size(text: str) -> None:
    """From the parser's events, before aliases are expanded or anything recurses."""
    anchors: dict[str | None, tuple[int, int]] = {}  # nodes and depth
    opened: list[list[Any]] = []  # anchor, nodes before it, deepest level within
    nodes = repeated = 0
    for event in yaml.parse(text, _Loader):
        depth, where = len(opened), f"line {getattr(event.start_mark, 'line', 0) + 1}"
        if isinstance(event, yaml.AliasEvent):
            if event.anchor in [anchor for anchor, *_ in opened]:
                raise SweepError(f"{where}: the alias *{event.anchor} contains itself")
            size, height = anchors.get(event.anchor, (1, 0))
            nodes, repeated, depth = nodes + size, repeated + size, depth + height
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, nodes, depth])
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            anchors[anchor] = nodes + 1 - before, depth - len(opened)
        nodes += isinstance(event, yaml.ScalarEvent | yaml.CollectionEndEvent)
        if opened:
            opened[-1][2] = max(opened[-1][2], depth)
        for count, limit, what in (
            (depth, _MAX_DEPTH, "levels of nesting"),
            (repeated, _MAX_REPEATED, "values repeated by aliases"),
            (nodes, _MAX_NODES, "values"),
        ):
            if count > limit:
                raise SweepError(f"{where}: a config may have at most {limit:,} {what}")


def _value(node: yaml.Node, key: str) -> Any:
    where = f"line {node.start_mark.line + 1}"
    kind = node.tag.removeprefix("tag:yaml.org,2002:")
    if kind not in (_PLAIN, "str", "seq", "map", "int", "float", "bool", "null"):
        raise SweepError(f"{where}: the tag {node.tag} is not read; remove it")
    if isinstance(node, yaml.SequenceNode):
        items = [_value(item, key) for item in node.value]
        return [x for item in items for x in (item if isinstance(item, _Range) else [item])]
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, key)
    text = node.value.replace(_COMMA, ",")
    # A user's own model may have a number for a setting that is text for a file.
    is_theirs = "options." in key or (key.startswith("channel.") and re.fullmatch(_USUAL, text))
    is_null = _WORDS.get(text.lower(), text) is None
    if kind == "str" or (is_text_key(key) and not (is_null or is_theirs)):
        return text
    try:
        return float(text) if kind == "float" else _scalar(text)
    except ValueError as error:
        raise SweepError(f"{where}, {key}: {error}") from None


def _mapping(node: yaml.MappingNode, parent: str) -> dict[str, Any]:
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, item in node.value:
        where = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise SweepError(f"{where}: a key must be a name; put text in braces in quotes")
        if key.value in own:
            raise SweepError(f"{where}: duplicate key {key.value}")
        value = _value(item, f"{parent}.{key.value}".lstrip("."))
        if key.value != "<<":
            own[key.value] = list(value) if isinstance(value, _Range) else value
            continue
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise SweepError(f"{where}: << takes keys and values")
            inherited = source | inherited
    return inherited | own


class _Range(list[Any]):
    """In a list, its values stand in its place."""


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""), 0 if re.search("[xb]", text) else 10)
    if re.fullmatch(NUMBER, text):
        return float(text.replace("_", ""))
    if _RANGE.fullmatch(text):
        return _Range(range_values(text))
    refuse_colon_range(text)
    return text


def dump_yaml(content: Any) -> str:
    """Text that ``parse_yaml`` and Hydra turn back into this content."""
    return str(
        yaml.dump(
            content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
        )
    )


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        escaped = re.sub(r"(\\*)\$\{", lambda found: 2 * found[1] + r"\${", text)
        is_plain = not any(re.fullmatch(form, text) for form in (NUMBER, _RANGE, COLON_RANGE))
        style = None if is_plain and text.lower() not in _WORDS else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", escaped, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)
