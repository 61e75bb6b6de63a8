"""pyGIMLi's unified data format: a list of sensors, then rows that refer to them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from ..._io.text.cells import count_numbers, loose_cells, read_number
from ..._io.text.lines import Text, is_comment
from .._rays import Floats, Origin
from .names import parse_name
from .record import Record

_ERRORS = ("std", "error")


@dataclass(frozen=True)
class _Section:
    origin: Origin
    columns: dict[str, Floats]
    units: dict[str, str]
    end: int  # index of the entry after it


def is_sgt(text: Text) -> bool:
    """Whether the first numbers are a count and then a position."""
    rows = (loose_cells(line) for _, line in text.lines() if not is_comment(line))
    for count, position in pairwise(islice(rows, 20)):
        if _is_count(count):
            return 2 <= count_numbers(position) == len(position) <= 3
        if count_numbers(count) >= 4:
            break
    return False


def read_sgt(text: Text) -> Record:
    entries = list(text.lines())
    start = next(k for k, (_, line) in enumerate(entries) if _is_count(loose_cells(line)))
    sensors = _read_section(text, entries, start, "sensors", ["x", "y", "z"], 2)
    data = _read_section(text, entries, sensors.end, "measurements", ["s", "g", "t", "err"], 3)
    for number, line in [entry for entry in entries[data.end :] if not is_comment(entry[1])][:1]:
        if not _is_count(loose_cells(line)):  # a count would begin the topography
            raise text.error(number, f"more measurements than the {len(data.columns['t'])} stated")

    roles = {"s": "s", "g": "g", "t": "time", "err": "error"}
    record = Record(
        data.origin,
        {role: data.columns[token] for token, role in roles.items() if token in data.columns},
        {role: data.units[token] for token, role in roles.items() if token in data.units},
    )
    if "valid" in data.columns and (invalid := data.columns["valid"] == 0).any():
        if invalid.all():
            raise record.error("every measurement has valid = 0")
        record.select(~invalid)
        record.notes.append(f"rows with valid = 0 left out: {invalid.sum():,}")
    record.forget_zero_errors()
    if "time" in record.units:
        record.units.setdefault("error", "s")  # the format's own unit

    axes = [axis for axis in "xyz" if axis in sensors.columns]
    flat = [axis for axis in axes if np.ptp(sensors.columns[axis]) == 0]
    if len(axes) == 3 and flat:
        axes.remove(flat[-1])
        record.notes.append(f"{flat[-1]} is constant: read as 2D in {axes[0]} and {axes[1]}")
    count = len(sensors.origin.numbers)
    for end, token in (("1", "s"), ("2", "g")):
        index = record.values.pop(token)
        bad = ~np.isin(index, np.arange(1, count + 1))
        record.origin.refuse(bad, f"sensor index {token} = {{}} is not in 1..{count}", index)
        # The format's last axis is the vertical one, whatever its name.
        for axis, role in zip(axes, "xz" if len(axes) == 2 else "xyz", strict=True):
            record.values[role + end] = sensors.columns[axis][index.astype(np.int64) - 1]
    return record


def _is_count(cells: list[str]) -> bool:
    return len(cells) == 1 and re.fullmatch(r"[0-9]{1,15}", cells[0]) is not None


def _read_section(
    text: Text,
    entries: list[tuple[int, str]],
    start: int,
    what: str,
    usual: list[str],
    needed: int,
) -> _Section:
    """Read a count, a token line if there is one, and that many rows."""
    count, names = None, None
    rows: list[tuple[int, list[str]]] = []
    end = start
    while end < len(entries) and len(rows) != count:
        number, line = entries[end]
        end += 1
        if is_comment(line):
            words = re.findall(r"[^\s#,;\"]+", line.lower().replace("#", " ", 1).split("#")[0])
            known = sum(word.partition("/")[0] in usual for word in words)
            if count is not None and not rows and known >= 2:
                names = words
        elif count is None:
            if not _is_count(cells := loose_cells(line)):
                raise text.error(number, f"expected the number of {what}; check the count above")
            count = int(cells[0])
        else:
            rows.append((number, loose_cells(line)))
    if not count:
        raise text.error(entries[end - 1][0], f"there are no {what}")
    if len(rows) < count:
        raise text.error(entries[-1][0], f"the file ends after {len(rows)} of {count} {what}")

    names = names or usual[: len(rows[0][1])]
    tokens = [name.partition("/")[0] for name in names]
    if "err" not in tokens:
        tokens = ["err" if token in _ERRORS else token for token in tokens]
    if len(set(tokens) & set(usual[:3])) < needed:
        raise text.error(rows[0][0], f"{what} need {needed} of the columns {' '.join(usual[:3])}")
    for k, (number, cells) in enumerate(rows):
        if len(cells) != len(tokens):
            cause = f"expected {' '.join(tokens)} for row {k + 1} of {count} {what}"
            raise text.error(number, f"{cause}, found {' '.join(cells)[:60]!r}")
    columns = {
        token: np.array([read_number(text, number, token, cells[k]) for number, cells in rows])
        for k, token in enumerate(tokens)
        if token in (*usual, "valid")
    }
    units = {t: unit for t, n in zip(tokens, names, strict=True) if (unit := parse_name(n).unit)}
    return _Section(Origin(text.name, np.array([n for n, _ in rows])), columns, units, end)
