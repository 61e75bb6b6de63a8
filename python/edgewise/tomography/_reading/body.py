"""The numbers of a table: NumPy for clean blocks of lines, cell by cell for the others."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..._io.text.cells import SPACES, read_number, split, trimmed
from ..._io.text.lines import Text, is_comment, is_empty, without_comment
from .._rays import Floats, Origin
from .layout import Layout

_TOTAL = re.compile(r"\W*((grand )?totals?|average|mean)\b", re.I)


@dataclass
class Words:
    """Numbers the names that some columns spell together."""

    columns: list[int]
    codes: dict[str, int] = field(default_factory=dict)

    def code(self, cells: Iterable[str]) -> float:
        name = " ".join(cell.strip() for cell in cells).strip()
        return self.codes.setdefault(name, len(self.codes)) if name else math.nan


def read_body(
    text: Text, layout: Layout, used: dict[int, str], drop_invalid: bool, words: Words
) -> tuple[Origin, Floats]:
    """Read the columns at the positions in `used`, which also names them for messages.

    The `words` come after them, as one more column.
    """
    # Files joined end to end repeat their header.
    repeats = {line for n, line in layout.above if layout.header and n >= layout.header.line}
    numbers, blocks = [], []
    for first, lines in text.blocks():
        skipped = max(layout.first_line - first, 0)
        lines = lines[skipped:]
        places = np.arange(len(lines), dtype=np.int64) + first + skipped
        # A line that begins with a digit needs no closer look.
        rows = [
            k
            for k, line in enumerate(lines)
            if line.lstrip(" -")[:1].isdigit()
            or not (is_empty(line) or is_comment(line) or line in repeats)
        ]
        if not rows:
            continue
        lines, places = [lines[k] for k in rows], places[rows]
        if _TOTAL.match(lines[-1]):  # its numbers could pass for a path
            raise text.error(
                places[-1], "this row sums up the others; delete it or put # before it"
            )
        block = _read_clean(lines, layout, used, words)
        if block is None:
            block = np.array(
                [
                    _read_row(text, number, line, layout, used, drop_invalid, words)
                    for number, line in zip(places.tolist(), lines, strict=True)
                ]
            )
        numbers.append(places)
        blocks.append(block)
    return Origin(text.name, np.concatenate(numbers)), np.concatenate(blocks)


def _read_clean(
    lines: list[str], layout: Layout, used: dict[int, str], words: Words
) -> Floats | None:
    if layout.decimal == ",":
        if layout.delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    # A field for every column, used or not, makes NumPy check the width of each row.
    padding = range(layout.width, len(layout.sample[0]))  # left by trailing delimiters
    kinds = dict.fromkeys(used, "f8") | dict.fromkeys(words.columns, "U40")
    fields = [(str(k), kinds.get(k, "U1")) for k in (*range(layout.width), *padding)]
    delimiter = None if layout.delimiter == SPACES else layout.delimiter
    try:
        table = np.loadtxt(
            lines, dtype=fields, delimiter=delimiter, comments=None, quotechar='"', ndmin=1
        )
    except ValueError:
        return None
    if len(table) != len(lines):  # a stray quotation mark swallowed some
        return None
    if any((table[str(k)] != "").any() for k in padding):
        return None
    codes = [words.code(row) for row in zip(*(table[str(k)] for k in words.columns), strict=True)]
    return np.column_stack([*(table[str(k)] for k in used), codes or np.full(len(table), np.nan)])


def _read_row(
    text: Text,
    number: int,
    line: str,
    layout: Layout,
    used: dict[int, str],
    drop_invalid: bool,
    words: Words,
) -> list[float]:
    bare = without_comment(line)
    readings = [(bare, layout.delimiter), (line, layout.delimiter)]
    if layout.delimiter == "\t":
        readings.append((bare, SPACES))
    for reading in readings:
        cells = split(*reading)
        if len(trimmed(cells)) <= layout.width <= len(cells):
            row = [read_number(text, number, used[k], cells[k], layout.decimal) for k in used]
            return [*row, words.code(cells[k] for k in words.columns)]

    found = len(trimmed(split(bare, layout.delimiter)))
    cause = f"expected {layout.width} columns but found {found} in {line.strip()[:60]!r}"
    if found > layout.width:
        raise text.error(number, cause)
    if not drop_invalid:
        raise text.error(number, f"{cause}; --drop-invalid leaves out such rows")
    return [math.nan] * (len(used) + 1)  # nothing tells which of its values is the missing one
