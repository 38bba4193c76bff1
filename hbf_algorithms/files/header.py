"""The lines above a text table's numbers: titles, comments, column names and units."""

import re
from collections.abc import Sequence

from hbf_algorithms.files.cells import (
    COMMENT,
    UNSIGNED,
    Row,
    is_complex,
    looks_numeric,
    split_row,
)
from hbf_algorithms.files.parts import pair_parts
from hbf_algorithms.files.stored import ChannelFileError

_UNIT = re.compile(r"[(\[].*[)\]]|-?|db|deg|rad", re.IGNORECASE)
_SCALE = re.compile(
    rf"[#%\s\"]*(scal(e|ing)|multipl(ier|y by))[ _]?(factor)?[\s:=,;\"]+(?P<by>{UNSIGNED})",
    re.IGNORECASE,
)


def is_heading(cells: list[str], width: int) -> bool:
    """A row of words, or a title: it starts with a word, and cannot be a damaged row of data."""
    numeric = list(map(looks_numeric, cells))
    is_title = len(cells) != width and 2 * sum(numeric) < len(cells) and not numeric[0]
    return (is_title and not is_complex(cells[-1:] * numeric[-1])) or not any(numeric)


def numbers_the_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is a header of numbers, as in a data frame: user, 0, 1, 2, ..."""
    first = rows[0].cells
    numbers = [cell for cell in first if looks_numeric(cell)]
    if len(rows) < 2 or len(first) < 2 or not all(cell.isdecimal() for cell in numbers):
        return False
    counts = [[str(start + i) for i in range(len(numbers))] for start in (0, 1)]
    twice = [each[: len(numbers) // 2] * 2 for each in counts]
    if numbers not in counts + twice + [sorted(each, key=int) for each in twice]:
        return False
    is_whole = all(cell.lstrip("-").isdigit() for cell in rows[1].cells)
    if first[0] == "" or is_complex(rows[1].cells[-1:]) or (numbers != first and not is_whole):
        return True
    if is_whole or numbers == ["1", "2"] or numbers not in counts:
        return False
    raise ChannelFileError(
        f"line {rows[0].line} counts {', '.join(first[:2])}, ... and could be a header or data: "
        f"delete it if it is a header, or write its {first[0]} as {first[0]}.0"
    )


def column_names(above: list[tuple[int, str]], delimiter: str | None, width: int) -> list[str]:
    """From the last lines above the numbers; numpy.savetxt makes them comments. Empty if none."""
    for number, line in above:
        if (scale := _SCALE.match(line[:200])) and float(scale["by"]) != 1:
            raise ChannelFileError(
                f"line {number} gives a scale, and whether the numbers already include it cannot "
                "be known: apply it if they do not, and delete that line"
            )
    units: list[str] = []
    names: list[str] = []
    for number, line in reversed(above):
        cells = _cells(number, line, delimiter, width)
        if not names and all(map(_UNIT.fullmatch, cells)):
            units = cells
        elif names:  # a row above the names matters if it says which of them are which part
            spread = _spread(cells, width)
            joined = [
                f"{upper} {lower}".strip() for upper, lower in zip(spread, names, strict=True)
            ]
            is_parts = len(cells) > 1 and pair_parts(joined) and not pair_parts(names)
            names = joined if is_parts else names
            break
        elif len(cells) == width:
            names = cells
        else:
            return _other_width(number, line, cells, delimiter, width)
    odd = [unit if re.search("db|deg|rad", unit.lower()) else "" for unit in units] + [""] * width
    names = names or ([""] * width if any(odd) else [])
    return [f"{name} {unit}".strip() for name, unit in zip(names, odd, strict=False)]


def _cells(number: int, line: str, delimiter: str | None, width: int) -> list[str]:
    """A commented header need not use the table's separator."""
    marks = [delimiter, *([",", None] if COMMENT.match(line) else [])]
    ways = [split_row(number, line.lstrip("#% "), mark, check=False).cells for mark in marks]
    return next((cells for cells in ways if len(cells) == width), ways[0])


def _spread(cells: list[str], width: int) -> list[str]:
    """A spreadsheet's merged cell names its first column only."""
    spread = [""]
    for cell in [*cells, *[""] * width][:width]:
        spread.append(cell or spread[-1])
    return spread[1:]


def _other_width(
    number: int, line: str, cells: list[str], delimiter: str | None, width: int
) -> list[str]:
    is_comment, has_parts = COMMENT.match(line), 2 * len(pair_parts(cells)) == len(cells) > 0
    if len(cells) == width - 1 and not is_comment and (has_parts or '"' in line) and width > 2:
        return ["", *cells]  # R gives its row numbers no name
    if not is_comment and (has_parts or (delimiter and len(cells) > width)):
        raise ChannelFileError(
            f"line {number} names {len(cells)} columns, but the last row fills {width}: "
            "complete the table, or start that line with # if it is no header"
        )
    return []
