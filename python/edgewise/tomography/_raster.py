"""Models on regular axes, for files and pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Doubles
from .._problem.grids import BoxGrid, CubedSphere, Grid, Interval, LatLonGrid
from ._frame import Frame


@dataclass(frozen=True)
class Raster:
    """Regular pixels over a grid. The axes are in picture order: the horizontal one comes last."""

    names: tuple[str, ...]
    bounds: tuple[Interval, ...]
    cells: NDArray[np.int64]

    @property
    def axes(self) -> list[Doubles]:
        return [
            _centers(ends, count) for ends, count in zip(self.bounds, self.cells.shape, strict=True)
        ]

    def of(self, values: Doubles) -> Doubles:
        return values.ravel()[self.cells]


def _centers(ends: Interval, count: int) -> Doubles:
    return ends[0] + (np.arange(count) + 0.5) * ((ends[1] - ends[0]) / count)


def raster_of(grid: Grid, names: tuple[str, ...] = ()) -> Raster:
    names, own = names or Frame().on(grid).axes, np.arange(grid.size).reshape(grid.shape)
    if isinstance(grid, BoxGrid):
        return Raster(names[::-1], grid.bounds[::-1], own.T)
    if isinstance(grid, LatLonGrid):
        return Raster(names, (grid.lat, grid.lon), own)
    assert isinstance(grid, CubedSphere)
    # The coarsest round step at which no cell is skipped.
    step = next((s for s in (2, 1, 0.5, 0.25, 0.2, 0.1) if s <= 64 / grid.n), 0.05)
    lat, lon = _centers((-90, 90), round(180 / step)), _centers((-180, 180), round(360 / step))
    points = np.stack(np.meshgrid(lat, lon, indexing="ij"), axis=-1)
    return Raster(names, ((-90, 90), (-180, 180)), grid.locate(points))
