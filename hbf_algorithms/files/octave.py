"""Octave's ``save -hdf5``: each value is a group of ``type`` and ``value``, with axes reversed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hbf_algorithms.files.matlab import member_name

_NUMBERS = ("matrix", "scalar")


def is_octave_value(node: Any) -> bool:
    return "OCTAVE_NEW_FORMAT" in node.attrs


def octave_type(node: Any) -> str:
    return str(node["type"][()].decode())


def holds_numbers(node: Any) -> bool:
    kind = octave_type(node)
    return kind.endswith(_NUMBERS) and not kind.startswith(("bool", "sparse", "perm"))


def octave_members(name: str, node: Any) -> Iterator[tuple[str, Any, bool]]:
    """Those of a cell or struct, named as in a MAT-file, and whether they stand in a matrix."""
    kind, value = octave_type(node), node["value"]
    if "OCTAVE_EMPTY_MATRIX" in node.attrs:
        return
    if kind == "scalar struct":
        yield from ((f"{name}/{field}", value[field], False) for field in value)
    elif kind == "cell":
        yield from _cell(name, value, "")
    elif kind == "struct":  # a cell for each field
        for field in value:
            yield from _cell(name, value[field]["value"], f"/{field}")


def _cell(name: str, value: Any, field: str) -> Iterator[tuple[str, Any, bool]]:
    shape = tuple(value["dims"][()][::-1].tolist())
    for key in (key for key in value if key != "dims"):
        index = tuple(map(int, np.unravel_index(int(key[1:]), shape, order="F")))
        parent = name if field and max(shape) == 1 else member_name(name, index, shape)
        yield parent + field, value[key], sum(size > 1 for size in shape) > 1
