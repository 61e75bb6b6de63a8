"""The contents of a velocity model, which files and plots are made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Doubles
from .._base.result import Result
from .._problem.grids import Grid
from ._survey import Survey, travel_times

TRIAL_TYPE = np.dtype([("weight", "f8"), ("misfit", "f8"), ("held_out_misfit", "f8")])


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """`Model` describes the fields."""

    grid: Grid
    velocity: Doubles
    coverage: Doubles
    reference: float
    penalty: str
    weight: float
    misfit: float
    explained: float
    trials: NDArray[Any]
    result: Result

    @property
    def slowness(self) -> Doubles:
        return 1 / self.velocity

    @property
    def covered(self) -> NDArray[np.bool_]:
        """False in the cells that no ray crosses."""
        return self.coverage > 0

    def sample(self, points: ArrayLike) -> Doubles:
        """The velocity of the cell that holds each point; NaN outside the grid."""
        cells = self.grid.locate(points)
        return np.where(cells >= 0, self.velocity.ravel()[cells], np.nan)

    def predict(self, rays: Survey) -> Doubles:
        """Travel times along the paths of `rays`."""
        return travel_times(rays, self.grid, self.slowness)
