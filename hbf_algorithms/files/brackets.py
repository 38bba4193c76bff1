"""Arrays written with brackets, as NumPy prints them and MATLAB takes them."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.files.cells import UNSIGNED, parse_number
from hbf_algorithms.files.formats import not_read
from hbf_algorithms.files.stored import ChannelFileError

OPENING = re.compile(r"\s*([\w.]+\s*=\s*)?((?:np\.)?(?:array|tensor|matrix)\()?\s*\[")
_CLOSING = re.compile(r"\]\s*(,\s*dtype=[\w.]+\s*)?\)?\s*;?\s*\Z")
_COMPLEX = rf"[-+]?{UNSIGNED}(?: *[-+] *{UNSIGNED}[ijIJ]|[ijIJ])?"
_TOKEN = re.compile(rf"[\[\];\n]|\(?{_COMPLEX}\)?(?![^\s,;\[\]])|[^\s,;\[\]]+")
_MAX_DEPTH = 8


def bracketed_array(lines: Sequence[tuple[int, str]], is_reshaped: bool) -> NDArray[Any]:
    """The brackets give the shape, however the lines wrap."""
    text = "\n".join(line for _, line in lines)
    opening, closing = OPENING.match(text), _CLOSING.search(text[-200:])
    if opening is None or closing is None:
        raise _refusal(lines[-1][0], "the brackets are not closed, or something follows them")
    text = text[opening.end() - 1 : len(text) - len(closing[0]) + 1]
    outer, line = _nest(text, [number for number, _ in lines]), lines[0][0]
    try:
        values = np.array(outer[0] if len(outer) == 1 else outer, complex)
    except (ValueError, TypeError):
        raise _refusal(line, "the rows within the brackets differ in length or depth") from None
    if values.ndim == 1:
        values = _single_bracket(values, text, line, is_reshaped)
    if not is_reshaped and _is_json(text) and values.shape[:-1] not in [(1,), (len(lines),)]:
        raise not_read("JSON")
    if len(outer) > len(lines) and values.shape[-1] == 1:  # a bracket around each cell
        values = values.reshape(len(lines), -1)
    return values if re.search("[ijIJ](?![a-z])", text) else values.real.copy()


def _nest(text: str, numbers: list[int]) -> list[Any]:
    """Nested lists. A semicolon ends a row of its bracket."""
    stack: list[list[list[Any]]] = [[[]]]  # for each open bracket, its rows
    line = 0
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
        elif token == "[" and len(stack) <= _MAX_DEPTH:
            stack.append([[]])
        elif token == "]" and len(stack) > 1:
            rows = [row for row in stack.pop() if row]
            stack[-1][-1].append(rows[0] if len(rows) == 1 else rows)
        elif token == ";":
            stack[-1] += [[]] if len(stack) > 1 else []
        elif token in "[]" or len(stack) == 1:
            raise _refusal(numbers[line], f"{token!r} does not fit the brackets around it")
        elif token == "...":
            raise _refusal(numbers[line], "'...' stands for values that were left out")
        else:
            stack[-1][-1].append(parse_number(token, numbers[line], len(stack[-1][-1]) + 1))
    if len(stack) > 1:
        raise _refusal(numbers[-1], "the brackets are not closed")
    return stack[0][0]


def _single_bracket(values: NDArray[Any], text: str, line: int, is_reshaped: bool) -> NDArray[Any]:
    """Its lines are rows to MATLAB, and one wrapped row to NumPy."""
    rows = (_TOKEN.findall(re.sub(r"[\[\];]", "", each)) for each in text.split("\n"))
    widths = [len(row) for row in rows if row]
    if len(widths) < 2 or is_reshaped or len(set(widths)) > 1:
        if len(set(widths)) > 1 and not is_reshaped and "j" not in text:
            raise _refusal(line, "the lines within the brackets differ in length")
        return values[None]
    if not re.search(r"\di\b", text):
        raise _refusal(line, "the lines within the brackets could be rows, or one wrapped row")
    return values.reshape(len(widths), -1)


def _is_json(text: str) -> bool:
    with suppress(ValueError):
        return "," in text and isinstance(json.loads(text), list)
    return False


def _refusal(line: int, reason: str) -> ChannelFileError:
    return ChannelFileError(
        f"line {line}: {reason}; save the array with numpy.save, numpy.savetxt or writematrix"
    )
