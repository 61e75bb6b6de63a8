"""pyGIMLi's unified data format: a list of sensors, then rows that refer to them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from ..._io.text.cells import count_numbers, loose_cells, read_number
from ..._io.text.lines import Text, is_comment
from .._ground import surface_of
from .._rays import Floats, Origin
from .names import parse_name
from .record import Record

_ERRORS = ("std", "error")
# Far picks of a refraction survey are this much faster than near ones.
_REFRACTED = 1.5
_HIGHEST_GROUND = 9000  # m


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
        record.drop(invalid)
        record.notes.append(f"rows with valid = 0 left out: {invalid.sum():,}")
    record.forget_zero_errors()
    if "time" in record.units:
        record.units.setdefault("error", "s")  # the format's own unit

    axes = [axis for axis in "xyz" if axis in sensors.columns]
    count = len(sensors.origin.numbers)
    for token in "sg":
        index = record.values[token]
        bad = ~np.isin(index, np.arange(1, count + 1))
        record.origin.refuse(bad, f"sensor index {token} = {{}} is not in 1..{count}", index)

    def ends(along: Sequence[str]) -> tuple[Floats, Floats]:
        points = np.column_stack([sensors.columns[axis] for axis in along])
        sources, receivers = (points[record.values[token].astype(np.int64) - 1] for token in "sg")
        return sources, receivers

    _drop_unpicked(record, *ends(axes))
    flat = [axis for axis in axes if np.ptp(sensors.columns[axis]) == 0]
    if len(axes) == 3 and flat == ["z"] and _is_seen_from_above(*ends("xy"), record.values["time"]):
        record.notes.append("z is constant, and far picks are faster: read as level ground in 3D")
    elif len(axes) == 3 and flat:
        axes.remove(flat[-1])
        record.notes.append(f"{flat[-1]} is constant: read as 2D in {axes[0]} and {axes[1]}")
    for end, points in zip("12", ends(axes), strict=True):
        # The format's last axis is the vertical one, whatever its name.
        for role, column in zip("xz" if len(axes) == 2 else "xyz", points.T, strict=True):
            record.values[role + end] = column
    del record.values["s"], record.values["g"]
    return record


def _drop_unpicked(record: Record, sources: Floats, receivers: Floats) -> None:
    """Picking programs write a row for every trace, also at the shot and where none was picked."""
    at_shot = (sources == receivers).all(axis=1)
    early = (record.values["time"] <= 0) & ~at_shot
    if (at_shot | early).all():
        raise record.error("every measurement has zero length, or a time of 0 or below")
    for rows, what in ((at_shot, "shots at their geophone"), (early, "times of 0 or below")):
        if rows.any():
            record.notes.append(f"{what} left out: {rows.sum():,}")
    record.drop(at_shot | early)


def _is_seen_from_above(sources: Floats, receivers: Floats, times: Floats) -> bool:
    """Whether x and y are a map of a refraction survey on level ground, and not a section."""
    offsets = np.linalg.norm(sources - receivers, axis=1)
    if not (np.isfinite(offsets).all() and np.isfinite(times).all()):
        return False
    short, long = np.quantile(offsets, [0.1, 0.9])
    near, far = (np.median((offsets / times)[rows]) for rows in (offsets <= short, offsets >= long))
    if long < 2.5 * short or far < _REFRACTED * near:
        return False
    sensors = np.unique(np.concatenate([sources, receivers]), axis=0)
    if np.abs(sensors[:, 1]).min() > _HIGHEST_GROUND:
        return True
    boreholes = (np.unique(sensors[:, 0], return_counts=True)[1] >= 4).sum()
    return not 1 <= boreholes <= 3 and surface_of(sources, receivers) is None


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
