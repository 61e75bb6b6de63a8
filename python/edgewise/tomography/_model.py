"""A velocity model, and how it came about."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._base.files import FilePath
from ._map import Map
from ._model_files import load_map, save_map
from ._plot import plot_model
from ._survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(Map):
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

    def save(self, path: FilePath) -> None:
        """Write netCDF (.nc), CSV (.csv) or NumPy (.npz), which `load_model` reads back."""
        save_map(self, path)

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
        return plot_model(self, path, rays, coastlines)

    def __repr__(self) -> str:
        seen = self.velocity[self.covered]
        return (
            f"<Model on {self.grid!r}: velocities {seen.min():.4g} to {seen.max():.4g}, "
            f"{self.penalty} weight {self.weight:.4g}, misfit {self.misfit:.3g}>"
        )


def load_model(path: FilePath) -> Model:
    """Read a model that `Model.save` or ``edgewise tomo`` wrote."""
    return Model(**vars(load_map(path)))
