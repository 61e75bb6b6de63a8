"""Grids: regions cut into cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Doubles,
    Shape,
    as_shape,
    real_array,
    refuse_entries,
    whole_number,
)
from .._base.identity import Description

Interval = tuple[float, float]


EARTH_RADIUS = 6371.0  # km


def unit_vectors(points: Doubles) -> Doubles:
    lat, lon = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def geographic_points(vectors: Doubles) -> Doubles:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))], -1)


class Grid:
    """A region cut into cells. Models on it are arrays of shape `shape`.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 2), (0, 3)], shape=(2, 3))
    >>> isinstance(grid, tomo.Grid)
    True
    >>> print(grid.locate([(0.5, 0.5), (1.5, 2.5), (9.0, 9.0)]))
    [ 0  5 -1]
    """

    def __init__(self, native: _core.Grid, **definition: Any) -> None:
        self._native = native
        # The arguments that make the same grid again.
        self._definition = definition
        self.shape: Shape = tuple(native.shape)
        self.size = math.prod(self.shape)
        self.geographic = native.geographic
        self.dimensions = native.dimensions

    @property
    def centers(self) -> Doubles:
        """The cells' centres, with the coordinates along a last axis."""
        return self._native.centers().reshape(*self.shape, self.dimensions)

    @property
    def measures(self) -> Doubles:
        """The cells' areas or volumes; square kilometres on the sphere."""
        return self._native.measures().reshape(self.shape)

    def _points(self, name: str, points: ArrayLike) -> Doubles:
        array = np.asarray(real_array(name, points, FLOAT64), np.float64)
        if array.shape[-1:] != (self.dimensions,):
            raise ValueError(f"{name} must have shape (n, {self.dimensions}), not {array.shape}")
        if self.geographic:
            why = ": a latitude out of range; the columns may be swapped"
            refuse_entries(name, np.abs(array[..., :1]) > 90, array, why)
        return array

    def locate(self, points: ArrayLike) -> NDArray[np.int64]:
        """The flat index of the cell that holds each point, or -1 outside the grid."""
        array = self._points("points", points)
        return self._native.locate(array.reshape(-1, self.dimensions)).reshape(array.shape[:-1])

    def line(self, start: ArrayLike, end: ArrayLike, count: int = 1000) -> tuple[Doubles, Doubles]:
        """Distances and points, evenly along the great circle or straight line between two."""
        a, b = self._points("start", start), self._points("end", end)
        shares = np.linspace(0.0, 1.0, whole_number("count", count, 2))
        if not self.geographic:
            return shares * float(np.linalg.norm(b - a)), a + np.outer(shares, b - a)
        a, b = unit_vectors(a), unit_vectors(b)
        heading = b - (a @ b) * a
        if np.linalg.norm(heading) < 1e-9:
            raise ValueError(
                "the two points coincide or are antipodes, so no one circle joins them"
            )
        angles = shares * float(np.arctan2(np.linalg.norm(heading), a @ b))
        vectors = np.outer(np.cos(angles), a) + np.outer(
            np.sin(angles), heading / np.linalg.norm(heading)
        )
        return EARTH_RADIUS * angles, geographic_points(vectors)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and repr(self) == repr(other)
            and self._definition == other._definition
        )

    def __hash__(self) -> int:
        return hash(repr(self))

    def _describe(self) -> Description:
        return (self._definition,)

    def __getstate__(self) -> dict[str, Any]:
        return self._definition

    def __setstate__(self, definition: dict[str, Any]) -> None:
        type(self).__init__(self, **definition)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={_shown(value)}" for key, value in self._definition.items())
        return f"{type(self).__name__}({arguments})"


def _shown(value: Any) -> str:
    return f"({', '.join(map(_shown, value))})" if isinstance(value, tuple) else f"{value:.7g}"


def _interval(name: str, ends: ArrayLike) -> Interval:
    array = real_array(name, ends, FLOAT64)
    if array.shape != (2,):
        raise ValueError(f"{name} must be a pair (lower, upper), not {ends!r}")
    return float(array[0]), float(array[1])


def _cut(
    bounds: Sequence[Interval], shape: Any, step: ArrayLike | None
) -> tuple[list[Interval], Shape]:
    """Bounds and cell counts. With a step, upper bounds move up to a whole number of cells."""
    if (shape is None) == (step is None):
        raise ValueError("give either step or shape")
    if step is None:
        counts = as_shape(shape) * (1 if np.ndim(shape) else len(bounds))
        if len(counts) != len(bounds):
            raise ValueError(f"shape must have {len(bounds)} entries, not {len(counts)}")
        return list(bounds), counts
    steps = real_array("step", step, FLOAT64)
    refuse_entries("step", steps <= 0, steps, ", but must be positive")
    if steps.shape not in ((), (len(bounds),)):
        raise ValueError(f"step must be one number or {len(bounds)}, not {step!r}")
    covered, cells = [], []
    for (lower, upper), size in zip(
        bounds, np.broadcast_to(steps, len(bounds)).tolist(), strict=True
    ):
        count = max(1, math.ceil((upper - lower) / size - 1e-9))
        fits = upper <= lower or count - (upper - lower) / size <= 1e-9
        covered.append((lower, upper if fits else lower + count * size))
        cells.append(count)
    return covered, as_shape(cells)


class CubedSphere(Grid):
    """The whole sphere as six faces of n by n nearly equal cells; shape ``(6, n, n)``.

    Points are latitude and longitude in degrees, on a sphere of radius 6371 km.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.CubedSphere(8)
    >>> grid.shape, round(float(grid.measures.sum()) / 1e6)  # million square km
    ((6, 8, 8), 510)
    """

    def __init__(self, n: int = 128) -> None:
        self.n = whole_number("n", n)
        super().__init__(_core.cubed_sphere(self.n), n=self.n)


class LatLonGrid(Grid):
    """Cells between parallels and meridians; shape (latitudes, longitudes), both ascending.

    ``lon=(170, -170)`` crosses the dateline, and a span of 360 closes the grid into a ring. Give
    `step` (degrees, one or a pair) or `shape`. The northern and eastern bounds move out to fit
    whole steps; where the pole or a full circle prevents that, the step shrinks.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.LatLonGrid(lat=(40, 50), lon=(170, -170), step=2)
    >>> grid.shape, grid.centers[0, 0].round(6).tolist()
    ((5, 10), [41.0, 171.0])
    """

    def __init__(
        self,
        lat: ArrayLike = (-90, 90),
        lon: ArrayLike = (-180, 180),
        step: ArrayLike | None = None,
        *,
        shape: Sequence[int] | None = None,
    ) -> None:
        (south, north), (west, east) = _interval("lat", lat), _interval("lon", lon)
        east += 360 if east < west else 0
        ((_, top), (_, right)), (rows, columns) = _cut([(south, north), (west, east)], shape, step)
        self.lat = south, max(north, min(top, 90.0))
        self.lon = west, max(east, min(right, west + 360))
        native = _core.lat_lon_grid(self.lat, self.lon, rows, columns)
        super().__init__(native, lat=self.lat, lon=self.lon, shape=(rows, columns))


class BoxGrid(Grid):
    """A rectangle or cuboid in the user's units; axis k of a model is coordinate k.

    Give `shape` or `step`. With `step`, the upper bounds move out to fit whole cells.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 10), (0, 4)], step=2)
    >>> grid.shape, grid.centers[0, 0].tolist()
    ((5, 2), [1.0, 1.0])
    """

    def __init__(
        self,
        bounds: Sequence[ArrayLike],
        shape: Sequence[int] | int | None = None,
        *,
        step: ArrayLike | None = None,
    ) -> None:
        covered, counts = _cut([_interval("each bound", ends) for ends in bounds], shape, step)
        self.bounds = tuple(covered)
        super().__init__(_core.box_grid(covered, counts), bounds=self.bounds, shape=counts)
