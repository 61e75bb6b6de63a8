"""Arrival times of earthquakes at stations."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._problem.grids import EARTH_RADIUS
from ._rays import _LARGEST_LONGITUDE, Floats, Origin, _frozen, _real_array

Indices = NDArray[np.int64]

_PER_PICK = ("event_of", "station_of", "times", "phases", "weights", "errors")
HIGHEST = 10.0  # km above sea level: higher than any ground
DEEPEST_EVENT = 800.0  # km: the deepest earthquakes are at about 700
DEEPEST_STATION = 15.0  # km: deeper than any trench or borehole


def check_points(points: Floats, what: str, deepest: float, origin: Origin) -> None:
    """Refuse latitudes, longitudes and depths in km that are nowhere on the Earth."""
    for name, column in zip(("latitude", "longitude", "depth"), points.T, strict=True):
        origin.refuse(~np.isfinite(column), f"{what} {name} is {{}}", column)
    lat, lon, depth = points.T
    cause = f"{what} latitude {{}} is out of range -90..90; is it swapped with the longitude?"
    origin.refuse(np.abs(lat) > 90, cause, lat)
    origin.refuse(np.abs(lon) > _LARGEST_LONGITUDE, f"{what} longitude {{}} is out of range", lon)
    cause = (
        f"{what} depth {{}} km is out of range {-HIGHEST:g}..{deepest:g}; check its unit and sign"
    )
    origin.refuse((depth < -HIGHEST) | (depth > deepest), cause, depth)


def chords(sources: Floats, receivers: Floats) -> Floats:
    """Straight-line distances in km between points given as latitude, longitude and depth."""

    def in_space(points: Floats) -> Floats:
        lat, lon = np.radians(points[:, :2].T)
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return np.asarray(up * (EARTH_RADIUS - points[:, 2]))

    return np.asarray(np.linalg.norm(in_space(sources) - in_space(receivers), axis=0))


def _rows(count: int) -> Origin:
    return Origin(None, np.arange(count, dtype=np.int64))


def _points(what: str, values: ArrayLike, deepest: float) -> Floats:
    points = _real_array(f"{what}s", values)
    if points.ndim != 2 or points.shape[1] != 3 or not len(points):
        raise ValueError(
            f"{what}s must have shape (n, 3), for latitude, longitude and depth in km, "
            f"not {points.shape}"
        )
    check_points(points, what, deepest, _rows(len(points)))
    return _frozen(points)


def _sized(name: str, column: NDArray[Any], count: int) -> NDArray[Any]:
    if column.shape != (count,):
        raise ValueError(f"{name} must have shape ({count},), not {column.shape}")
    return _frozen(column)


def _numbers(name: str, values: ArrayLike, count: int) -> Floats:
    column = _real_array(name, values)
    return _sized(name, np.full(count, column) if column.ndim == 0 else column, count)


def _indices(name: str, values: ArrayLike, limit: int, origin: Origin) -> Indices:
    column = _sized(name, _real_array(name, values), len(origin.numbers))
    bad = ~((column >= 0) & (column < limit) & (column == np.floor(column)))
    origin.refuse(bad, f"{name} is {{}}, but must be an index from 0 to {limit - 1}", column)
    return _frozen(column.astype(np.int64))


def _phases(values: ArrayLike | None, origin: Origin) -> NDArray[np.str_]:
    count = len(origin.numbers)
    given = np.char.upper(np.asarray("P" if values is None else values, dtype=np.str_))
    phases = _sized("phases", np.full(count, given) if given.ndim == 0 else given, count)
    bad = (phases != "P") & (phases != "S")
    origin.refuse(bad, f"phase is {str(phases[bad.argmax()])!r}, but must be 'P' or 'S'")
    return _frozen(phases.astype("U1"))


def _labels(name: str, values: Iterable[object] | None, count: int) -> tuple[str, ...]:
    labels = tuple(map(str, range(count) if values is None else values))
    if len(labels) != count:
        raise ValueError(f"{name} must have {count} entries, not {len(labels)}")
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{name} must be unique, but {label!r} occurs {times} times")
    return labels


def _dates(values: ArrayLike, count: int) -> NDArray[np.datetime64]:
    try:
        if np.asarray(values).dtype.kind in "biufc":
            raise TypeError
        dates = np.array(values, dtype="datetime64[us]")
    except (TypeError, ValueError):
        raise ValueError("origin_times must be datetime64, datetimes or ISO 8601 text") from None
    return _sized("origin_times", dates, count)


class Catalog:
    """Picks of the first P and S arrivals of earthquakes at stations.

    The arrays are read-only copies. ``catalog[key]`` selects picks by mask, indices or slice, and
    keeps all events and stations with their numbering.

    Parameters
    ----------
    events, stations
        Shapes (E, 3) and (S, 3): latitude and longitude in degrees, and depth in km below sea
        level. A station's depth is minus its elevation.
    event_of, station_of
        Shape (n,): each pick's row in `events` and in `stations`.
    times
        Shape (n,): seconds since the event's origin time.
    phases
        "P" or "S", for each pick or for all. The default is "P".
    weights
        Factors on the squared residuals, or None. A negative weight, hypoDD's mark on a pick
        that must be kept, counts by its absolute value.
    errors
        Standard deviations of the times in s, for each pick or for all, or None.
    event_ids, station_names
        Unique labels. The default is the row numbers, from "0".
    origin_times, magnitudes
        Shape (E,), or None. Origin times are datetime64 in UTC.

    Attributes
    ----------
    dropped
        The number of picks that `read_catalog` left out, by cause.
    notes
        What `read_catalog` took the file, its columns and its units to be.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> events, stations = [(36.0, -120.0, 8.0)], [(36.1, -120.0, -0.5)]
    >>> catalog = tomo.Catalog(events, stations, [0, 0], [0, 0], [2.4, 4.2], ["P", "S"])
    >>> print(len(catalog), catalog[catalog.phases == "S"].times)
    2 [4.2]
    """

    events: Floats
    stations: Floats
    event_of: Indices
    station_of: Indices
    times: Floats
    phases: NDArray[np.str_]
    weights: Floats | None
    errors: Floats | None
    event_ids: tuple[str, ...]
    station_names: tuple[str, ...]
    origin_times: NDArray[np.datetime64] | None
    magnitudes: Floats | None
    dropped: dict[str, int]
    notes: tuple[str, ...]
    _origin: Origin

    def __init__(
        self,
        events: ArrayLike,
        stations: ArrayLike,
        event_of: ArrayLike,
        station_of: ArrayLike,
        times: ArrayLike,
        phases: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        errors: ArrayLike | None = None,
        event_ids: Iterable[object] | None = None,
        station_names: Iterable[object] | None = None,
        origin_times: ArrayLike | None = None,
        magnitudes: ArrayLike | None = None,
    ) -> None:
        self.events = _points("event", events, DEEPEST_EVENT)
        self.stations = _points("station", stations, DEEPEST_STATION)
        self.times = _real_array("times", times)
        if self.times.ndim != 1 or not len(self.times):
            raise ValueError(f"times must have shape (n,), with n above 0, not {self.times.shape}")
        self.times = _frozen(self.times)
        picks, quakes = len(self.times), len(self.events)
        self._origin = origin = _rows(picks)
        self.event_of = _indices("event_of", event_of, quakes, origin)
        self.station_of = _indices("station_of", station_of, len(self.stations), origin)
        self.phases = _phases(phases, origin)
        self.errors = None if errors is None else _numbers("errors", errors, picks)
        for name, column in (("time", self.times), ("error", self.errors)):
            if column is not None:
                bad = ~((column > 0) & np.isfinite(column))
                origin.refuse(bad, f"{name} is {{}}, but must be positive and finite", column)
        self.weights = None
        if weights is not None:
            self.weights = _frozen(np.abs(_numbers("weights", weights, picks)))
            origin.refuse(~np.isfinite(self.weights), "weight is {}", self.weights)
            if not self.weights.any():
                raise ValueError("no pick has a weight above 0")
        self.event_ids = _labels("event_ids", event_ids, quakes)
        self.station_names = _labels("station_names", station_names, len(self.stations))
        self.origin_times = None if origin_times is None else _dates(origin_times, quakes)
        self.magnitudes = None if magnitudes is None else _numbers("magnitudes", magnitudes, quakes)
        self.dropped, self.notes = {}, ()

    @property
    def sources(self) -> Floats:
        """Each pick's event: latitude, longitude and depth."""
        return _frozen(self.events[self.event_of])

    @property
    def receivers(self) -> Floats:
        """Each pick's station: latitude, longitude and depth."""
        return _frozen(self.stations[self.station_of])

    def _locate(self, row: int) -> str:
        """Name a pick in a message, by its line in the file or its row in the original arrays."""
        return self._origin.locate(row)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, key: int | slice | ArrayLike) -> Catalog:
        rows = np.atleast_1d(np.arange(len(self))[key])  # type: ignore[index]
        if rows.ndim != 1:
            raise IndexError("select picks with an integer, a slice, or a 1D mask or index array")
        catalog = copy.copy(self)
        for name in _PER_PICK:
            if (column := getattr(self, name)) is not None:
                setattr(catalog, name, _frozen(column[rows]))
        catalog._origin, catalog.dropped = self._origin[rows], dict(self.dropped)
        return catalog

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        # Pickling forgets that an array was read-only.
        for name, value in state.items():
            setattr(self, name, _frozen(value) if isinstance(value, np.ndarray) else value)

    def __repr__(self) -> str:
        shear = int((self.phases == "S").sum())
        counts = {"event": len(self.events), "station": len(self.stations)}
        counts |= {"P pick": len(self) - shear, "S pick": shear}
        parts = [f"{n:,} {what}{'' if n == 1 else 's'}" for what, n in counts.items() if n]
        if self.dropped:
            parts.append(f"{sum(self.dropped.values()):,} dropped")
        return f"<Catalog: {', '.join(parts)}>"
