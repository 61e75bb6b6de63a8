"""Words, numbers and dates in formats whose lines are of several kinds."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

from ...._io.text.cells import read_number
from ...._io.text.lines import Text, without_comment

HEAD = 200  # lines that are searched to recognise a format

_UNUSUAL = re.compile(r'[,;|"#%!/]')
_STAMP = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T_ ]+(\d\d?):(\d\d?):(\d\d?(?:[.,]\d*)?)"
    r" ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)?",
    re.I,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def words(line: str) -> list[str]:
    """The filled cells of a line, whatever separates them."""
    if not _UNUSUAL.search(line):
        return line.split()
    line = without_comment(line).strip()
    cells = re.sub(r'[;|"]', " ", line).split()
    # Where something else separates the cells, a comma between digits is a decimal mark.
    if "." not in line and len(cells) > 1 and '","' not in line:
        return [word for cell in cells for word in re.split(r"(?<!\d),|,(?!\d)", cell) if word]
    return " ".join(cells).replace(",", " ").split()


def numbers(text: Text, line: int, labels: Sequence[str], cells: Sequence[str]) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return [read_number(text, line, *pair) for pair in zip(labels, cells, strict=False)]


def _since_epoch(parts: Sequence[float]) -> float:
    """Seconds of 60 and more carry over, as location programs write them."""
    year, month, day, hour, minute = map(int, parts[:5])
    clock = timedelta(hours=hour, minutes=minute, seconds=parts[5])
    if not (0 <= hour <= 24 and 0 <= minute <= 60):
        raise ValueError
    return (datetime(year, month, day, tzinfo=timezone.utc) + clock - _EPOCH).total_seconds()


def hypocentre(text: Text, line: int, cells: Sequence[str]) -> list[float]:
    """A row for `Events.of`, from year to second, latitude, longitude, depth and magnitude."""
    labels = "year month day hour minute second latitude longitude depth magnitude"
    values = numbers(text, line, labels.split(), cells)
    if values[0] < 100:
        values[0] += 1900 if values[0] >= 60 else 2000
    try:
        seconds = _since_epoch(values)
    except (ValueError, OverflowError):
        raise text.error(line, f"{' '.join(cells[:6])!r} is not a date and time") from None
    return [line, seconds, *values[6:], math.nan][:6]


def timestamp(cell: str) -> float | None:
    """Seconds since 1970 of a date and time that begins with the year. No zone means UTC."""
    match = _STAMP.fullmatch(cell)
    if match is None:
        return None
    try:
        local = _since_epoch([float(part.replace(",", ".")) for part in match.groups()[:6]])
    except ValueError:
        return None
    sign, hours, minutes = match.groups("0")[6:]
    return local - (-60 if sign == "-" else 60) * (60 * int(hours) + int(minutes))
