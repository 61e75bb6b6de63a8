"""Cells in latitude, longitude and depth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._base.arrays import FLOAT64, Doubles, real_array
from ..._problem.grids import EARTH_RADIUS

KM_PER_DEGREE = float(np.radians(EARTH_RADIUS))
# Each cell that is added outside is this much wider than the last.
_GROWTH = 1.3
_BYTES_PER_CELL = 400


def unwrapped(points: Doubles, about: float) -> Doubles:
    """With longitudes within 180 degrees of `about`."""
    moved = np.array(points, np.float64, order="C")
    moved[..., 1] += 360 * np.round((about - moved[..., 1]) / 360)
    return moved


def as_points(points: ArrayLike) -> Doubles:
    given = np.asarray(real_array("points", points, FLOAT64), np.float64)
    if given.shape[-1:] != (3,):
        raise ValueError(
            f"points must be latitude, longitude and depth, not of shape {given.shape}"
        )
    if (np.abs(given[..., 0]) > 90).any():
        raise ValueError("a latitude is out of range -90..90; is it swapped with the longitude?")
    return given


def _range(name: str, given: ArrayLike) -> tuple[float, float]:
    ends = real_array(name, given, FLOAT64)
    if ends.shape != (2,):
        raise ValueError(f"{name} must be a pair, not {given!r}")
    low, high = ends.tolist()
    if name == "lon" and high < low:
        high += 360
    if not low < high:
        raise ValueError(f"{name} must ascend, not run from {low:g} to {high:g}")
    return low, high


def _edges(centres: Doubles) -> Doubles:
    mirrored = np.pad(centres, 1, "reflect", reflect_type="odd")
    return np.asarray((mirrored[1:] + mirrored[:-1]) / 2)


def _continued(centres: Doubles, end: float) -> Doubles:
    """With ever wider cells after the last, if that does not hold `end`."""
    longer, gap = centres.tolist(), centres[-1] - centres[-2]
    if end > longer[-1] + gap / 2:
        while longer[-1] < end:
            gap *= _GROWTH
            longer.append(longer[-1] + gap)
    return np.array(longer)


class RegionalGrid:
    """Cells on the round Earth, between two latitudes, longitudes and depths.

    Parameters
    ----------
    lat, lon, depth
        Ranges in degrees, and in km below sea level. ``lon=(170, -170)`` crosses the dateline.
    step
        About the size of a cell in km; or its width and its thickness.

    Attributes
    ----------
    lat
        The centres in degrees north. They ascend along each axis. A grid that `invert` has chosen
        or widened has even cells in the middle and wider ones outside.
    lon
        The centres in degrees east, which may pass 180.
    depth
        The centres in km below sea level.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.RegionalGrid(lat=(0, 0.9), lon=(0, 0.9), depth=(0, 20), step=(10, 5))
    >>> grid.shape
    (10, 10, 4)
    >>> print(grid.depth)
    [ 2.5  7.5 12.5 17.5]
    """

    geographic, dimensions = True, 3

    def __init__(self, lat: ArrayLike, lon: ArrayLike, depth: ArrayLike, step: ArrayLike) -> None:
        ranges = np.array([_range("lat", lat), _range("lon", lon), _range("depth", depth)])
        steps = real_array("step", step, FLOAT64).ravel()
        if len(steps) not in (1, 2) or steps.min() <= 0:
            raise ValueError(f"step must be one or two positive numbers, not {step!r}")
        if np.abs(ranges[0]).max() >= 89.5:
            raise ValueError("a regional grid must not reach a pole; lat comes before lon")
        if np.ptp(ranges[1]) > 180 or np.abs(ranges[2]).max() > EARTH_RADIUS / 2:
            raise ValueError("the ranges are too wide for a regional grid; depths are in km")
        units = KM_PER_DEGREE, KM_PER_DEGREE * np.cos(np.radians(ranges[0].mean())), 1
        counts = np.maximum(np.round(np.ptp(ranges, axis=1) * units / steps[[0, 0, -1]]), 3)
        _core.require_memory(_BYTES_PER_CELL * counts.prod(), "the regional grid")
        self.lat, self.lon, self.depth = (
            low + (np.arange(count) + 0.5) * (high - low) / count
            for (low, high), count in zip(ranges, counts, strict=True)
        )

    @classmethod
    def _at(cls, axes: Sequence[ArrayLike]) -> RegionalGrid:
        grid = cls.__new__(cls)
        grid.lat, grid.lon, grid.depth = (np.array(axis, np.float64) for axis in axes)
        return grid

    @property
    def _axes(self) -> list[Doubles]:
        return [self.lat, self.lon, self.depth]

    @property
    def _edges(self) -> list[Doubles]:
        return [_edges(axis) for axis in self._axes]

    @property
    def _steps(self) -> Doubles:
        """The size of the even cells, in km."""
        units = KM_PER_DEGREE, KM_PER_DEGREE * np.cos(np.radians(self.lat.mean())), 1
        return np.asarray(np.array([np.diff(axis).min() for axis in self._axes]) * units)

    @property
    def _even(self) -> tuple[slice, ...]:
        """The even cells."""
        gaps = [np.diff(axis) for axis in self._axes]
        least = (np.flatnonzero(gap < 1.001 * gap.min()) for gap in gaps)
        return tuple(slice(at[0], at[-1] + 2) for at in least)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._axes))

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def centers(self) -> Doubles:
        """Latitude, longitude and depth along a last axis."""
        return np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=-1)

    def _unwrapped(self, points: Doubles) -> Doubles:
        return unwrapped(points, (self.lon[0] + self.lon[-1]) / 2)

    def _in_km(self, points: Doubles) -> Doubles:
        """North, east and down from the first corner of the even cells, as on a flat map."""
        corner = [edges[even.start] for edges, even in zip(self._edges, self._even, strict=True)]
        units = KM_PER_DEGREE, KM_PER_DEGREE * np.cos(np.radians(self.lat.mean())), 1
        return np.asarray((self._unwrapped(points) - corner) * units)

    def locate(self, points: ArrayLike) -> NDArray[np.int64]:
        """The flat index of each point's cell, or -1 outside."""
        along = np.moveaxis(self._unwrapped(as_points(points)), -1, 0)
        axes = list(zip(self._edges, along, strict=True))
        inside = np.all([(edges[0] <= x) & (x <= edges[-1]) for edges, x in axes], axis=0)
        cells = tuple(np.searchsorted(edges[1:-1], x, "right") for edges, x in axes)
        return np.where(inside, np.ravel_multi_index(cells, self.shape), -1)

    def _interpolate(self, values: Doubles, points: ArrayLike) -> Doubles:
        """Linear between the centres, and constant beyond them."""
        from scipy.ndimage import map_coordinates

        given = self._unwrapped(as_points(points))
        along = zip(given.reshape(-1, 3).T, self._axes, strict=True)
        at = [np.interp(x, axis, np.arange(len(axis))) for x, axis in along]
        found = map_coordinates(values, at, order=1, mode="nearest")
        return np.asarray(found.reshape(given.shape[:-1]))

    def _widened_to(self, points: Doubles) -> RegionalGrid:
        along = zip(self._axes, self._unwrapped(points).T, strict=True)
        wider = RegionalGrid._at(
            [-_continued(-_continued(axis, x.max())[::-1], -x.min())[::-1] for axis, x in along]
        )
        return self if wider.shape == self.shape else wider

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RegionalGrid) and all(map(np.array_equal, self._axes, other._axes))

    def __hash__(self) -> int:
        return hash(self.shape)

    def __repr__(self) -> str:
        ends = (end for edges in self._edges for end in edges[[0, -1]])
        return (
            "<RegionalGrid: lat {:.2f} to {:.2f}, lon {:.2f} to {:.2f}, depth {:.3g} to {:.3g} km; "
            "{} x {} x {} cells, from {:.2g} x {:.2g} x {:.2g} km>"
        ).format(*ends, *self.shape, *self._steps)
