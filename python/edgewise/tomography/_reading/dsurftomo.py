"""DSurfTomo's blocks: ``# lat lon period wave type``, then ``lat lon velocity`` per receiver."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..._io.text.cells import count_numbers, loose_cells, read_number
from ..._io.text.lines import Text, is_comment
from .._rays import Origin
from .periods import select_period
from .record import Options, Record

_SOURCE = ("lat1", "lon1", "period", "wave", "type")
_RECEIVER = ("lat2", "lon2", "velocity")


def is_dsurftomo(text: Text) -> bool:
    """Whether the first numbers are a source line and then a receiver line."""
    in_block = False
    for _, line in islice(text.lines(), 200):
        if is_comment(line):
            in_block = in_block or _source_cells(line) is not None
        elif in_block:
            return len(loose_cells(line)) <= len(_RECEIVER)
    return False


def read_dsurftomo(text: Text, options: Options) -> Record:
    source: list[float] | None = None
    rows, numbers = [], []
    for number, line in text.lines():
        if is_comment(line):
            if (cells := _source_cells(line)) is not None:
                source = _read_line(text, number, cells, _SOURCE)
        elif source is not None:
            rows.append(source + _read_line(text, number, loose_cells(line), _RECEIVER))
            numbers.append(number)
        elif count_numbers(cells := loose_cells(line)) == len(cells):
            raise text.error(number, "this receiver has no source line above it")

    values = dict(zip(_SOURCE + _RECEIVER, np.array(rows).T, strict=True))
    record = Record(Origin(text.name, np.array(numbers)), values, {"period": "index"})
    select_period(record, options)
    for code, kinds in (("wave", "Rayleigh and Love"), ("type", "phase and group")):
        column = record.values.pop(code)
        cause = f"{kinds} velocities share this period index; put each kind in a file of its own"
        record.origin.refuse(column != column[0], cause)
    return record


def _source_cells(line: str) -> list[str] | None:
    """The cells of a source line. A damaged one counts, or its receivers would go to the last."""
    cells = loose_cells(line.partition("#")[2])
    return cells if count_numbers(cells) >= 2 and count_numbers(cells[:2]) else None


def _read_line(text: Text, number: int, cells: list[str], names: tuple[str, ...]) -> list[float]:
    if len(cells) != len(names):
        raise text.error(number, f"expected {' '.join(names)}, found {' '.join(cells)[:60]!r}")
    return [read_number(text, number, *pair) for pair in zip(names, cells, strict=True)]
