"""A velocity model, and how it came about."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Doubles
from .._base.files import FilePath
from .._base.run import MAX_ITER, Run
from ._bending import NO_UNCERTAINTY
from ._earthquakes.files import load_solution
from ._earthquakes.model import EarthquakeModel
from ._job import Job
from ._map import Map
from ._model_files import load_map, save_maps
from ._plot import plot_model
from ._rays import Rays
from ._refraction_plot import plot_refraction
from ._residuals import save_residuals
from ._settings import settings_for
from ._survey import Survey, grid_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(Map):
    """What `invert` returns.

    Geographic rays give velocities in km/s and lengths in km. Others keep the units of the data.

    Attributes
    ----------
    velocity
        One value per cell of `grid`. Where no ray passes, the penalty alone has filled it in.
        It is NaN in the air.
    bending
        Whether the rays bend with the model.
    coverage
        The total length of rays in each cell.
    reference
        The uniform velocity about which the data were inverted.
    misfit
        The root mean square of the residuals, in units of the errors if there are any.
    explained
        The share of the squared delays from the reference that the model explains.
    trials
        The search for the weight: records of ``weight``, ``misfit`` and ``held_out_misfit``.
    held_out
        The rms error, in time units, of paths that the search left out of its fits. None without
        such a search.
    uniform_held_out
        The same for the best uniform model on those paths.
    terms
        The `Terms`, or None if they were not used.
    anisotropy
        The `Anisotropy`, or None if it was not used. `velocity` is isotropic.
    delta
        The threshold of ``"huber"``, if it was given or chosen.
    outlier_threshold
        The residual, in the unit of `misfit`, beyond which paths got less weight; or None.
    result
        The last solve. Its ``x`` is the slowness minus that of the reference.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> sources, receivers = [(0, y + 0.5) for y in range(4)], [(4, y + 0.5) for y in range(4)]
    >>> rays = tomo.Rays(sources, receivers, 4 / np.array([2, 2, 2.2, 2.2]), geographic=False)
    >>> grid = tomo.BoxGrid([(0, 4), (0, 4)], step=1)
    >>> model = tomo.invert(rays, grid, weight=1e-4)
    >>> print(model.sample([(2, 0.5), (2, 3.5)]).round(1))
    [2.  2.2]
    >>> print(model.coverage.sum().round(3))  # four rays of length 4
    16.0
    """

    def uncertainty(self, rays: Survey, *, progress: bool = False, comm: Any = None) -> Doubles:
        """A standard deviation for the velocity of each cell, from the rays that were inverted.

        It holds the noise and the detail that the rays cannot resolve, for an Earth about as rough
        everywhere as the data suggest. It leaves out errors of the theory, such as rays that bend.
        """
        if self.bending:
            raise ValueError(NO_UNCERTAINTY)
        rays = self._on_grid(rays)
        settings, _ = settings_for(
            rays,
            grid_for(rays, self.grid),
            "smooth" if self.outlier_threshold is None else None,
            "auto",
            robust=self._robust,
            metric=self._metric,
            terms=self.terms is not None and "auto",
            anisotropy=self.anisotropy is not None,
            prior=self._prior,
        )
        with Run((), 1e-4, MAX_ITER, None, progress, comm=comm) as run:
            job = Job(rays, self.grid, settings, run, noise=None, dtype=None)
            spread = job.core.uncertainty(job, self.slowness.ravel())
        return spread.reshape(self.grid.shape) * self.velocity**2

    def save(self, path: FilePath, *, uncertainty: ArrayLike | None = None) -> None:
        """Write netCDF (.nc), CSV (.csv) or NumPy (.npz), which `load_model` reads.

        GeoTIFF (.tif), VTK (.vtk, .vti) and any `uncertainty` are for other programs.
        """
        save_maps(path, {None: self}, {None: self._per_cell(uncertainty)})

    def save_residuals(self, path: FilePath, rays: Survey) -> None:
        """Write a CSV table: each measurement's line, ends, time, prediction and residual."""
        save_residuals(path, {None: self}, {None: rays})

    def plot(
        self,
        path: FilePath | None = None,
        *,
        rays: Survey | None = None,
        coastlines: FilePath | None = None,
        uncertainty: ArrayLike | None = None,
    ) -> Figure:
        """Draw the map, the coverage, the terms and the search; with `rays`, also residuals.

        Under a ground it is a section, with the rays and the picked and predicted times.
        `coastlines` is a GeoJSON file. The figure is saved to `path` if there is one.

        Sticks are fast axes. Of a 3D box, the best covered vertical slice is drawn, and under a
        ground also maps at three depths. Cells below the deepest rays are then blank.
        """
        rays = None if rays is None else self._on_grid(rays)
        if self._ground is not None and isinstance(rays, Rays | None):
            if uncertainty is not None:
                raise ValueError(NO_UNCERTAINTY)
            return plot_refraction(self, path, rays)
        return plot_model(self, path, rays, coastlines, self._per_cell(uncertainty))

    def _per_cell(self, uncertainty: ArrayLike | None) -> Doubles | None:
        if uncertainty is None:
            return None
        values = np.asarray(uncertainty, np.float64)
        if values.shape != self.grid.shape:
            raise ValueError(f"uncertainty has shape {values.shape}, not {self.grid.shape}")
        return values

    def __repr__(self) -> str:
        seen = self.velocity[self.covered]
        return (
            f"<Model on {self.grid!r}: velocities {seen.min():.4g} to {seen.max():.4g}, "
            f"{self.penalty} weight {self.weight:.4g}, misfit {self.misfit:.3g}"
            f"{', bent rays' * self.bending}>"
        )


def load_model(path: FilePath, *, period: float | None = None) -> Model | EarthquakeModel:
    """Read a model that `Model.save` or ``edgewise tomo`` wrote; of several, one `period`.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> rays = tomo.Rays([(0, 0), (1, 0)], [(1, 1), (0, 1)], [50.0, 50.0])
    >>> model = tomo.invert(rays, weight=1.0)
    >>> model.save("model.npz")
    >>> np.array_equal(tomo.load_model("model.npz").velocity, model.velocity)
    True
    """
    solution = load_solution(path)
    if solution is None:
        return Model(**vars(load_map(path, period)))
    if period is not None:
        raise ValueError(f"{path}: the file has no period axis")
    return EarthquakeModel(**vars(solution))
