"""Station lists: a name and a position on each line."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._io.text.cells import best_delimiter, count_numbers, loose_cells, read_number, split
from ..._io.text.lines import COMMENT_START, Text, is_comment, load_text, without_comment
from .names import parse_name

StationSource = str | os.PathLike[str] | Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Stations:
    name: str
    # As a table would label the coordinates.
    axes: tuple[str, ...]
    positions: dict[str, tuple[float, ...]]
    has_unused_heights: bool = False


def _unnamed_axes(count: int, geographic: bool | None) -> tuple[str, ...]:
    if geographic is False:
        return ("x", "z") if count < 3 else ("x", "y", "z")
    return "lat", "lon"


def read_stations(source: StationSource, geographic: bool | None) -> Stations:
    if not isinstance(source, Mapping):
        return _read_list(load_text(Path(source)), geographic)
    given = {str(name): tuple(map(float, point)) for name, point in source.items()}
    sizes = {len(point) for point in given.values()}
    if sizes not in ({2}, {3}):
        raise ValueError("stations must map each name to two coordinates, or each to three")
    axes = _unnamed_axes(max(sizes), geographic)
    positions = {name: point[: len(axes)] for name, point in given.items()}
    return Stations("the stations", axes, positions, max(sizes) > len(axes))


def _named_axes(labels: list[str], geographic: bool | None, heights: bool) -> dict[int, str]:
    roles = {
        k: c.role[:-1] for k, c in enumerate(map(parse_name, labels)) if c.is_coordinate and c.role
    }
    angles = {"lat", "lon"} <= set(roles.values()) and geographic is not False
    wanted = ("lat", "lon", "z")[: 2 + heights] if angles else ("x", "y", "z")
    first = {axis: k for k, axis in reversed(roles.items())}
    return {first[axis]: labels[first[axis]] for axis in wanted if axis in first}


def _read_list(text: Text, geographic: bool | None) -> Stations:
    axes, rows, has_unused_heights = station_rows(text, geographic)
    positions: dict[str, tuple[float, ...]] = {}
    for number, name, point in rows:
        if positions.setdefault(name, point) != point:
            raise text.error(number, f"station {name} is listed at two positions")
    return Stations(text.name, axes, positions, has_unused_heights)


def station_rows(
    text: Text, geographic: bool | None, *, heights: bool = False
) -> tuple[tuple[str, ...], list[tuple[int, str, tuple[float, ...]]], bool]:
    """The labels of the axes; each row's line, name and position; and whether numbers are left.

    With `heights`, an elevation may follow the angles, and names include a named network.
    """
    lines = list(text.lines())
    rows = [
        (n, row) for n, row in lines if not is_comment(row) and count_numbers(loose_cells(row)) > 1
    ]
    if not rows:
        raise ValueError(f"{text.name}: found no stations; a row needs a name and a position")
    delimiter = best_delimiter(rows[0][1])
    first = split(without_comment(rows[0][1]), delimiter)
    numeric = [k for k, cell in enumerate(first) if count_numbers([cell])]
    named, places = 0, {}
    networks: list[int] = []
    for _, line in (entry for entry in lines if entry[0] < rows[0][0]):
        labels = split(
            line[mark.end() :] if (mark := COMMENT_START.match(line)) else line, delimiter
        )
        found = _named_axes(labels, geographic, heights)
        if len(labels) == len(first) and len(found) > 1:
            places = found
            codes = [
                k for k, a in enumerate(labels) if a.lower().startswith(("sta", "name", "code"))
            ]
            named = next((k for k in codes if k not in places), 0)
            networks = [k for k, a in enumerate(labels) if heights and a.lower().startswith("net")]
    if not places:
        numeric = [k for k in numeric if k != named]
        places = dict(zip(numeric, _unnamed_axes(len(numeric), geographic), strict=False))
        if heights and len(places) == 2:
            places[max(places) + 1] = "elevation"

    found_rows = []
    for number, line in (e for e in lines if e[0] >= rows[0][0] and not is_comment(e[1])):
        cells = split(without_comment(line), delimiter)
        if heights and len(places) == 3 and len(cells) == list(places)[2]:
            cells.append("")  # a row may end before its elevation
        if len(places) < 2 or len(cells) <= max(named, *places):
            raise text.error(number, f"expected a name and a position, found {line.strip()[:60]!r}")
        point = tuple(read_number(text, number, axis, cells[k]) for k, axis in places.items())
        name = ".".join([*(cells[k] for k in networks if k != named and cells[k]), cells[named]])
        found_rows.append((number, name, point))
    return tuple(places.values()), found_rows, max(numeric) > max(places)
