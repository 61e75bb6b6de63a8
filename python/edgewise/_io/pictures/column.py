"""A signal in text: one column of numbers, or one row."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._core import require_memory
from ..text.cells import SPACES, decimal_mark, is_missing, read_number, split, to_number, trimmed
from ..text.lines import Text, is_comment, is_empty, load_text, without_comment
from .picture import Picture

TEXT_SUFFIXES = (".txt", ".csv", ".dat")
_EMPTY_CELL = '""'  # how CSV writers tell a missing value from a blank line
_INTEGER_PAIR = re.compile(r"(0|-?[1-9]\d*),(0|[1-9]\d*)")
_MISTYPED = re.compile(r"[+-]?(\d+|\d*[.,]\d+)[^\s\d]?[\d.,]*|[+-]?\d*[.,]\d\S*( \S+)?")
_BLOCK = 1 << 16

Row = tuple[int, str]


def read_column(path: Path) -> Picture:
    require_memory(30 * path.stat().st_size, f"reading {path.name}")
    text = load_text(path)
    header, rows = _header_and_rows(text)
    values = _plain(rows)
    if values is None:
        cells = _one_row(rows[0]) if len(rows) == 1 else _one_column(text, header, rows)
        mark = decimal_mark([[cell for _, cell in cells]], SPACES)
        values = np.array([read_number(text, n, "the value", cell, mark) for n, cell in cells])
    if np.isnan(values).all():
        raise ValueError(f"{text.name}: every value is missing")
    return Picture(values, is_data=True, header="\n".join(header))


def _is_value(cell: str) -> bool:
    """Whether a cell is data, be it missing or a spreadsheet error such as #DIV/0!."""
    return is_missing(cell) or cell.startswith("#") or to_number(cell) is not None


def _cells(line: str) -> list[str]:
    """The cells of a line, in which a lone comma between digits is a decimal mark."""
    delimiter = next((d for d in ";\t|" if d in line), None)
    if delimiter is None:
        if to_number(line) is not None and SPACES not in line:
            return [line]
        words = split(line, SPACES)
        delimiter = "," if "," in line and not all(map(_is_value, words)) else SPACES
    return trimmed(split(line, delimiter)) or [""]


def _header_and_rows(text: Text) -> tuple[list[str], list[Row]]:
    header: list[Row] = []
    rows: list[Row] = []
    started = False
    for first, lines in text.blocks():
        for number, whole in enumerate(lines, first):
            line = whole.strip()
            if started and line.replace(".", "", 1).isdigit():
                rows.append((number, line))  # the usual case, without any pattern matching
            elif line == _EMPTY_CELL:
                rows.append((number, ""))
            elif is_empty(line) or line.lower().startswith(("sep=", '"sep=')):
                continue
            elif is_comment(line):
                if not rows:
                    header.append((number, line))
            else:
                content = without_comment(line).rstrip(", \t")  # a final comma is a separator
                if started or _MISTYPED.fullmatch(content) or all(map(_is_value, _cells(content))):
                    rows.append((number, content))
                    started = started or not is_missing(content)
                else:
                    rows.clear()  # empty cells above a heading are no missing values
                    header.append((number, line))
    # A dash under the heading stands for no unit.
    if header and rows and rows[0][1] == "-":
        header.append(rows.pop(0))
    # Rows such as "2024-01-31,3.5" are no header, though they hold more than numbers.
    for number, line in header[-1:] if not rows else []:
        cells = _cells(line)
        if not is_comment(line) and len(cells) > 1 and any(map(to_number, cells)):
            raise _several_columns(text, number, len(cells))
    if not rows:
        raise ValueError(f"{text.name}: the file holds no column of numbers")
    for number, line in header[1:][-1:]:
        if not is_comment(line) and re.fullmatch(r"\S+ [+-]?\d*[.,]\d+", line):
            message = f"{text.name}, line {number}: {line!r} was taken for a heading, not a value"
            warnings.warn(message, stacklevel=2)
    return text.verbatim(header), rows


def _plain(rows: list[Row]) -> NDArray[Any] | None:
    """The values if each line is one as Python writes it."""
    if any("_" in line for _, line in rows):
        return None
    try:
        return np.array([float(line) for _, line in rows])
    except ValueError:
        return None


def _several_columns(text: Text, line: int, count: int) -> ValueError:
    return text.error(line, f"there are {count} columns; keep only the one that holds the signal")


def _one_row(row: Row) -> list[Row]:
    number, line = row
    # Three-digit values between commas would pass for one number with its thousands marked.
    cells = split(line, ",") if re.fullmatch(r"[-+\d.]*(,[-+\d.]*){2,}", line) else _cells(line)
    return [(number, cell) for cell in trimmed(cells)]


def _one_column(text: Text, header: list[str], rows: list[Row]) -> list[Row]:
    _check_commas(text, header, rows)
    column = []
    places = set()
    for number, line in rows:
        cells = _cells(line)
        filled = [(place, cell) for place, cell in enumerate(cells) if cell]
        places |= {place for place, _ in filled}
        if len(filled) > 1 and not any(_is_value(cell) for _, cell in filled):
            raise text.error(number, f"the value is {line[:40]!r}, which is not a number")
        if len(places) > 1:
            raise _several_columns(text, number, max(len(filled), 2))
        column.append((number, filled[0][1] if filled else ""))
    return column


def _check_commas(text: Text, header: list[str], rows: list[Row]) -> None:
    """Lines such as 3,14 are decimal fractions, unless they are two columns of integers."""
    if not all(_INTEGER_PAIR.fullmatch(line) for _, line in rows):
        return
    names = split(header[-1], ",") if header else []
    steps = np.diff([float(line.partition(",")[0]) for _, line in rows])
    counts_rows = len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all()
    if (len(names) == 2 and names[1]) or counts_rows:
        raise text.error(
            rows[0][0],
            f"{rows[0][1]!r} looks like 2 columns; keep only the one that holds the signal, "
            "or write decimal points",
        )
    warnings.warn(
        f"{text.name}: values such as {rows[0][1]!r} were read with a decimal comma, "
        "not as two columns",
        stacklevel=2,
    )


def write_column(file: BinaryIO, picture: Picture) -> None:
    if picture.header:
        file.write(f"{picture.header}\n".encode(errors="surrogateescape"))
    for start in range(0, picture.pixels.size, _BLOCK):
        block = picture.pixels[start : start + _BLOCK]
        values = (block.astype(np.uint8) if block.dtype.kind == "b" else block).tolist()
        file.write("".join(f"{value}\n" for value in values).encode())
