"""Tables that name the two stations of a path. With positions put in, they are tables as any."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._io.text.cells import SPACES, best_delimiter, count_numbers, decimal_mark, split, trimmed
from ..._io.text.lines import COMMENT_START, Text, is_comment, without_comment
from .._rays import path_lengths
from .record import Options, Record
from .stations import Stations, read_stations
from .table import read_table

_END = re.compile(
    r"(sta|stat|station|stn|st|site|name|source|src|event|ev|shot|receiver|rec|from|to)"
    r"[\W_]?(name|code|id)?[\W_]?[12ab]?",
    re.I,
)
# What follows the names in the tables of MSNoise-Tomo.
_USUAL = ["period", "velocity", "error", "_"]


def _is_row(line: str) -> bool:
    return not is_comment(line) and count_numbers(_cells(line, _delimiter(line))) > 0


def _delimiter(line: str) -> str:
    return next((mark for mark in ";\t" if mark in line.strip()), None) or best_delimiter(line)


def _cells(line: str, delimiter: str) -> list[str]:
    return trimmed(split(without_comment(line), delimiter))


def names_pairs(text: Text) -> bool:
    """Whether rows begin with two words, and have too few numbers to hold two positions."""
    lines = [line for _, line in islice(text.lines(), 50) if _is_row(line)]
    rows = [_cells(line, _delimiter(line)) for line in lines]
    return bool(rows) and all(
        not count_numbers(row[:2]) and count_numbers(row) == len(row) - 2 < 5 for row in rows
    )


def _header(text: Text, first: int, delimiter: str, width: int) -> list[str] | None:
    for _, line in reversed([entry for entry in islice(text.lines(), first) if entry[0] < first]):
        bare = line[mark.end() :] if (mark := COMMENT_START.match(line)) else line
        for labels in (_cells(bare, delimiter), _cells(bare, SPACES)):
            if len(labels) == width and (not mark or any(map(_END.fullmatch, labels))):
                return labels
    return None


def _with_positions(
    text: Text, rows: list[tuple[int, list[str]]], ends: list[int], stations: Stations, drop: bool
) -> list[str]:
    mark = decimal_mark([cells for _, cells in rows[:100]], ";")
    written = {
        name: [f"{x:.17e}".replace(".", mark) for x in point]
        for name, point in stations.positions.items()
    }
    lines = [""] * rows[-1][0]
    for number, cells in rows:
        names = [cells[k] if k < len(cells) else "" for k in ends]
        # A list may leave out the network that a pair puts before the name.
        found = [written.get(name) or written.get(re.split("[._]", name)[-1]) for name in names]
        if None in found and not drop:
            cause = f"station {names[found.index(None)]!r} is not in {stations.name}"
            raise text.error(number, f"{cause}; --drop-invalid leaves out such rows")
        places = [cell for point in found for cell in point or ["nan"] * len(stations.axes)]
        lines[number - 1] = ";".join(places + [c for k, c in enumerate(cells) if k not in ends])
    return lines


def read_pairs(text: Text, options: Options) -> Record:
    if options.stations is None:
        raise ValueError(
            f"{text.name}: the rows name stations but give no positions; "
            "give the station list with --stations"
        )
    stations = read_stations(options.stations, options.geographic)
    entries = [entry for entry in text.lines() if not is_comment(entry[1])]
    start = next((k for k, (_, line) in enumerate(entries) if _is_row(line)), None)
    if start is None:
        raise ValueError(f"{text.name}: found no measurements")
    delimiter = _delimiter(entries[start][1])
    rows = [(number, _cells(line, delimiter)) for number, line in entries[start:]]
    first, width = rows[0][0], len(rows[0][1])
    labels = options.columns or _header(text, first, delimiter, width)
    ends = [k for k, label in enumerate(labels or ()) if _END.fullmatch(label)][:2]
    ends = ends if len(ends) == 2 else [0, 1]
    lines = _with_positions(text, rows, ends, stations, options.drop_invalid)

    places = [f"{end} {axis}" for end in ("source", "receiver") for axis in stations.axes]
    is_usual = labels is None and width == 2 + len(_USUAL)
    if is_usual:
        labels = ["", "", *_USUAL]
    columns = (
        None if labels is None else places + [a for k, a in enumerate(labels) if k not in ends]
    )
    if columns is not None and len(columns) != len(places) + width - 2:
        raise text.error(
            first, f"--columns names {len(labels or ())} columns, but rows have {width}"
        )
    if columns is None and width > 4:
        raise text.error(first, "name the columns, as in --columns sta1,sta2,period,velocity,error")
    if columns is not None and options.columns is None and not is_usual:
        lines[first - 2], columns = ";".join(columns), None
    record = read_table(replace(text, content="\n".join(lines)), replace(options, columns=columns))
    if is_usual:
        _check_usual(record, rows)
    if stations.has_unused_heights:
        record.notes.append("station heights not used: the paths lie on the sphere")
    record.site_names = {point: name for name, point in stations.positions.items()}
    return record


def _check_usual(record: Record, rows: list[tuple[int, list[str]]]) -> None:
    record.notes.append("no header: columns read as sta1,sta2,period,velocity,error,distance")
    record.forget_zero_errors()
    if "lat1" not in record.values or not count_numbers(rows[0][1][-1:]):
        return
    ends = [np.array([[record.values[axis + end][0] for axis in ("lat", "lon")]]) for end in "12"]
    length, stated = (
        path_lengths(ends[0], ends[1], True)[0],
        float(rows[0][1][-1].replace(",", ".")),
    )
    if abs(stated - length) > 0.05 * length:
        record.notes.append(
            f"the first path is {length:.4g} km long, not {stated:.4g}: check the station list"
        )
