"""The contents of a velocity model, which files and plots are made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import FLOAT64, Doubles, core_for, real_array
from .._base.result import Result
from .._problem.grids import Grid
from ._corrections import Anisotropy, Terms
from ._frame import Frame
from ._kernels import Kernels
from ._plane import in_plane, project
from ._prior import Prior
from ._rays import Rays
from ._survey import Survey, straight_times
from ._travel_times import along_rays

TRIAL_TYPE = np.dtype([("weight", "f8"), ("misfit", "f8"), ("held_out_misfit", "f8")])
_UNLABELLED, _NO_PRIOR = Frame(), Prior()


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
    held_out: float | None = None
    uniform_held_out: float | None = None
    terms: Terms | None = None
    anisotropy: Anisotropy | None = None
    delta: float | None = None
    outlier_threshold: float | None = None
    bending: bool = False
    # The last coordinate of the ground over each column of cells.
    _ground: Doubles | None = None
    _frame: Frame = _UNLABELLED
    # What `uncertainty` must know of the call.
    _prior: Prior = _NO_PRIOR
    _robust: bool = False
    _metric: bool = True

    @property
    def slowness(self) -> Doubles:
        return 1 / self.velocity

    @property
    def covered(self) -> NDArray[np.bool_]:
        """False in the cells that no ray crosses."""
        return self.coverage > 0

    def sample(self, points: ArrayLike) -> Doubles:
        """The velocity of the cell that holds each point; NaN outside the grid and in the air.

        A model in a vertical plane takes the survey's 3D points too, as do `predict` and the
        ``topography`` of `invert`.
        """
        plane = self._frame.plane
        if plane is not None and np.shape(points)[-1:] == (3,):
            flat, beside = project(plane, np.asarray(real_array("points", points, FLOAT64), float))
            return np.where(beside <= plane.reach, self.sample(flat), np.nan)
        cells = self.grid.locate(points)
        return np.where(cells >= 0, self.velocity.ravel()[cells], np.nan)

    def _on_grid(self, rays: Survey) -> Survey:
        return in_plane(rays, self._frame.plane) if isinstance(rays, Rays) else rays

    def _times_through(self, velocity: Doubles, rays: Survey) -> Doubles:
        """Along this model's kind of ray."""
        if not self.bending:
            return straight_times(rays, self.grid, 1 / velocity)
        if isinstance(rays, Kernels):
            raise ValueError("a model of bent rays needs Rays, as kernels fix their own paths")
        return along_rays(_core.bent_times, self.grid, velocity, rays)

    def predict(self, rays: Survey) -> Doubles:
        """Travel times along the paths of `rays`, with the bending, terms and anisotropy."""
        rays = self._on_grid(rays)
        times = self._times_through(self.velocity, rays)
        if isinstance(rays, Kernels):
            if self.anisotropy is not None or (self.terms is not None and len(self.terms.sites)):
                raise ValueError("station terms and anisotropy need Rays, which have ends")
            return times + (0 if self.terms is None else self.terms.offset)
        core, paths = core_for(FLOAT64), (self.grid._native, rays._ends)
        if self.terms is not None:
            times += core.term_delays(*paths, self.terms)
        if self.anisotropy is not None:
            times += core.anisotropic_delays(*paths, self.anisotropy.coefficients)
        return times

    def residuals(self, rays: Survey) -> Doubles:
        """Each measured time less the predicted one."""
        return rays.times - self.predict(rays)
