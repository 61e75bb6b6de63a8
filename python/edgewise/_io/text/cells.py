"""From a line to cells, and from a cell to a number."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence

from .lines import Text, without_comment

SPACES = " "  # as a delimiter: any run of white space
DELIMITERS = ("\t", ";", ",", "|", SPACES)

_MISSING = {"", "-", "--", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a"}
_PLAIN = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|inf|infinity)", re.I)
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[., '\N{RIGHT SINGLE QUOTATION MARK}])\d{3}"
    r"((?P=mark)\d{3})*)((?!(?P=mark))[.,](?P<fraction>\d*))?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    cells = line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets pad rows with."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(cell: str) -> float | None:
    """The value of a cell, taking a lone point or comma as the decimal mark."""
    cell = cell.strip("'°")
    if _PLAIN.fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if match := _GROUPED.fullmatch(cell):
        return float(f"{match['whole'].replace(match['mark'], '')}.{match['fraction'] or 0}")
    return None


def parse_number(cell: str) -> float:
    """As `to_number`, for a cell that must be a number or NaN."""
    value = math.nan if cell.strip().lower() == "nan" else to_number(cell.strip())
    if value is None:
        raise ValueError(f"{cell!r} is not a number")
    return value


def count_numbers(cells: Sequence[str]) -> int:
    return sum(to_number(cell) is not None for cell in cells)


def best_delimiter(line: str) -> str:
    """The delimiter that finds the most numbers in a line."""
    line = without_comment(line)
    if line.count(";") >= 2 and count_numbers(split(line, ";")) >= 2:
        return ";"  # commas would cut its decimal commas into yet more numbers
    if count_numbers(split(line, "\t")) >= 5:
        return "\t"  # and spaces would cut numbers such as 3 152.7
    return max(DELIMITERS, key=lambda delimiter: count_numbers(split(line, delimiter)))


def loose_cells(line: str) -> list[str]:
    """The filled cells of a line whose delimiter is not known."""
    line = without_comment(line)
    delimiter = next((d for d in (";", "\t") if d in line), None) or best_delimiter(line)
    return [word for cell in split(line, delimiter) for word in cell.split()]


def decimal_mark(rows: Sequence[Sequence[str]], delimiter: str) -> str:
    """Whether a sample of rows writes fractions with a point or a comma."""
    numbers = [(k, c) for row in rows for k, c in enumerate(row) if _PLAIN.fullmatch(c)]

    def evidence(mark: str) -> tuple[int, int]:
        marked = [(k, cell) for k, cell in numbers if mark in cell]
        return sum(not _EITHER.fullmatch(cell) for _, cell in marked), len({k for k, _ in marked})

    (sure_commas, comma_columns), (sure_points, point_columns) = evidence(","), evidence(".")
    if sure_commas or sure_points:
        return "," if sure_commas > sure_points else "."
    # Thousands are seldom marked in three columns at once, and semicolons go with commas.
    likely = comma_columns >= 3 or (comma_columns > 0 and delimiter == ";")
    return "," if likely and comma_columns > point_columns else "."


def read_number(text: Text, line: int, label: str, cell: str, decimal: str | None = None) -> float:
    """The value of a cell that must be a number, or NaN where it is marked as missing."""
    if is_missing(cell):
        return math.nan
    value = to_number(cell)
    if value is None:
        raise text.error(line, f"{label} is {cell[:40]!r}, which is not a number")
    if decimal is not None and decimal not in cell and _EITHER.fullmatch(cell):
        raise text.error(
            line,
            f"{label} is {cell!r}, which may be {value:g} or {value * 1000:g}; "
            "save the file with one decimal mark and no thousands separators",
        )
    return value
