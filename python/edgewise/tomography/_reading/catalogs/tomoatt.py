"""TomoATT's source-receiver files: a line for each event, then a line for each of its picks."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from itertools import islice, pairwise

import numpy as np

from ...._io.text.cells import count_numbers
from ...._io.text.lines import Text, is_comment
from ...._problem.grids import EARTH_RADIUS
from ..._rays import Floats, Origin, path_lengths
from ..body import Words
from .fields import HEAD, hypocentre, numbers, words
from .picks import Events, Names, Picks

# Common-source and common-receiver differences have phases such as P,cs.
_DIFFERENTIAL = re.compile(r"[A-Za-z],c[sr]\b")
_LABELS = ("event index", "latitude", "longitude", "elevation", "time", "time or weight", "weight")


def _is_event(cells: list[str]) -> bool:
    return len(cells) in (13, 14) and count_numbers(cells[:12]) >= 11


def _is_pick(cells: list[str]) -> bool:
    return 8 <= len(cells) <= 10 and cells[6][0].isalpha() and count_numbers(cells[:2]) == 2


def is_tomoatt(text: Text) -> bool:
    lines = [line for _, line in islice(text.lines(), HEAD) if not is_comment(line)]
    return any(
        _is_event(words(line)) and (_is_pick(words(below)) or _DIFFERENTIAL.search(below))
        for line, below in pairwise(lines)
    )


def read_tomoatt(text: Text) -> Picks:
    events: list[list[float]] = []
    ids: list[str] = []
    heads: list[list[float]] = []  # index, number of lines and weight of each event
    rows, stations, phases = array("d"), Words([]), Words([])
    dropped: Counter[str] = Counter()
    for number, line in text.lines():
        if is_comment(line):
            continue
        cells = words(line)
        if _DIFFERENTIAL.search(line):
            dropped["differential time"] += 1
        elif _is_event(cells):
            events.append(hypocentre(text, number, cells[1:11]))
            ids.append(cells[12])
            head = [cells[0], cells[11], *cells[13:], "1"][:3]
            heads.append(numbers(text, number, ("index", "number of picks", "weight"), head))
        elif _is_pick(cells):
            index, *values = numbers(text, number, _LABELS, [cells[0], *cells[3:6], *cells[7:]])
            if not heads or index != heads[-1][0]:
                raise text.error(number, f"this pick of event {cells[0]} is not under its event")
            rows.extend((number, len(ids) - 1, stations.code(cells[2:3]), phases.code(cells[6:7])))
            rows.extend([len(cells), *values, 1.0, 1.0][:7])
        elif events or count_numbers(cells) > 6:
            cause = "expected an event (13 or 14 columns) or a pick (8 to 10)"
            raise text.error(number, f"{cause}, but found {line.strip()[:60]!r}")

    table = np.frombuffer(rows).reshape(-1, 11)
    lines, event_of, station_of, phase_of, widths = table[:, :5].T.astype(np.int64)
    quakes, notes = Events.of(text.name, events, ids), ["TomoATT source-receiver file"]
    receivers, last = table[:, 5:8] * [1, 1, -1e-3], table[:, 8:]
    has_distance = widths == 10
    if _are_distances(
        last[widths > 8, 0], quakes.points[event_of[widths > 8]], receivers[widths > 8]
    ):
        has_distance = widths > 8
        notes.append("the column after the phase is a distance")
    times, weights = np.where(has_distance[:, None], last[:, 1:], last[:, :2]).T
    _, stated, event_weights = np.array(heads).T
    if stated.sum() != (found := len(times) + dropped.total()):
        notes.append(f"the events announce {stated.sum():,.0f} picks, but {found:,} follow")
    weights = weights * event_weights[event_of]
    return Picks(
        Origin(text.name, lines),
        quakes,
        event_of,
        Names(station_of, list(stations.codes)),
        Names(phase_of, list(phases.codes)),
        times,
        None if (weights == 1).all() else weights,
        receivers=receivers,
        notes=notes,
        dropped=dropped,
    )


def _are_distances(column: Floats, sources: Floats, receivers: Floats) -> bool:
    """Nine columns end in a distance and a time, or in a time and a weight."""
    km = path_lengths(sources, receivers, True)
    forms = (km, np.hypot(km, sources[:, 2]), np.degrees(km / EARTH_RADIUS))
    return any(2 * np.isclose(column, form, rtol=0.1).sum() > len(km) for form in forms)
