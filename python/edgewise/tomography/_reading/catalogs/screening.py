"""Judging picks, and numbering the events and stations of those that pass."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from ..._catalog import DEEPEST_EVENT, DEEPEST_STATION, Catalog, Indices, check_points, chords
from ..._rays import Floats, Mask
from .picks import Names, Picks
from .sites import station_code

_FIRST_ARRIVAL = re.compile(r"[ie]?([ps])[gnb*1]?(?:[ -]?wave)?", re.I)
# Wide limits: a poor location or a pick a minute late is for the inversion to judge.
_FASTEST, _MISLOCATION = 15.0, 20.0  # km/s, km
_SLOWEST, _LATENESS = 0.5, 100.0  # km/s, s


def _kind(phase: str) -> str:
    match = _FIRST_ARRIVAL.fullmatch(phase)
    return match[1].upper() if match else ""


def _distinct(*columns: Any) -> tuple[Indices, Indices]:
    """The first row of each distinct kind, in the file's order, and the kind of every row."""
    keys = [np.nan_to_num(column) for column in columns]
    order = np.lexsort(keys)
    starts = np.ones(len(order), dtype=bool)
    starts[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    firsts, kinds = order[starts], np.empty_like(order)
    kinds[order] = np.argsort(np.argsort(firsts))[np.cumsum(starts) - 1]
    return np.sort(firsts), kinds


def _best(rows: Indices, rank: Floats, *columns: Any) -> Indices:
    """Of the rows that agree in all columns, the one of lowest rank."""
    rows = rows[np.argsort(rank[rows], kind="stable")]
    return np.sort(rows[_distinct(*(column[rows] for column in columns))[0]])


def _labels(names: Names | None, rows: Indices, what: str, notes: list[str]) -> list[str] | None:
    if names is None:
        return None
    labels, taken = [], set(names.words)
    seen: Counter[str] = Counter()
    for name in (names.words[code] for code in names.codes[rows]):
        seen[name] += 1
        label = name
        if seen[name] > 1:
            while (label := f"{name}-{seen[name]}") in taken:
                seen[name] += 1
        labels.append(label)
    if shared := [name for name, count in seen.items() if count > 1]:
        notes.append(f"{what} that share a name are numbered apart: {_some(shared)}")
    return labels


def _some(names: list[str]) -> str:
    return ", ".join(name or "unnamed" for name in names[:4]) + (", ..." if len(names) > 4 else "")


class _Sieve:
    """Counts each dropped pick under the first cause that applies."""

    def __init__(self, picks: Picks) -> None:
        self.picks, self.keep = picks, np.ones(len(picks.times), dtype=bool)
        self.dropped, self.examples = dict(picks.dropped), dict[str, str]()

    def drop(self, bad: Mask, cause: str, names: Names | None = None) -> None:
        bad = bad & self.keep
        if not bad.any():
            return
        self.keep &= ~bad
        self.dropped[cause] = self.dropped.get(cause, 0) + int(bad.sum())
        if names is None:
            unit = "pick" if self.picks.origin.file is None else "line"
            self.examples[cause] = f"first at {unit} {self.picks.origin.numbers[bad.argmax()]}"
        else:
            self.examples[cause] = _some([names.words[k] for k in np.unique(names.codes[bad])])

    def drop_impossible(self, sources: Floats, receivers: Floats) -> None:
        times, distances = self.picks.times, np.zeros(len(self.keep))
        distances[self.keep] = chords(sources[self.keep], receivers[self.keep])
        absurd = (times < (distances - _MISLOCATION) / _FASTEST) & (times > 0) & self.keep
        absurd |= (times > distances / _SLOWEST + _LATENESS) & self.keep
        if 2 * absurd.sum() > self.keep.sum():
            row = int(absurd.argmax())
            raise ValueError(
                f"{self.picks.origin.locate(row)}: {times[row]:g} s over {distances[row]:.4g} km "
                "is impossible, as are most picks; times must be in s since the origin, and "
                "latitudes and longitudes in that order, with west and south negative"
            )
        self.drop(absurd | (times <= 0), "impossible time")

    def report(self) -> str:
        return "; ".join(
            f"{cause}: {count:,}" + (f" ({self.examples[cause]})" if cause in self.examples else "")
            for cause, count in self.dropped.items()
        )


def _errors(errors: Floats | None, rows: Indices, notes: list[str]) -> Floats | None:
    if errors is None:
        return None
    errors = errors[rows]
    stated = np.isfinite(errors) & (errors > 0)
    if not stated.any():
        return None
    if not stated.all():
        notes.append(f"{(~stated).sum():,} picks state no error, and get the median of the others")
    return np.where(stated, errors, np.median(errors[stated]))


def to_catalog(picks: Picks, receivers: Floats, source: str) -> tuple[Catalog, str]:
    """The catalogue, and an account of the picks that were dropped."""
    events, notes, sieve = picks.events, picks.notes, _Sieve(picks)
    located, placed = (np.asarray(~np.isnan(p).any(axis=1)) for p in (events.points, receivers))
    check_points(events.points[located], "event", DEEPEST_EVENT, events.origin[located])
    check_points(receivers[placed], "station", DEEPEST_STATION, picks.origin[placed])
    phases = np.array([_kind(word) for word in picks.phases.words])[picks.phases.codes]
    weights = np.ones(len(phases)) if picks.weights is None else np.abs(picks.weights)

    sieve.drop(phases == "", "other phase", picks.phases)
    sieve.drop(~located[picks.event_of], "event without a location")
    sieve.drop(~placed, "unknown station", picks.stations)
    sieve.drop(np.isnan(picks.times) | ~np.isfinite(weights), "missing value")
    sieve.drop(weights == 0, "zero weight")
    sieve.drop_impossible(events.points[picks.event_of], receivers)
    if not sieve.keep.any():
        raise ValueError(f"{source}: no pick is left ({sieve.report()})")

    ids = [] if events.ids is None else [events.ids.codes]
    quakes, event_of = _distinct(*events.points.T, events.seconds, located * 1, *ids)
    event_of = (np.cumsum(located[quakes]) - 1)[event_of[picks.event_of]]
    quakes = quakes[located[quakes]]
    names = []
    if picks.stations is not None:  # one station may be spelled in several ways
        names = [Names.of(map(station_code, picks.stations.words)).codes[picks.stations.codes]]
    station_of = _distinct(*receivers.T, *names)[1]

    # Of repeats the weightiest counts; of Pg and Pn, the one that arrives first.
    rows = _best(np.flatnonzero(sieve.keep), -weights, event_of, station_of, picks.phases.codes)
    rows = _best(rows, picks.times, event_of, station_of, (phases == "S") * 1)
    sieve.drop(np.bincount(rows, minlength=len(phases)) == 0, "duplicate")

    firsts, station_of = _distinct(station_of[rows])
    seconds, magnitudes = events.seconds[quakes], events.magnitudes[quakes]
    dates = np.round(seconds * 1e6).astype("timedelta64[us]") + np.datetime64(0, "us")
    catalog = Catalog(
        events.points[quakes],
        receivers[rows[firsts]] + 0.0,  # no negative zeros
        event_of[rows],
        station_of,
        picks.times[rows],
        phases[rows],
        None if picks.weights is None else weights[rows],
        errors=_errors(picks.errors, rows, notes),
        event_ids=_labels(events.ids, quakes, "events", notes),
        station_names=_labels(picks.stations, rows[firsts], "stations", notes),
        origin_times=dates if events.dated and np.isfinite(seconds).any() else None,
        magnitudes=magnitudes if np.isfinite(magnitudes).any() else None,
    )
    catalog.dropped, catalog.notes, catalog._origin = (
        sieve.dropped,
        tuple(notes),
        picks.origin[rows],
    )
    return catalog, sieve.report()
