"""Barmin's tables: ``id lat1 lon1 lat2 lon2 velocity weight orbit``, then columns of any kind."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..._io.text.cells import loose_cells, read_number, to_number
from ..._io.text.lines import Text, is_comment
from .._rays import Origin
from .record import Record

_ROLES = ("lat1", "lon1", "lat2", "lon2", "velocity", "weight", "orbit")


def _is_row(line: str) -> bool:
    numbers = [n for cell in loose_cells(line)[:8] if (n := to_number(cell)) is not None]
    if len(numbers) < 8:
        return False
    label, lat1, _, lat2, _, velocity, weight, orbit = numbers
    on_earth = max(abs(lat1), abs(lat2)) <= 90 and 0 < velocity < 15
    return label.is_integer() and on_earth and weight >= 0 and orbit in (1, 2)


def is_barmin(text: Text) -> bool:
    """Whether most of the first rows fit, and no line above them names coordinates."""
    lines = [line for _, line in islice(text.lines(), 40)]
    fits = [_is_row(line) for line in lines if not is_comment(line)]
    named = any("lat" in line.lower() for line in lines if is_comment(line))
    return not named and bool(fits) and fits[0] and 2 * sum(fits) > len(fits)


def read_barmin(text: Text) -> Record:
    rows, numbers = [], []
    for number, line in text.lines():
        if is_comment(line):
            continue
        cells = loose_cells(line)[1 : 1 + len(_ROLES)]
        if len(cells) < len(_ROLES):
            raise text.error(number, f"expected id {' '.join(_ROLES)}, found {line.strip()[:60]!r}")
        rows.append([read_number(text, number, *pair) for pair in zip(_ROLES, cells, strict=True)])
        numbers.append(number)
    record = Record(
        Origin(text.name, np.array(numbers)), dict(zip(_ROLES, np.array(rows).T, strict=True))
    )
    record.notes.append(f"no header: columns read as Barmin's id,{','.join(_ROLES)}")
    return record
