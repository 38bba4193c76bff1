"""One line of a text table, and one cell of it."""

import csv
import re
from typing import NamedTuple

from hbf_algorithms.files.stored import ChannelFileError

UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# What a spreadsheet leaves in place of a number marks a row of data, not a comment or a header.
_FAILED_CELL = r"#(div/0|n/?[av]\b|[a-z]+[!?]|#+([,;\t]|$))|n/?a\b"
_STARTS_LIKE_NUMBER = re.compile(
    rf"[(\[{{]*[+-]*([.,]?\d|(nan|inf|infinity)\b)|{_FAILED_CELL}", re.IGNORECASE
)
COMMENT = re.compile(rf"\s*(#+\s*$|```|%|(?!{_FAILED_CELL})#)", re.IGNORECASE)
_SPACED_SIGN = re.compile(r" ([+-]) (?=\S*[ijIJ](?![a-zA-Z]))")
_LOOSE_IMAGINARY = re.compile(r"[\d.] [+-][\d.,]+([eE][+-]?\d+)?[ijIJ]\b")
_AROUND_SIGN = re.compile(r" ?([+-]) ?")
_LONGEST_CELL = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def delimiter_of(sample: str) -> str | None:
    """The cell separator; ``None`` for runs of spaces. A semicolon may also just end a row."""
    if ";" in sample.rstrip().rstrip("; \t"):
        return ";"
    return next((mark for mark in "\t|," if mark in sample), None)


def split_row(number: int, line: str, delimiter: str | None, check: bool = True) -> Row:
    if delimiter is not None:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise ChannelFileError(f"line {number} has a cell that is far too long") from None
    elif (line := " ".join(line.split())) and check and (loose := _LOOSE_IMAGINARY.search(line)):
        raise ChannelFileError(
            f"line {number}: '...{loose[0][:40]}' could be one number or two; "
            "write complex numbers without spaces, or separate the cells with commas"
        )
    else:
        cells = _SPACED_SIGN.sub(r"\1", line).split()
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells)


def looks_numeric(cell: str) -> bool:
    return bool(_STARTS_LIKE_NUMBER.match(cell))


def is_complex(cells: list[str]) -> bool:
    """Whether there are cells, and each is written with an imaginary part."""
    return bool(cells) and all(cell.lower().rstrip(")];").endswith(("i", "j")) for cell in cells)


def parse_number(cell: str, line: int, column: int) -> complex:
    if cell.startswith("(") and cell.endswith(")") and not is_complex([cell]):
        raise ChannelFileError(
            f"line {line}, column {column}: the brackets in {cell!r} could mean a negative "
            "number or a pair; write cells like -1.5 or 1+2i"
        )
    try:
        if "_" not in cell:  # which Python would skip
            return complex(cell)
    except ValueError:
        pass
    text = " ".join(cell[:_LONGEST_CELL].lower().rstrip("; ").split())
    text = (
        text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") and is_complex([text]) else text
    )
    text = _AROUND_SIGN.sub(r"\1", text).replace(",", ".").replace("+-", "-")
    if text.endswith(("i", "j")):  # only the last letter, or inf would suffer
        text = text[:-1].rstrip("* ") + "j"
    try:
        return complex(text if len(cell) <= _LONGEST_CELL and "_" not in cell else "")
    except ValueError:
        raise ChannelFileError(
            f"line {line}, column {column}: {cell[:60]!r} is not a number; write cells like 1.5, "
            "1+2i or 1+2j, without brackets, separated by commas, semicolons, tabs or spaces"
        ) from None
