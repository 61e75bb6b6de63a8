"""FMST's three files: sources, receivers, and ``switch time error`` for every pair of them."""

from __future__ import annotations

from itertools import islice
from pathlib import Path

import numpy as np

from ..._io.text.cells import count_numbers, loose_cells, read_number
from ..._io.text.lines import Text, is_comment, load_text
from .._rays import Floats, Origin
from .record import Record

_POINT_FILES = ("sources.dat", "receivers.dat")
_TIMES_FILE = "otimes.dat"


def times_file(path: Path) -> Path:
    """The times, for FMST's folder or either list of points in it. Any other path stays."""
    folder = path if path.is_dir() else path.parent if path.name in _POINT_FILES else None
    return folder / _TIMES_FILE if folder and (folder / _TIMES_FILE).is_file() else path


def is_fmst(text: Text) -> bool:
    rows = [loose_cells(line) for _, line in islice(text.lines(), 5) if not is_comment(line)]
    return bool(rows) and all(
        len(cells) == count_numbers(cells) == 3 and cells[0] in ("0", "1") for cells in rows
    )


def _rows(
    text: Text, lines: list[tuple[int, str]], names: tuple[str, ...]
) -> tuple[Origin, Floats]:
    rows = []
    for number, line in lines:
        cells = loose_cells(line)
        if len(cells) < len(names):
            raise text.error(number, f"expected {' '.join(names)}, found {line.strip()[:60]!r}")
        rows.append([read_number(text, number, *pair) for pair in zip(names, cells, strict=False)])
    return Origin(text.name, np.array([number for number, _ in lines])), np.array(rows)


def _entries(text: Text) -> list[tuple[int, str]]:
    return [entry for entry in text.lines() if not is_comment(entry[1])]


def _read_points(path: Path, times: Text) -> Floats:
    if not path.is_file():
        raise ValueError(f"{times.name}: these look like FMST's times, but {path} is missing")
    text = load_text(path)
    lines = _entries(text)
    if len(lines) < 2 or loose_cells(lines[0][1])[:1] != [str(len(lines) - 1)]:
        cause = f"expected the number of points, {max(len(lines) - 1, 0)} here, and then lat lon"
        raise text.error(lines[0][0] if lines else 1, cause)
    return _rows(text, lines[1:], ("lat", "lon"))[1]


def read_fmst(text: Text, folder: Path) -> Record:
    sources, receivers = (_read_points(folder / name, text) for name in _POINT_FILES)
    origin, table = _rows(text, _entries(text), ("switch", "time", "error"))
    if len(table) != len(sources) * len(receivers):
        raise ValueError(
            f"{text.name}: {len(table):,} rows, but {len(sources):,} sources and "
            f"{len(receivers):,} receivers make {len(sources) * len(receivers):,} pairs"
        )
    switch = table[:, 0]
    origin.refuse(~np.isin(switch, (0, 1)), "the switch is {}, but must be 0 or 1", switch)
    starts, ends = np.repeat(sources, len(receivers), 0), np.tile(receivers, (len(sources), 1))
    roles = "lat1", "lon1", "lat2", "lon2", "time", "error"
    record = Record(
        origin, dict(zip(roles, np.hstack([starts, ends, table[:, 1:]]).T, strict=True))
    )
    if not switch.any():
        raise record.error("every pair is switched off")
    record.select(switch == 1)
    record.notes.append(f"FMST: {int(switch.sum()):,} of {len(switch):,} pairs are switched on")
    return record
