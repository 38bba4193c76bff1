"""Checking plain values against the schema, with messages that name the key and the cure."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hbf_algorithms.toolkit import suggest
from pipeline.errors import SweepError

_Model = TypeVar("_Model", bound=BaseModel)


def checked(model: type[_Model], values: dict[str, Any], prefix: str = "") -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A mistyped key often also leaves the right one missing; the typo is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path = [str(part) for part in first["loc"]]
    owner = _owner(model, path[:-1])
    if path[:1] == ["cluster"] and len(path) > 2:
        del path[1]  # the cluster's kind
    key = prefix + ".".join(path)
    if first["type"] == "extra_forbidden":
        advice = suggest(path[-1], owner.model_fields)
        if "options" in owner.model_fields and len(path) == 1 and advice.startswith("Choose"):
            advice = f"{advice} For a parameter of your own function, write options.{key}=..."
        raise SweepError(f"unknown key {key!r}. {advice}")
    if first["type"] == "missing":
        raise SweepError(f"{key} is needed: add {key}=...")
    if first["type"] == "too_short":
        raise SweepError(f"{key} is empty; give it at least one value")
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if isinstance(first["input"], dict) and first["type"] == "value_error":  # of several keys
        raise SweepError(f"{key.rstrip('.')}: {reason}".removeprefix(": "))
    raise SweepError(f"{key}: {reason}, got {first['input']!r}")


def _owner(model: type[BaseModel], path: list[str]) -> type[BaseModel]:
    """The model that the path leads to."""
    candidates = [model]
    for part in path:
        if part in candidates[0].model_fields:
            candidates = _models_in(candidates[0].model_fields[part].annotation) or candidates
        elif len(candidates) > 1:
            candidates = [c for c in candidates if part in str(c.model_fields["kind"].annotation)]
    return candidates[0]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in _models_in(part)]
