"""Tables with a row for each pick, or for each pair of P and S picks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...._io.text.cells import SPACES, decimal_mark, is_missing, read_number, to_number, trimmed
from ...._io.text.lines import Text, is_comment, is_empty
from ..._catalog import DEEPEST_EVENT
from ..._rays import Floats, Origin
from ..body import _TOTAL
from ..units import TIME_UNITS
from .columns import TIMES, Heading, cells_of
from .fields import timestamp
from .picks import Events, Names, Picks
from .sites import LENGTH_UNITS, elevations_in_km

_WORDS = ("event", "station", "network", "phase")
_CLOCKS = ("origin", *TIMES)
_NUMBERS = ("lat1", "lon1", "depth", "lat2", "lon2", "elevation", "burial", "magnitude")
_USED = (*_WORDS, *_CLOCKS, *_NUMBERS, "weight", "error")
_EPOCH_LIKE = 1e7  # s: no travel time, so a count from 1970
_SAYS_TRAVEL = re.compile(r"(?i)trav|^\W*t[\W_]*t")


class _Table:
    """The used columns by role. Words are numbered, and dates are seconds since 1970."""

    def __init__(self, text: Text, heading: Heading) -> None:
        self.text, self.heading = text, heading
        self.places: dict[str, int] = {}
        for k, column in enumerate(heading.columns):
            if column.role in _USED and self.places.setdefault(column.role, k) != k:
                if column.role == "magnitude":
                    continue
                both = f"{self.label(column.role)!r} and {column.label!r}"
                raise text.error(heading.line, f"columns {both} mean the same; rename one")
        self.words: dict[str, dict[str, int]] = {role: {} for role in _WORDS}
        self.dated: set[str] = set()
        self.decimal = ""
        lines, blocks = [], []
        for numbers, rows in self._blocks():
            self.decimal = self.decimal or decimal_mark(rows[:100], heading.delimiter)
            lines += numbers
            blocks.append(
                [self._read(r, numbers, [row[k] for row in rows]) for r, k in self.places.items()]
            )
        self.origin = Origin(text.name, np.array(lines, dtype=np.int64))
        self.values = dict(zip(self.places, np.concatenate(blocks, axis=1), strict=True))

    def label(self, role: str) -> str:
        return self.heading.columns[self.places[role]].label

    def unit(self, role: str) -> str | None:
        return self.heading.columns[self.places[role]].unit

    def names(self, role: str) -> Names | None:
        if role not in self.values:
            return None
        return Names(self.values[role].astype(np.int64), list(self.words[role]))

    def scaled(self, role: str, units: dict[str, float], default: str) -> Floats:
        unit = default if role in self.dated else self.unit(role) or default
        if unit not in units:
            cause = f"the unit of {self.label(role)!r} must be one of {', '.join(units)}"
            raise self.text.error(self.heading.line, cause)
        return np.asarray(self.values[role] * units[unit])

    def _blocks(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        heading, width = self.heading, len(self.heading.columns)
        repeats = set()  # files joined end to end repeat their header
        for first, lines in self.text.blocks():
            numbers, rows = [], []
            for number, line in enumerate(lines, first):
                if number < heading.first_line:
                    repeats.add(line)
                elif not (is_empty(line) or is_comment(line) or line in repeats):
                    cells = cells_of(line, heading.delimiter)
                    if len(cells) != width and heading.delimiter == "\t":
                        spaced = cells_of(line, SPACES)
                        cells = spaced if len(spaced) == width else cells
                    if _TOTAL.match(line):
                        raise self.text.error(number, "this row sums up the others; delete it")
                    if not len(trimmed(cells)) <= width <= len(cells):
                        cause = f"expected {width} columns but found {len(trimmed(cells))}"
                        raise self.text.error(number, f"{cause} in {line.strip()[:60]!r}")
                    numbers.append(number)
                    rows.append(cells)
            if rows:
                yield numbers, rows

    def _read(self, role: str, lines: list[int], cells: Sequence[str]) -> Floats:
        if role in _WORDS:
            seen = self.words[role]
            return np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.float64)
        if self.decimal == ".":
            try:
                return np.array(cells, dtype=np.float64)
            except ValueError:
                pass
        known: dict[str, float] = {}
        for line, cell in zip(lines, cells, strict=True):
            if cell not in known:
                known[cell] = self._value(role, line, cell)
        return np.array([known[cell] for cell in cells])

    def _value(self, role: str, line: int, cell: str) -> float:
        if role in _CLOCKS and re.search(r"\d[:/]\d|\d-\d+-\d", cell):
            if (seconds := timestamp(cell)) is not None:
                self.dated.add(role)
                return seconds
            if role == "origin" and "arrival" not in self.places:
                return np.nan  # beside travel times it is only a label
            cause = f"{self.label(role)} is {cell[:40]!r}; write it as 2021-03-25T14:05:09.25"
            raise self.text.error(line, cause)
        if role == "magnitude" and to_number(cell) is None:
            return np.nan
        return read_number(self.text, line, self.label(role), cell, self.decimal)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _share_the_origins_clock(table: _Table, roles: list[str]) -> bool:
    """Whether small times count from the same zero as the origin times, and not from those."""
    if "origin" not in table.values or "origin" in table.dated:
        return False
    starts = table.scaled("origin", TIME_UNITS, "s")
    filled = [role for role in roles if np.isfinite(table.values[role]).any()]
    return all(
        not _SAYS_TRAVEL.search(table.label(role))
        and _median(table.scaled(role, TIME_UNITS, "s") - starts) > 0
        for role in filled
    )


def _travel_times(table: _Table, role: str, on_one_clock: bool, notes: list[str]) -> Floats:
    times, label = table.scaled(role, TIME_UNITS, "s"), table.label(role)
    absolute = role in table.dated or _median(times) > _EPOCH_LIKE
    if "origin" not in table.values or np.isnan(table.values["origin"]).all():
        if absolute:
            cause = f"{label!r} holds absolute times, which need an origin_time in ISO 8601"
            raise table.text.error(table.heading.line, cause)
        return times
    if not (absolute or on_one_clock):
        return times
    notes.append(f"travel times are {label} minus {table.label('origin')}")
    return np.round(times - table.scaled("origin", TIME_UNITS, "s"), 6)


def _depths(table: _Table, notes: list[str]) -> Floats:
    unit = "km"
    if table.unit("depth") is None and abs(_median(table.values["depth"])) > DEEPEST_EVENT:
        unit = "m"
        notes.append("event depths taken to be in m, by their size")
    upward = table.heading.columns[table.places["depth"]].sense == "elevation"
    return table.scaled("depth", LENGTH_UNITS, unit) * (-1 if upward else 1)


def _receivers(table: _Table, notes: list[str]) -> Floats | None:
    values = table.values
    if "lat2" not in values:
        return None
    depths = np.zeros(len(values["lat2"]))
    if "elevation" in values:
        unit = table.unit("elevation")
        depths -= elevations_in_km(values["elevation"], unit, table.text.name, notes)
    if "burial" in values:  # below the ground if its elevation is given, as in SAC
        unit = table.unit("burial")
        depths += elevations_in_km(values["burial"], unit, table.text.name, notes, "depths")
    if not values.keys() & {"elevation", "burial"}:
        notes.append("no station elevations: all are at sea level")
    return np.column_stack([values["lat2"], values["lon2"], depths])


def _stations(table: _Table) -> Names | None:
    stations, networks = table.names("station"), table.names("network")
    if stations is None or networks is None:
        return stations
    prefixes = ["" if is_missing(word) else f"{word}." for word in networks.words]
    pairs = zip(networks.codes.tolist(), stations.codes.tolist(), strict=True)
    return Names.of(prefixes[network] + stations.words[station] for network, station in pairs)


def read_table(text: Text, heading: Heading) -> Picks:
    if missing := heading.missing():
        raise text.error(heading.line, f"no column for {', nor for '.join(missing)}")
    table, notes = _Table(text, heading), ["table of picks"]
    values, count = table.values, len(table.origin.numbers)
    for role in values.keys() & {"lat1", "lon1", "lat2", "lon2"}:
        values[role] = table.scaled(role, {"deg": 1.0, "rad": 180 / np.pi}, "deg")
    unknown = np.full(count, np.nan)
    starts = table.scaled("origin", TIME_UNITS, "s") if "origin" in values else unknown
    points = np.column_stack([values["lat1"], values["lon1"], _depths(table, notes)])
    events = Events(
        table.origin, points, starts, values.get("magnitude", unknown), table.names("event")
    )
    events.dated = "origin" in table.dated or _median(starts) > _EPOCH_LIKE

    clocks = [role for role in TIMES if role in values]
    clocks = clocks if clocks[0] in ("P", "S") else clocks[:1]
    on_one_clock = _share_the_origins_clock(table, clocks)
    times = np.column_stack([_travel_times(table, role, on_one_clock, notes) for role in clocks])
    # With a column for each phase, an empty cell is no pick rather than a faulty one.
    rows, which = np.nonzero(~np.isnan(times) | (len(clocks) == 1))
    phases = table.names("phase")
    if clocks[0] in ("P", "S"):
        phases = Names(which, clocks)
    elif phases is None:
        phases = Names(which, ["P"])
        notes.append("no phase column: all picks taken to be P")
    if unused := [c.label for c in heading.columns if c.role not in _USED and c.label]:
        notes.append(f"columns not used: {', '.join(unused)}")
    errors = None
    if "error" in values:
        shared = None if clocks[0] in table.dated else table.unit(clocks[0])
        errors = table.scaled("error", TIME_UNITS, shared or "s")[rows]
    stations, receivers = _stations(table), _receivers(table, notes)
    return Picks(
        table.origin[rows],
        events,
        rows,
        None if stations is None else Names(stations.codes[rows], stations.words),
        phases,
        times[rows, which],
        values["weight"][rows] if "weight" in values else None,
        errors,
        None if receivers is None else receivers[rows],
        notes,
    )
