"""Travel-time measurements, and the checks that every one of them passes."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._problem.grids import EARTH_RADIUS
from ._ends import Ends
from ._frame import Frame

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


_SHORTEST_ARC = 1e-12  # rad: well above the rounding of one point written in two ways
_ANTIPODAL_GAP = 1e-9  # rad: any closer, and rounding decides the plane of the great circle
_LARGEST_LONGITUDE = 720.0  # leaves room for longitudes unwrapped across the dateline
_COLUMNS = ("sources", "receivers", "times", "errors", "lengths", "weights", "major_arcs")


@dataclass(frozen=True)
class Origin:
    """Where rows came from: lines of a file, or rows of the caller's arrays."""

    file: str | None
    numbers: NDArray[np.int64]

    def __getitem__(self, key: Any) -> Origin:
        return Origin(self.file, self.numbers[key])

    def locate(self, index: int) -> str:
        number = self.numbers[index]
        return f"row {number}" if self.file is None else f"{self.file}, line {number}"

    def refuse(
        self, bad: Mask, cause: str, values: Floats | None = None, *, droppable: bool = False
    ) -> None:
        """Raise for the first bad row, if any. Its value replaces ``{}`` in the cause."""
        if not bad.any():
            return
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        if values is not None:
            cause = cause.format(f"{values[first]:.10g}")
        if others:
            cause += f" (and {others:,} more like it)"
        if droppable:
            option = "drop_invalid=True" if self.file is None else "--drop-invalid"
            cause += f"; {option} leaves out such rows"
        raise ValueError(f"{self.locate(first)}: {cause}")


def path_lengths(sources: Floats, receivers: Floats, geographic: bool) -> Floats:
    """Great-circle lengths in km, or Euclidean lengths."""
    if not geographic:
        return np.asarray(np.linalg.norm(receivers - sources, axis=1))
    lat1, lat2 = np.radians(sources[:, 0]), np.radians(receivers[:, 0])
    turn = np.radians(receivers[:, 1] - sources[:, 1])
    sin1, cos1, sin2, cos2 = np.sin(lat1), np.cos(lat1), np.sin(lat2), np.cos(lat2)
    along = cos2 * np.cos(turn)
    sine = np.hypot(cos2 * np.sin(turn), cos1 * sin2 - sin1 * along)
    return np.asarray(EARTH_RADIUS * np.arctan2(sine, sin1 * sin2 + cos1 * along))


def screen(
    sources: Floats,
    receivers: Floats,
    positive: dict[str, Floats],
    origin: Origin,
    *,
    geographic: bool,
    drop_invalid: bool,
) -> tuple[Mask, Floats]:
    """Refuse bad rows. Returns which rows to keep, and the lengths of all."""
    axes = ("latitude", "longitude") if geographic else [f"coordinate {k}" for k in (1, 2, 3)]
    ends = {"source": sources, "receiver": receivers}
    coordinates = {
        f"{end} {axis}": column
        for end, points in ends.items()
        for axis, column in zip(axes, points.T, strict=False)
    }
    for name, column in coordinates.items():
        origin.refuse(np.isinf(column), f"{name} is {{}}", column)
    if geographic:
        _check_angles(ends, origin)

    lengths = path_lengths(sources, receivers, geographic)
    invalid = {
        f"{name} is missing (NaN)": np.isnan(column)
        for name, column in (coordinates | positive).items()
    }
    shortest = _SHORTEST_ARC * EARTH_RADIUS if geographic else 0.0
    invalid["source and receiver coincide, so the path has zero length"] = lengths <= shortest
    if geographic:
        invalid["source and receiver are antipodes, which have no unique path"] = (
            lengths >= (np.pi - _ANTIPODAL_GAP) * EARTH_RADIUS
        )
    keep = np.ones(len(lengths), dtype=bool)
    for cause, bad in invalid.items():
        if not drop_invalid:
            origin.refuse(bad, cause, droppable=True)
        keep &= ~bad
    if not keep.any():
        cause = next(cause for cause, bad in invalid.items() if bad[0])
        raise ValueError(f"{origin.locate(0)}: {cause}, and no valid row is left")

    for name, column in positive.items():
        bad = keep & ((column <= 0) | np.isinf(column))
        origin.refuse(bad, f"{name} is {{}}, but must be positive and finite", column)
    return keep, lengths


def weighty_rows(weights: Floats, origin: Origin, drop_invalid: bool) -> Mask:
    """Which rows count at all."""
    if not drop_invalid:
        origin.refuse(np.isnan(weights), "weight is missing (NaN)", droppable=True)
    bad = (weights < 0) | np.isinf(weights)
    origin.refuse(bad, "weight is {}, but must be finite and not negative", weights)
    if not (weights > 0).any():
        raise ValueError(f"{origin.locate(0)}: no row has a weight above 0")
    return weights > 0


def the_long_way(lengths: Floats, major_arcs: Mask | None) -> Floats:
    if major_arcs is None:
        return lengths
    return np.where(major_arcs, 2 * np.pi * EARTH_RADIUS - lengths, lengths)


def _check_angles(ends: dict[str, Floats], origin: Origin) -> None:
    if origin.file is None:
        order, plane = "points are (latitude, longitude)", "geographic=False"
    else:
        order, plane = "--columns gives their order", "--cartesian"
    for end, (lat, lon) in ((end, points.T) for end, points in ends.items()):
        cause = f"{end} latitude {{}} is out of range -90..90; columns may be swapped ({order})"
        origin.refuse(np.abs(lat) > 90, cause, lat)
        cause = f"{end} longitude {{}} is out of range; use {plane} if these are not degrees"
        origin.refuse(np.abs(lon) > _LARGEST_LONGITUDE, cause, lon)


def _real_array(name: str, values: ArrayLike) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan))
    except (TypeError, ValueError):
        pass
    else:
        raise ValueError(f"{name} must be real, not complex")
    raise ValueError(f"{name} must be a rectangular array of real numbers")


def _frozen(values: NDArray[Any]) -> NDArray[Any]:
    values = np.ascontiguousarray(values)
    values.flags.writeable = False
    return values


class Rays:
    """Travel times measured between pairs of points.

    The arrays are read-only float64 copies. ``rays[key]`` selects rows by mask, indices or slice.

    Parameters
    ----------
    sources, receivers
        Shape (n, 2): latitude and longitude in degrees. With ``geographic=False``, shape
        (n, 2) or (n, 3) in any one unit of length.
    times
        Shape (n,); seconds for geographic rays.
    errors
        Standard deviations of the times: shape (n,), or one number for all.
    geographic
        Whether paths are great circles on the Earth or straight lines.
    drop_invalid
        Leave out rows with zero length, antipodal ends or a missing (NaN or masked) value,
        instead of refusing them.
    weights
        Shape (n,): factors on the squared residuals. Rows of weight 0 are left out.
    major_arcs
        Shape (n,): True for the paths that go the long way round the Earth.

    Attributes
    ----------
    lengths
        Great-circle lengths in km, or Euclidean lengths.
    dropped
        The number of rows that were left out.
    notes
        What `read_rays` took the columns and units to be.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> rays = tomo.Rays([(0, 0)], [(0, 1)], [37.0])  # one degree of the equator in 37 s
    >>> print(rays.lengths.round(1), rays.velocities.round(2))
    [111.2] [3.01]
    """

    sources: Floats
    receivers: Floats
    times: Floats
    errors: Floats | None
    lengths: Floats
    geographic: bool
    dropped: int
    notes: tuple[str, ...]
    weights: Floats | None = None
    major_arcs: Mask | None = None
    _origin: Origin
    _frame = Frame()
    _site_names: Mapping[tuple[float, ...], str] = MappingProxyType({})

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike,
        times: ArrayLike,
        errors: ArrayLike | None = None,
        *,
        geographic: bool = True,
        drop_invalid: bool = False,
        weights: ArrayLike | None = None,
        major_arcs: ArrayLike | None = None,
    ) -> None:
        starts, ends = _real_array("sources", sources), _real_array("receivers", receivers)
        if starts.size == 0:
            raise ValueError("there are no rays: sources is empty")
        if starts.ndim != 2 or starts.shape[1] not in ((2,) if geographic else (2, 3)):
            wanted = "(n, 2), or (n, 3) with geographic=False"
            raise ValueError(f"sources must have shape {wanted}, not {starts.shape}")
        if ends.shape != starts.shape:
            raise ValueError(f"receivers have shape {ends.shape}, but sources {starts.shape}")
        count = len(starts)
        measured = {"time": _real_array("times", times)}
        if errors is not None:
            spread = _real_array("errors", errors)
            measured["error"] = np.full(count, spread) if spread.ndim == 0 else spread
        marks = {"weight": weights, "major_arc": major_arcs}
        extra = {n: _real_array(f"{n}s", given) for n, given in marks.items() if given is not None}
        for name, column in (measured | extra).items():
            if column.shape != (count,):
                raise ValueError(f"{name}s must have shape ({count},), not {column.shape}")
        if major_arcs is not None and not geographic:
            raise ValueError("major arcs need geographic rays")

        origin = Origin(None, np.arange(count, dtype=np.int64))
        rows: Any = slice(None)
        if weights is not None:
            rows = weighty_rows(extra["weight"], origin, drop_invalid)
        columns = {name: column[rows] for name, column in (measured | extra).items()}
        starts, ends, origin = starts[rows], ends[rows], origin[rows]
        keep, lengths = screen(
            starts,
            ends,
            {name: columns[name] for name in measured},
            origin,
            geographic=geographic,
            drop_invalid=drop_invalid,
        )
        self.geographic, self.dropped, self.notes = bool(geographic), count - int(keep.sum()), ()
        major = None if major_arcs is None else columns["major_arc"] != 0
        self._store(
            keep,
            origin,
            sources=starts,
            receivers=ends,
            times=columns["time"],
            errors=columns.get("error"),
            lengths=the_long_way(lengths, major),
            weights=columns.get("weight"),
            major_arcs=major,
        )

    @classmethod
    def _blank(cls, geographic: bool, dropped: int, notes: tuple[str, ...]) -> Rays:
        """An instance that awaits `_store`, for rows that have been screened already."""
        rays = cls.__new__(cls)
        rays.geographic, rays.dropped, rays.notes = geographic, dropped, notes
        return rays

    def _store(self, rows: Any, origin: Origin, **columns: NDArray[Any] | None) -> None:
        for name in _COLUMNS:
            column = columns[name]
            setattr(self, name, None if column is None else _frozen(column[rows]))
        self._origin = origin[rows]

    @property
    def _ends(self) -> Ends:
        if self.major_arcs is None:
            return Ends(self.sources, self.receivers)
        return Ends(self.sources, self.receivers, self.major_arcs.view(np.uint8))

    def _locate(self, index: int) -> str:
        """Name a ray in a message, by its line in the file or its row in the original arrays."""
        return self._origin.locate(index)

    @property
    def velocities(self) -> Floats:
        """The average velocity along each path."""
        return _frozen(self.lengths / self.times)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, key: int | slice | ArrayLike) -> Rays:
        rows = np.atleast_1d(np.arange(len(self))[key])  # type: ignore[index]
        if rows.ndim != 1:
            raise IndexError("select rays with an integer, a slice, or a 1D mask or index array")
        rays = copy.copy(self)
        rays._store(rows, self._origin, **{name: getattr(self, name) for name in _COLUMNS})
        return rays

    def __repr__(self) -> str:
        kind = "geographic" if self.geographic else f"{self.sources.shape[1]}D Cartesian"
        parts = [f"{len(self):,} {kind} path{'' if len(self) == 1 else 's'}"]
        if len(self):
            speeds, unit = self.velocities, " km/s" if self.geographic else ""
            parts.append(f"velocities {speeds.min():.4g} to {speeds.max():.4g}{unit}")
        if self.errors is not None:
            parts.append("with errors")
        if self.dropped:
            parts.append(f"{self.dropped:,} dropped")
        return f"<Rays: {', '.join(parts)}>"
