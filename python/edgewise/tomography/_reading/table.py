"""Tables with a row for each measurement: plain text, CSV, Geo-EAS and summary rays."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._io.text.cells import count_numbers, is_missing, loose_cells, to_number
from ..._io.text.lines import Text
from .._rays import Floats, Origin
from .body import Words, read_body
from .guess import OtherLayout, guess_roles
from .layout import Layout, find_layout
from .names import KINDS, Column, parse_name, parse_names
from .phases import are_phases
from .record import Options, Record
from .roles import choose_columns, example_columns

_SKIP = ("_", "skip", "-", "")
_SUMMARY_COLUMNS = ["lat1", "lon1", "lat2", "lon2", "delay", "error"]


def read_table(text: Text, options: Options) -> Record:
    layout = find_layout(text)
    labels = None if layout.header is None else layout.header.labels
    summary = _summary_title(layout)
    if summary is not None and labels is not None:
        # These files call their delays dc_c0, although they are in seconds.
        labels = ["delay" if re.fullmatch(r"dc\W?_?c0", a, re.I) else a for a in labels]
    elif summary is not None and layout.width in (5, 6):
        labels = _SUMMARY_COLUMNS[: layout.width]

    if options.columns is not None:
        line, columns = layout.first_line, _given_columns(text, layout, options.columns)
    elif labels is not None:
        line = layout.header.line if layout.header else layout.first_line
        columns = parse_names(labels)
    else:
        return _read_unnamed(text, layout, options)

    try:
        if len(columns) != layout.width:
            raise ValueError(f"the header names {len(columns)} columns, rows have {layout.width}")
        used = choose_columns(columns, options)
    except ValueError as error:
        example = example_columns(layout.width, columns, options)
        raise text.error(line, f"{error}; name the columns, as in {example}") from None

    words = Words([k for k, role in used.items() if role in KINDS and not _measures(layout, k)])
    used = {k: role for k, role in used.items() if role not in KINDS}
    names = {k: columns[k].label for k in used}
    origin, table = read_body(text, layout, names, options.drop_invalid, words)
    record = _record(origin, list(used.values()), table, words)
    record.senses = {
        role: sense for k, role in used.items() if role[0] == "z" and (sense := columns[k].sense)
    }
    record.units = {role: unit for k, role in used.items() if (unit := columns[k].unit)}
    unused = [
        c.label
        for k, c in enumerate(columns)
        if k not in (*used, *words.columns) and c.label not in _SKIP
    ]
    if unused:
        record.notes.append(f"columns not used: {', '.join(unused)}")
    if summary is not None:
        period, record.reference_velocity = summary
        record.values.setdefault("period", np.full(len(table), period))
    return record


def _measures(layout: Layout, column: int) -> bool:
    """A column named phase may also hold angles or velocities."""
    cells = [to_number(row[column]) for row in layout.sample if column < len(row)]
    return any(number is not None and not number.is_integer() for number in cells)


def _record(origin: Origin, roles: list[str], table: Floats, words: Words) -> Record:
    record = Record(origin, dict(zip(roles, table[:, :-1].T, strict=True)))
    if words.codes:
        record.values["phase"], record.phases = table[:, -1], list(words.codes)
    return record


def _summary_title(layout: Layout) -> tuple[float, float] | None:
    """Period and reference velocity from a title such as ``R 40.04 3.928``."""
    for _, line in layout.above:
        cells = loose_cells(line)
        if len(cells) == 3 and cells[0].upper() in ("R", "L", "R1", "L1"):
            period, velocity = to_number(cells[1]), to_number(cells[2])
            if period is not None and velocity is not None and 0 < velocity < np.inf:
                return period, velocity
    return None


def _given_columns(text: Text, layout: Layout, names: Sequence[str]) -> list[Column]:
    if len(names) != layout.width:
        raise text.error(
            layout.first_line,
            f"--columns names {len(names)} columns, but rows have {layout.width}; "
            "write _ for each one that is not used",
        )
    columns = parse_names(["_" if name.lower() in _SKIP else name for name in names])
    for column in columns:
        if column.role is None and column.label != "_":
            raise ValueError(
                f"{text.name}: --columns has the unknown name {column.label!r}; use lat1, lon1, "
                "lat2, lon2 or sx, sy, sz, rx, ry, rz, then time, velocity or delay, error, "
                "period, weight, phase, and _ for a column that is not used"
            )
    if layout.header is None or len(layout.header.labels) != layout.width:
        return columns
    # The header's units still hold, unless it takes the column for something else.
    for k, named in enumerate(map(parse_name, layout.header.labels)):
        given = columns[k]
        same = named.role is None or (given.role or "?") in named.role
        if given.unit is None and same and not given.is_coordinate:
            columns[k] = replace(given, unit=named.unit)
        elif given.role in ("z1", "z2") and given.role == named.role and given.sense is None:
            columns[k] = replace(given, label=named.label)
    return columns


def _of_one_phase(table: Floats) -> Floats:
    return table[np.nan_to_num(table[:, -1]) == 0, :-1]


def _read_unnamed(text: Text, layout: Layout, options: Options) -> Record:
    used, words = {}, Words([])
    for k in range(layout.width):
        cells = [row[k] for row in layout.sample if k < len(row) and not is_missing(row[k])]
        if 2 * count_numbers(cells) > len(cells):  # the others hold labels, such as station codes
            used[k] = f"column {k + 1}"
        elif are_phases(cells):
            words.columns.append(k)
    if len(used) < 5:
        raise text.error(
            layout.first_line,
            f"found {len(used)} columns of numbers, but two points and a time or velocity need 5",
        )
    origin, table = read_body(text, layout, used, options.drop_invalid, words)
    try:
        roles = guess_roles(_of_one_phase(table), options)
    except ValueError as error:
        example = example_columns(layout.width, [], options)
        if isinstance(error, OtherLayout):
            names = dict(zip(used, error.names, strict=False))
            example = "--columns " + ",".join(names.get(k, "_") for k in range(layout.width))
        cause = f"there is no header, and {error}; name the columns, as in {example}"
        raise text.error(layout.first_line, cause) from None
    record = _record(origin, roles, table, words)
    record.notes.append(f"no header: columns read as {','.join(roles)}")
    return record
