"""The header of a table of picks."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice

from ...._io.text.cells import DELIMITERS, SPACES, count_numbers, split, trimmed
from ...._io.text.lines import Text, is_comment, without_comment
from ..header import _readings, _with_units
from ..names import Column, parse_name, parse_names
from ..units import canonical_unit
from .fields import HEAD

_EVENT = "(?:event|evt|ev|eq|quake|earthquake|source|src|origin)"
_ROLES = {
    "origin": f"{_EVENT}(?:origin)?(?:date)?time|origin|ot|otime|t0|time0|datetime",
    "event": f"{_EVENT}(?:id|name|no|num|number|index|idx)?|orid|cuspid",
    "station": "(?:station|stat|sta|stn|st|receiver|rec|site)(?:id|name|code)?|kstnm",
    "network": "(?:network|net)(?:code)?|knetwk",
    "magnitude": f"{_EVENT}?(?:magnitude|mag)|ml|mw",
    "travel": "tt|ttime|trav(?:el)?times?",
    "arrival": "(?:arrival|arr|pick|phase|onset)(?:date)?time|arrival|timestamp",
    "P": "tt?p|p(?:travel|arrival|pick)?time|p(?:arrival|pick)|(?:travel)?timep",
    "S": "tt?s|s(?:travel|arrival|pick)?time|s(?:arrival|pick)",
}
_SAME = {"time_error": "error", "wave": "phase"}
_DATE_THEN_TIME = re.compile(r"(?<=\d{4}[-/]\d\d[-/]\d\d) (?=\d\d?:\d)")
TIMES = ("travel", "arrival", "time", "P", "S")


def cells_of(line: str, delimiter: str) -> list[str]:
    line = without_comment(line)
    if delimiter == SPACES and ":" in line:
        line = _DATE_THEN_TIME.sub("T", line)
    return split(line, delimiter)


@dataclass(frozen=True)
class Heading:
    line: int
    first_line: int
    delimiter: str
    columns: list[Column]

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns if column.role}

    def missing(self) -> list[str]:
        needs = {
            "the event's latitude (evla)": {"lat1"},
            "the event's longitude (evlo)": {"lon1"},
            "the event's depth (evdp)": {"depth"},
            "the station's name (station) or latitude (stla)": {"station", "lat2"},
            "the time (travel_time or pick_time)": set(TIMES),
        }
        if self.roles & {"lat2", "lon2"}:
            needs |= {"the station's latitude (stla)": {"lat2"}}
            needs |= {"the station's longitude (stlo)": {"lon2"}}
        return [what for what, roles in needs.items() if not roles & self.roles]


def _own_column(label: str) -> Column | None:
    """The roles that only a catalogue has. A name may end in a unit."""
    parts = [part for part in re.split(r"[\W_]+", label.casefold()) if part and part != "utc"]
    readings = [(parts, None)] if parts[-1:] != ["s"] or len(parts) == 1 else []
    unit = canonical_unit(parts[-1]) if len(parts) > 1 else None
    for name, stated in [*readings, *([(parts[:-1], unit)] if unit else [])]:
        for role, form in _ROLES.items():
            if re.fullmatch(form, "".join(name)):
                return Column(label, role, stated)
    return None


def _columns(labels: list[str]) -> list[Column]:
    plain = [re.sub(r"(?i)^hypo(cent(er|re|ral))?", "event", label) for label in labels]
    columns = []
    for label, column in zip(labels, parse_names(plain), strict=True):
        role, upward = column.role, column.sense == "elevation"
        if parse_name(label).role == "z0":
            role = "z2" if upward else "z1"
        if role == "z1":
            role = "height" if upward else "depth"
        elif role == "z2":
            role = "burial" if column.sense == "depth" else "elevation"
        role = _SAME.get(role or "", role)
        columns.append(_own_column(label) or Column(label, role, column.unit))
    roles = {column.role for column in columns}
    renamed = {} if "depth" in roles else {"height": "depth"}
    if "P" in roles:  # beside t_p, the s of t_s is a phase and not a unit
        twins = {re.sub(r"(?i)p$", "s", c.label).lower() for c in columns if c.role == "P"}
        columns = [
            Column(c.label, "S") if c.role != "P" and c.label.lower() in twins else c
            for c in columns
        ]
    if roles & {"arrival", "P", "S"} and "origin" not in roles:
        renamed["time"] = "origin"
    return [replace(c, role=renamed.get(c.role or "", c.role)) for c in columns]


def find_heading(text: Text) -> Heading | None:
    """The line that names the most of what a catalogue needs, among those above the first row."""
    lines = list(islice(text.lines(), HEAD))
    found: list[Heading] = []
    for index, (number, line) in enumerate(lines):
        if not is_comment(line) and _is_row(line):
            if found:
                break
            continue
        if not re.search("la", line, re.I):
            continue
        rows = (e for e in lines[index + 1 :] if not is_comment(e[1]) and _is_row(e[1]))
        if not (sample := list(islice(rows, 5))):
            break
        delimiter = _delimiter([row for _, row in sample])
        cells = [cells_of(row, delimiter) for _, row in sample]
        widths = range(min(len(trimmed(row)) for row in cells), max(map(len, cells)) + 1)
        for labels in dict.fromkeys(map(tuple, _readings(line, delimiter))):
            if len(labels) in widths and len(labels) > 3:
                united = _columns(_with_units(list(labels), lines[index + 1 :]))
                pairs = zip(_columns(list(labels)), united, strict=True)
                columns = [bare if bare.unit else full for bare, full in pairs]
                heading = Heading(number, sample[0][0], delimiter, columns)
                if len(heading.roles) > 2:
                    found.append(heading)
    return min(found, key=lambda h: (len(h.missing()), -h.line, -len(h.roles)), default=None)


def _is_row(line: str) -> bool:
    return any(count_numbers(split(line, mark)) >= 2 for mark in DELIMITERS)


def _delimiter(rows: list[str]) -> str:
    """Commas come late, as they may be decimal marks."""
    for mark in "\t;|":
        if all(row.count(mark) >= 3 for row in rows):
            return mark
    return max((",", SPACES), key=lambda m: sum(count_numbers(split(row, m)) for row in rows))
