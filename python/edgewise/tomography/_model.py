"""A velocity model, and how it came about."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Doubles
from .._files import FilePath
from .._grids import Grid
from .._result import Result
from ._survey import Survey, travel_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRIAL_TYPE = np.dtype([("weight", "f8"), ("misfit", "f8"), ("held_out_misfit", "f8")])


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `invert` returns.

    Attributes
    ----------
    velocity
        One value per cell of `grid`. Where no ray passes, the penalty alone has filled it in.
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
    result
        The last solve. Its ``x`` is the slowness minus that of the reference.
    """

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

    def save(self, path: FilePath) -> None:
        """Write netCDF (.nc), CSV (.csv) or NumPy (.npz), which `load_model` reads back."""
        from ._model_files import save_model

        save_model(self, path)

    def plot(
        self,
        path: FilePath | None = None,
        *,
        rays: Survey | None = None,
        coastlines: FilePath | None = None,
    ) -> Figure:
        """Draw the map, the coverage and the convergence, and with `rays` their residuals.

        `coastlines` is a GeoJSON file. The figure is saved to `path` if there is one.
        """
        from ._plot import plot_model

        return plot_model(self, path, rays, coastlines)

    def __repr__(self) -> str:
        seen = self.velocity[self.covered]
        return (
            f"<Model on {self.grid!r}: velocities {seen.min():.4g} to {seen.max():.4g}, "
            f"{self.penalty} weight {self.weight:.4g}, misfit {self.misfit:.3g}>"
        )
