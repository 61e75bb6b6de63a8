"""Finding the names of the columns among the lines above a table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..._io.text.cells import DELIMITERS, SPACES, count_numbers, loose_cells, split, trimmed
from ..._io.text.lines import COMMENT_START, is_comment, without_comment
from .names import parse_name
from .units import canonical_unit

_LEAD_IN = re.compile(r"\s*(columns?|cols?|fields?|format|header|variables)\s*[:=]\s*", re.I)
_SEARCHED = 60  # lines above the table; more are a preamble too far away to be its header


@dataclass(frozen=True)
class Header:
    line: int
    labels: list[str]


def find_header(above: list[tuple[int, str]], widths: range, delimiter: str) -> Header | None:
    """The line that best names a table whose rows have one of these widths.

    A line that clearly names coordinates is returned even if its width is wrong: to read the
    table as if it had no header would be to guess against what the file says.
    """
    if header := _geo_eas_header(above, widths):
        return header
    best, best_rank = None, (False, 0)
    for index in reversed(range(len(above))[-_SEARCHED:]):
        number, line = above[index]
        for labels in _readings(line, delimiter):
            if count_numbers(labels) >= 2:  # a damaged row or a title
                continue
            columns = [parse_name(label) for label in labels]
            known = sum(column.role is not None for column in columns)
            places = sum(c.is_coordinate or _mentions_angle(c.label) for c in columns)
            fits = len(labels) in widths
            rank = (fits, max(known, places))
            if (rank[1] >= 2 if fits else places >= 4) and rank > best_rank:
                best, best_rank = Header(number, _with_units(labels, above[index + 1 :])), rank
    if best is None and above and not is_comment(above[-1][1]):
        labels = trimmed(split(above[-1][1], delimiter))
        if len(labels) in widths and not count_numbers(labels):
            return Header(above[-1][0], labels)
    return best


def _mentions_angle(label: str) -> bool:
    return re.match(r"lat(?!e)|lon", label, re.I) is not None


def _geo_eas_header(above: list[tuple[int, str]], widths: range) -> Header | None:
    """Geo-EAS and GSLIB files give the number of columns, then one name a line."""
    lines = [(number, line) for number, line in above if not is_comment(line)]
    for index, (_, line) in enumerate(lines[:-1]):
        names = lines[index + 1 :]
        if len(names) in widths and loose_cells(line)[:1] == [str(len(names))]:
            return Header(names[0][0], [name.strip(' \t,;"') for _, name in names])
    return None


def _readings(line: str, delimiter: str) -> Iterator[list[str]]:
    """Ways to cut a line into names. A header is often typed apart from its table."""
    for prefix in (COMMENT_START, _LEAD_IN):
        if (match := prefix.match(line)) and '"' not in match[0]:
            line = line[match.end() :]
    for form in dict.fromkeys((line, without_comment(line))):
        for mark in dict.fromkeys((delimiter, *DELIMITERS)):
            yield trimmed(split(form, mark))
        yield re.split(r"\s{2,}|\t", form.strip())
        words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*", form)
        yield words
        yield _joined(words)


def _joined(words: list[str]) -> list[str]:
    """Join the words of names such as ``Source latitude``, longest first."""
    names, start = [], 0
    while start < len(words):
        ends = range(min(start + 4, len(words)), start + 1, -1)
        end = next((e for e in ends if parse_name(SPACES.join(words[start:e])).role), start + 1)
        names.append(SPACES.join(words[start:end]))
        start = end
    return names


def _with_units(labels: list[str], below: list[tuple[int, str]]) -> list[str]:
    """Attach the row of units that some tables put under their names."""
    for _, line in below[:1]:
        if match := COMMENT_START.match(line):
            line = line[match.end() :]
        for mark in DELIMITERS:
            cells = trimmed(split(line, mark))
            units = [canonical_unit(cell) for cell in cells]
            aligned = len(cells) == len(labels) or (mark != SPACES and 4 < len(cells) < len(labels))
            if aligned and any(units):
                named = [f"{a} [{u}]" if u else a for a, u in zip(labels, units, strict=False)]
                return named + labels[len(named) :]
    return labels
