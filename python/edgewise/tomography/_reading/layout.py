"""Where a table starts, and how its rows are written."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import islice, takewhile

from ..._io.text.cells import SPACES, best_delimiter, count_numbers, decimal_mark, split, trimmed
from ..._io.text.lines import Text, is_comment, without_comment
from .header import Header, find_header

_SAMPLE = 100  # rows that settle the width and the decimal mark
_LONGEST_PREAMBLE = 1000  # lines other than comments, before we decide that there is no table


@dataclass(frozen=True)
class Layout:
    above: list[tuple[int, str]]  # titles, comments and the header
    header: Header | None
    first_line: int
    delimiter: str
    decimal: str
    width: int
    sample: list[list[str]]


def find_layout(text: Text) -> Layout:
    above, rows = _find_rows(text)
    delimiter = Counter(best_delimiter(line) for _, line in rows).most_common(1)[0][0]
    layout = _measure(above, rows, delimiter)
    if delimiter == "\t" and any("" in trimmed(row) for row in layout.sample):
        # Runs of tabs either enclose empty cells or only line the columns up.
        spaced = _measure(above, rows, SPACES)
        if _fits(spaced) > _fits(layout):
            return spaced
    return layout


def _fits(layout: Layout) -> tuple[bool, int]:
    named = layout.header is not None and len(layout.header.labels) == layout.width
    return named, sum(len(row) == layout.width and "" not in row for row in layout.sample)


def _find_rows(text: Text) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The lines above the table, and a sample of its rows."""
    rows = list(islice((e for e in text.lines() if not is_comment(e[1])), _LONGEST_PREAMBLE))
    for k, (first, line) in enumerate(rows):
        if _is_row(line, rows[min(k + 1, len(rows) - 1)][1]):
            return _lines_above(text, first), rows[k : k + _SAMPLE]
    raise ValueError(
        f"{text.name}: found no measurements; a row needs the coordinates of two points "
        "and a time or velocity, such as lat1 lon1 lat2 lon2 time"
    )


def _lines_above(text: Text, first: int) -> list[tuple[int, str]]:
    return list(takewhile(lambda entry: entry[0] < first, text.lines()))


def _is_row(line: str, following: str) -> bool:
    """A wordy line with a few numbers is a title, unless the next line is like it."""
    delimiter = best_delimiter(line)
    cells, below = (split(without_comment(part), delimiter) for part in (line, following))
    numbers = count_numbers(cells)
    alike = len(below) == len(cells) and count_numbers(below) >= 2
    return numbers >= 4 and (alike or 2 * numbers > sum(map(bool, cells)))


def _measure(above: list[tuple[int, str]], rows: list[tuple[int, str]], delimiter: str) -> Layout:
    sample = [split(without_comment(line), delimiter) for _, line in rows]
    filled = Counter(len(trimmed(row)) for row in sample).most_common(1)[0][0]
    widest = max(filled, Counter(map(len, sample)).most_common(1)[0][0])
    header = find_header(above, range(filled, widest + 1), delimiter)
    width = len(header.labels) if header and filled <= len(header.labels) <= widest else filled

    first_line = rows[0][0]
    if header is None and len(rows) > 1 and sample[0] == [str(k) for k in range(width)]:
        first_line = rows[1][0]  # the column numbers that pandas writes for want of names
    # A first row with gaps or typing errors must not pass for a title.
    for number, line in reversed(above):
        if header is not None and number <= header.line:
            break
        cells = split(without_comment(line), delimiter)
        numbers = count_numbers(cells)
        if is_comment(line) or not numbers:
            continue
        under_names = header is not None and not is_comment(dict(above)[header.line])
        if under_names or (numbers >= 2 and len(trimmed(cells)) == width):
            first_line = number
    return Layout(
        above, header, first_line, delimiter, decimal_mark(sample, delimiter), width, sample
    )
