"""Tables of numbers in text, as programs, people and spreadsheets save them."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.files.brackets import OPENING, bracketed_array
from hbf_algorithms.files.cells import (
    COMMENT,
    Row,
    delimiter_of,
    is_complex,
    looks_numeric,
    parse_number,
    split_row,
)
from hbf_algorithms.files.formats import refuse_other_text
from hbf_algorithms.files.header import column_names, is_heading, numbers_the_columns
from hbf_algorithms.files.stored import Blocks, ChannelFileError, SizeLimits

_MEMORY_PER_BYTE = 16  # of the text, while it is being parsed
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans("\u2212\u2013", "--", "\ufeff\u200b\x1a")


class TextTable(NamedTuple):
    """Values, real unless a cell is written as complex, and the column names if there are any."""

    values: NDArray[Any]
    header: Sequence[str] = ()
    as_complex: Sequence[bool] = ()  # for each column: is any cell written with an imaginary part?
    blocks: Blocks = Blocks()


def read_lines(path: Path, limits: SizeLimits) -> list[str]:
    """The file's lines, whatever its encoding; after a final line end comes an empty one."""
    cure = "save the channels in a binary format, or "
    limits.check_memory(path.stat().st_size * _MEMORY_PER_BYTE, "parsing this text", cure)
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # digits are the same in every code page
    if "\0" in text:
        raise ChannelFileError(
            "the format is unknown: channels are read from .mat (v5 to v7.3), .npy, .npz, HDF5, "
            "Zarr, CSV and text. Raw binary numbers need numpy.fromfile and numpy.save first"
        )
    return re.split(r"\r\n|[\r\n]", text.translate(_PLAIN))


def read_table(path: Path, limits: SizeLimits, is_reshaped: bool = False) -> TextTable:
    """Parse the file. Titles, comments and blank lines are skipped, but never a row of numbers."""
    text = read_lines(path, limits)
    refuse_other_text("\n".join(text[:100]))
    lines = [
        (number, line) for number, line in enumerate(text, 1) if line.strip(',;" \t\xa0').strip()
    ]
    content = [(number, line) for number, line in lines if not COMMENT.match(line)]
    if not content:
        raise ChannelFileError("the file is empty, so it holds no channel")
    if (start := _first_bracket(content)) is not None:
        column_names(lines[: lines.index(content[start])], None, 0)  # which refuses a scale
        values = bracketed_array(content[start:], is_reshaped)
        return TextTable(values, as_complex=[True] * values.shape[-1])

    delimiter = delimiter_of(content[-1][1])
    rows = [split_row(number, line, delimiter) for number, line in content]
    rows = [row for row in rows if row.cells]
    width = len(rows[-1].cells) if rows else 0
    start = next((i for i, row in enumerate(rows) if not is_heading(row.cells, width)), None)
    if start is None:
        raise ChannelFileError("the text has no rows of numbers, so it holds no channel")
    rows = rows[start + numbers_the_columns(rows[start:]) :]
    header = column_names([(n, line) for n, line in lines if n < rows[0].line], delimiter, width)
    values = _values(rows)
    _check_ends(rows, ends_within_a_line=bool(text[-1]))
    as_complex = [any(is_complex([row.cells[i]]) for row in rows) for i in range(width)]
    return TextTable(values, header, as_complex, _blocks(rows, {number for number, _ in lines}))


def _first_bracket(content: list[tuple[int, str]]) -> int | None:
    """Where an array in brackets begins, below any titles. Units in brackets are none."""
    for place, (_, line) in enumerate(content):
        if (opening := OPENING.match(line)) and looks_numeric(
            line[opening.end() :].lstrip("[ ") or "0"
        ):
            return place
        if looks_numeric(line.strip()):
            break
    return None


def _check_ends(rows: list[Row], ends_within_a_line: bool) -> None:
    last_cells = [cell for row in rows[-2:] for cell in row.cells]
    if ends_within_a_line and is_complex(last_cells[:-1]) and not is_complex(last_cells[-1:]):
        raise ChannelFileError(
            f"the file seems truncated, as it stops at {last_cells[-1]!r} with no imaginary part: "
            "export it again, or end its last line if that number is whole"
        )
    for row, others in ((rows[0], rows[1:]), (rows[-1], rows[:-1])):
        is_real = not any(is_complex([cell]) for cell in row.cells)
        is_varied = len(set(row.cells[1:])) > 1 or (len(row.cells) == len(set(row.cells)) == 2)
        if is_real and is_varied and others and all(is_complex(each.cells[1:]) for each in others):
            raise ChannelFileError(
                f"line {row.line} is real beside complex ones, like a header or a total: delete "
                "it, or if it is data, write its first cell with +0i"
            )


def _blocks(rows: list[Row], filled: set[int]) -> Blocks:
    starts = [i for i in range(1, len(rows)) if rows[i].line > rows[i - 1].line + 1]
    sizes = set(np.diff([0, *starts, len(rows)]))
    if not starts or len(sizes) > 1 or sizes == {1}:
        return Blocks()
    gaps = (range(rows[i - 1].line + 1, rows[i].line) for i in starts)
    return Blocks(len(starts) + 1, all(filled.intersection(gap) for gap in gaps))


def _values(rows: list[Row]) -> NDArray[Any]:
    width = len(rows[0].cells)
    # Quoted cells can hold decimal commas even where commas separate the cells.
    comma, point = (
        next((row for row in rows if any(mark in cell for cell in row.cells)), None)
        for mark in ",."
    )
    if comma and point:
        raise ChannelFileError(
            f"line {comma.line} has a comma within a cell and line {point.line} a point, so the "
            "decimal mark is unclear: use one mark and one separator, and no thousands separators"
        )
    if uneven := [row for row in rows if len(row.cells) != width]:
        line, cells = uneven[0]
        raise ChannelFileError(
            f"line {line} has {len(cells)} cells but line {rows[0].line} has {width}: the file "
            "is truncated, or a cell is missing, or the line is no part of the table"
        )
    values = np.empty((len(rows), width), np.complex128)
    for target, (line, cells) in zip(values, rows, strict=True):
        target[:] = [parse_number(cell, line, column) for column, cell in enumerate(cells, 1)]
    has_imag = values.imag.any() or is_complex(rows[0].cells[-1:])
    return values if has_imag else values.real.copy()
