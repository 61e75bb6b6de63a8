"""DSurfTomo's blocks: ``# lat lon period wave type``, then ``lat lon velocity`` per receiver.

JDSurfG's files list their periods first, and have the mode before the period's index.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..._io.text.cells import count_numbers, loose_cells, parse_number, read_number
from ..._io.text.lines import Text, is_comment
from .._rays import Origin
from .record import Record

_SOURCE = ("lat1", "lon1", "period", "wave", "type")
_RECEIVER = ("lat2", "lon2", "velocity")
_JDSURFG_SOURCE = ("lat1", "lon1", "mode", "period", "wave", "type")
# By the codes of wave and type, in the order of JDSurfG's lists.
_KINDS = {
    (2, 0): "Rayleigh phase",
    (2, 1): "Rayleigh group",
    (1, 0): "Love phase",
    (1, 1): "Love group",
}


def is_dsurftomo(text: Text) -> bool:
    """Whether the first numbers are a source line and then a receiver line."""
    in_block = False
    for _, line in islice(text.lines(), 200):
        if is_comment(line):
            in_block = in_block or _source_cells(line) is not None
        elif in_block:
            return len(loose_cells(line)) <= len(_RECEIVER)
    return False


def read_dsurftomo(text: Text) -> Record:
    source: list[float] | None = None
    names: tuple[str, ...] = _SOURCE
    listed: list[tuple[int, list[str]]] = []
    rows, numbers = [], []
    for number, line in text.lines():
        if is_comment(line):
            if (cells := _source_cells(line)) is not None:
                if source is None and listed and len(cells) == len(_JDSURFG_SOURCE):
                    names = _JDSURFG_SOURCE
                source = _read_line(text, number, cells, names)
        elif source is not None:
            rows.append(source + _read_line(text, number, loose_cells(line), _RECEIVER))
            numbers.append(number)
        elif count_numbers(cells := loose_cells(line)) == len(cells):
            listed.append((number, cells))
    if listed and names is _SOURCE:
        raise text.error(listed[0][0], "this receiver has no source line above it")

    values = dict(zip(names + _RECEIVER, np.array(rows).T, strict=True))
    record = Record(Origin(text.name, np.array(numbers)), values, {"period": "index"})
    codes = np.column_stack(
        [values.pop(name, np.zeros(len(rows))) for name in ("wave", "type", "mode")]
    )
    record.origin.refuse(~np.isfinite(codes).all(axis=1), "the source line lacks a code")
    kinds, which = np.unique(codes.astype(int), axis=0, return_inverse=True)
    values["phase"] = which.ravel().astype(np.float64)
    for wave, velocity, mode in kinds.tolist():
        name = _KINDS.get((wave, velocity), f"wave {wave} type {velocity}")
        record.phases.append(name + (f" mode {mode}" if mode else ""))
    if listed:
        _look_up_periods(record, kinds.tolist(), _period_lists(text, listed))
    return record


def _period_lists(
    text: Text, lines: list[tuple[int, list[str]]]
) -> dict[tuple[int, ...], list[float]]:
    """For each kind: the number of modes, that of the periods of each, and then those periods."""
    numbers = (parse_number(cell) for _, cells in lines for cell in cells)
    lists: dict[tuple[int, ...], list[float]] = {}
    try:
        for kind in _KINDS:
            counts = [int(next(numbers)) for _ in range(int(next(numbers)))]
            for mode, count in enumerate(counts):
                lists[(*kind, mode)] = [next(numbers) for _ in range(count)]
    except (StopIteration, OverflowError):
        raise text.error(lines[-1][0], "the four lists of periods end early") from None
    if next(numbers, None) is not None:
        raise text.error(lines[-1][0], "there are more periods than the counts state")
    return lists


def _look_up_periods(
    record: Record, kinds: list[list[int]], lists: dict[tuple[int, ...], list[float]]
) -> None:
    indices = record.values["period"].copy()
    for code, kind in enumerate(kinds):
        own, periods = record.values["phase"] == code, np.array(lists.get(tuple(kind), []))
        cause = (
            f"period index {{}} is not among the {len(periods)} listed for {record.phases[code]}"
        )
        record.origin.refuse(own & ~np.isin(indices, np.arange(len(periods)) + 1), cause, indices)
        record.values["period"][own] = periods[indices[own].astype(int) - 1]
    record.units["period"] = "s"


def _source_cells(line: str) -> list[str] | None:
    """The cells of a source line. A damaged one counts, or its receivers would go to the last."""
    cells = loose_cells(line.partition("#")[2])
    return cells if count_numbers(cells) >= 2 and count_numbers(cells[:2]) else None


def _read_line(text: Text, number: int, cells: list[str], names: tuple[str, ...]) -> list[float]:
    if len(cells) != len(names):
        raise text.error(number, f"expected {' '.join(names)}, found {' '.join(cells)[:60]!r}")
    return [read_number(text, number, *pair) for pair in zip(names, cells, strict=True)]
