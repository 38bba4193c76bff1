"""Tables of numbers in text, as programs, people and spreadsheets save them."""

import codecs
import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.channels._files.stored import ChannelFileError, Limits

_MEMORY_PER_BYTE = 16  # of the text, while it is being parsed
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans("\u2212\u2013", "--", "\ufeff\u200b\x1a")
# What a spreadsheet leaves in place of a number marks a row of data, not a comment or a header.
_FAILED_CELL = r"#(div/0|n/?[av]\b|[a-z]+[!?]|#+([,;\t]|$))|n/?a\b"
_STARTS_LIKE_NUMBER = re.compile(
    rf"[(\[]?[+-]*([.,]?\d|(nan|inf|infinity)\b)|{_FAILED_CELL}", re.IGNORECASE
)
_COMMENT = re.compile(rf"\s*(#+\s*$|```|%|(?!{_FAILED_CELL})#)", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|-?")
_SPACED_SIGN = re.compile(r"\s+([+-])\s+(?=\S*[ijIJ](?![a-zA-Z]))")
_LOOSE_IMAGINARY = re.compile(r"[\d.]\s+[+-][\d.,]+([eE][+-]?\d+)?[ijIJ]\b")
_AROUND_SIGN = re.compile(r"\s*([+-])\s*")


class Table(NamedTuple):
    """Values, real unless a cell is written as complex, and the column names if there are any."""

    values: NDArray[Any]
    header: list[str] | None


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_lines(path: Path, limits: Limits) -> list[str]:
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
            "the format is unknown, or the file is damaged: channels are read from .mat (v5 to "
            "v7.3), .npy, .npz, HDF5, Zarr, CSV and text"
        )
    if text.startswith("# Created by Octave"):
        raise ChannelFileError("this is Octave's own text format: save it again with save -v7")
    return re.split(r"\r\n|[\r\n]", text.translate(_PLAIN))


def read_table(path: Path, limits: Limits) -> Table:
    """Parse the file. Titles, comments and blank lines are skipped, but never a row of numbers."""
    text = read_lines(path, limits)
    lines = [
        (number, line)
        for number, line in enumerate(text, 1)
        if line.replace(",", "").replace(";", "").replace('"', "").strip()
    ]
    content = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    if not content:
        raise ChannelFileError("the file is empty, so it holds no channel")
    sample = content[-1][1]
    delimiter = _delimiter(sample)
    rows = [_split(number, line, delimiter) for number, line in content]
    width = len(rows[-1].cells)
    start = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, width)), None)
    if start is None:
        raise ChannelFileError("the text has no rows of numbers, so it holds no channel")
    rows = rows[start:]
    header = _header([(n, line) for n, line in lines if n < rows[0].line], delimiter, width)
    if _numbers_the_columns(rows):
        header, rows = rows[0].cells, rows[1:]
    values = _values(rows)
    last_cells = [cell for row in rows[-2:] for cell in row.cells]
    if text[-1] and _is_complex(last_cells[:-1]) and not _is_complex(last_cells[-1:]):
        raise ChannelFileError(
            f"the file seems truncated, as it stops at {last_cells[-1]!r} with no imaginary part: "
            "export it again, or end its last line if that number is whole"
        )
    if len(header) != values.shape[1]:
        return Table(values, None)
    if header[0] == "" and np.array_equal(np.diff(values[:, 0]), np.ones(len(rows) - 1)):
        return Table(values[:, 1:], header[1:])  # a data frame's row numbers
    return Table(values, header)


def _header(above: list[tuple[int, str]], delimiter: str | None, width: int) -> list[str]:
    """The last line above the numbers but for a row of units; numpy.savetxt makes it a comment."""
    for number, line in reversed(above):
        cells = _split(number, line.lstrip("#% "), delimiter, check=False).cells
        if all(map(_UNIT.fullmatch, cells)):
            continue
        if delimiter and len(cells) > width and not _COMMENT.match(line):
            raise ChannelFileError(
                f"line {number} names {len(cells)} columns, but the last row fills {width}: "
                "complete the table, or start that line with # if it is no header"
            )
        return cells
    return []


def _delimiter(sample: str) -> str | None:
    """The cell separator; ``None`` for runs of spaces. A semicolon may also just end a row."""
    if re.search(r";\s*[^\s;]", sample):
        return ";"
    return next((mark for mark in "\t|," if mark in sample), None)


def _split(number: int, line: str, delimiter: str | None, check: bool = True) -> _Row:
    if delimiter is not None:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    elif check and (loose := _LOOSE_IMAGINARY.search(line)):
        raise ChannelFileError(
            f"line {number}: '...{loose[0]}' could be one number or two; "
            "write complex numbers without spaces, or separate the cells with commas"
        )
    else:
        cells = _SPACED_SIGN.sub(r"\1", line).split()
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return _Row(number, cells)


def _is_complex(cells: list[str]) -> bool:
    """Whether there are cells, and each is written with an imaginary part."""
    return bool(cells) and all(cell.lower().rstrip(")];").endswith(("i", "j")) for cell in cells)


def _is_heading(cells: list[str], width: int) -> bool:
    """A row of words, or a title: it starts with a word, and cannot be a damaged row of data."""
    numeric = [bool(_STARTS_LIKE_NUMBER.match(cell)) for cell in cells]
    is_title = len(cells) != width and 2 * sum(numeric) < len(cells) and not numeric[0]
    return is_title or not any(numeric)


def _numbers_the_columns(rows: list[_Row]) -> bool:
    """Whether the first row is a data frame's default header, 0, 1, 2, ..."""
    first = rows[0].cells
    names = first[1:] if first[0] == "" else first
    if len(rows) < 2 or len(first) < 2 or names != [str(i) for i in range(len(names))]:
        return False
    if first[0] == "" or _is_complex(rows[1].cells):
        return True
    if all(cell.lstrip("-").isdigit() for cell in rows[1].cells):
        return False
    raise ChannelFileError(
        f"line {rows[0].line} counts 0, 1, ... and could be a header or data: "
        "delete it if it is a header, or write its 0 as 0.0"
    )


def _values(rows: list[_Row]) -> NDArray[Any]:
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
    values = np.empty((len(rows), width), np.complex128)
    for target, (line, cells) in zip(values, rows, strict=True):
        if len(cells) != width:
            raise ChannelFileError(
                f"line {line} has {len(cells)} cells but line {rows[0].line} has {width}: the file "
                "is truncated, or a cell is missing, or the line is no part of the table"
            )
        target[:] = [_number(cell, line, column) for column, cell in enumerate(cells, 1)]
    is_complex = values.imag.any() or _is_complex(rows[0].cells[-1:])
    return values if is_complex else values.real.copy()


def _number(cell: str, line: int, column: int) -> complex:
    if cell.startswith("(") and cell.endswith(")") and not _is_complex([cell]):
        raise ChannelFileError(
            f"line {line}, column {column}: the brackets in {cell!r} could mean a negative "
            "number or a pair; write cells like -1.5 or 1+2i"
        )
    try:
        return complex(cell)
    except ValueError:
        text = _AROUND_SIGN.sub(r"\1", cell.lower().strip("()[]; "))
    text = text.replace(",", ".").replace("+-", "-")
    if text.endswith(("i", "j")):  # only the last letter, or inf would suffer
        text = text[:-1].rstrip("* ") + "j"
    try:
        return complex(text)
    except ValueError:
        raise ChannelFileError(
            f"line {line}, column {column}: {cell!r} is not a number; write cells like 1.5, "
            "1+2i or 1+2j, separated by commas, semicolons, tabs or spaces"
        ) from None
