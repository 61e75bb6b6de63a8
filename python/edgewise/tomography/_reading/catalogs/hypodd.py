"""hypoDD's phase files: a line that starts with # for each event, then its picks."""

from __future__ import annotations

import re
from array import array
from itertools import islice

import numpy as np

from ...._io.text.cells import count_numbers
from ...._io.text.lines import Text, is_comment
from ..._rays import Origin
from ..body import Words
from .fields import HEAD, hypocentre, numbers, words
from .picks import Events, Names, Picks

_EVENT = re.compile(r'[\s"]*#[\s",;|]*(?=\d+[\s",;|]+\d)')
_DIGITS, _WORD = re.compile(r"\d[\d.]*"), re.compile(r"[^\W\d_]{2,}")


def _event_cells(line: str) -> list[str] | None:
    mark = _EVENT.match(line)
    cells = words(line[mark.end() :]) if mark else []
    return cells if count_numbers(cells) >= 5 else None


def _is_damaged_event(line: str) -> bool:
    """A remark has mostly words. Were this taken for one, its picks would join the event above."""
    is_marked = line.lstrip(' \t"').startswith("#")
    return is_marked and len(_DIGITS.findall(line)) >= max(8, 2 * len(_WORD.findall(line)))


def is_hypodd(text: Text) -> bool:
    lines = [line for _, line in islice(text.lines(), HEAD)]
    first = next((k for k, line in enumerate(lines) if len(_event_cells(line) or ()) >= 9), None)
    rows = [] if first is None else [words(line) for line in lines[first:] if not is_comment(line)]
    return any(len(row) >= 4 and row[3][0].isalpha() and count_numbers(row[1:3]) for row in rows)


def read_hypodd(text: Text) -> Picks:
    events: list[list[float]] = []
    ids: list[str] = []
    rows, stations, phases = array("d"), Words([]), Words([])
    for number, line in text.lines():
        cells = _event_cells(line)
        if cells is not None or (events and _is_damaged_event(line)):
            if cells is None or len(cells) < 9:
                cause = "an event needs year, month, day, hour, minute, second, latitude, longitude"
                raise text.error(number, f"{cause} and depth, but found {line.strip()[:60]!r}")
            events.append(hypocentre(text, number, cells[:10]))
            ids.append(cells[-1] if len(cells) > 10 and cells[-1].isdigit() else str(len(events)))
            if len(cells) >= 14:
                ids[-1] = cells[13]
        elif not is_comment(line):
            cells = words(line)
            if not events:
                if len(cells) == 4 and count_numbers(cells[1:3]) == 2:
                    raise text.error(number, "this pick comes before the first event's # line")
                continue  # a title
            if len(cells) < 4 or not cells[3][0].isalpha():
                cause = f"expected station, time, weight and phase, but found {line.strip()[:60]!r}"
                raise text.error(number, cause)
            rows.extend(
                (number, len(events) - 1, stations.code(cells[:1]), phases.code(cells[3:4]))
            )
            rows.extend(numbers(text, number, ("time", "weight"), cells[1:3]))
    table = np.frombuffer(rows).reshape(-1, 6)
    lines, event_of, station_of, phase_of = table[:, :4].T.astype(np.int64)
    return Picks(
        Origin(text.name, lines),
        Events.of(text.name, events, ids),
        event_of,
        Names(station_of, list(stations.codes)),
        Names(phase_of, list(phases.codes)),
        table[:, 4],
        table[:, 5],
        notes=["hypoDD phase file"],
    )
