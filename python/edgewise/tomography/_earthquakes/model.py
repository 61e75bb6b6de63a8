"""A 3D velocity model with relocated events."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

from ..._base.files import FilePath
from .._bending import NO_UNCERTAINTY
from .._catalog import Catalog
from .files import save_solution
from .plot import plot_solution
from .solution import Solution
from .tables import save_events, save_residuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EarthquakeModel(Solution):
    """What `invert` returns for a `Catalog`.

    Attributes
    ----------
    velocity
        The P velocity in km/s in each cell of `grid`. Where no ray passes, the penalty alone has
        filled it in.
    vs
        The same for S; None without S picks.
    vp_vs
        Their ratio; None without S picks.
    coverage
        The total length of rays in each cell, in km.
    layers
        Mean velocities: rows of each layer's top depth, P and perhaps S. It can be a ``start``.
    events
        An array of the new latitudes, longitudes and depths, which also has ``shifts`` of the
        origin times, ``errors`` and ``flags``.
    terms
        The delays ``p`` and ``s`` at the stations; None with ``terms=False``.
    outliers
        Whether each pick was too far off to count in full.
    rms
        The rms residual in s of the 3D model, without the outliers.
    layered_rms
        The same for the best layered model.
    held_out
        The error in s of picks that the search for `weight` left out; None without a search.
    trials
        That search: records of ``weight``, ``misfit`` and ``held_out_misfit``.
    result
        The last solve. Its ``x`` is the P slowness.

    Examples
    --------
    Picks in rock of 6 km/s, from twelve events at nine stations:

    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> events = np.random.default_rng(0).uniform((-8, -8, 3), (8, 8, 9), (12, 3))  # km
    >>> stations = np.array([(n, e, 0) for n in (-10, 0, 10) for e in (-10, 0, 10)])
    >>> i, j = np.divmod(np.arange(12 * 9), 9)
    >>> times = np.linalg.norm(events[i] - stations[j], axis=1) / 6
    >>> km = (111.19, 111.19, 1)  # per degree at the equator
    >>> catalog = tomo.Catalog(events / km, stations / km, i, j, times)
    >>> grid = tomo.RegionalGrid((-0.15, 0.15), (-0.15, 0.15), (-1, 14), step=3)
    >>> model = tomo.invert(catalog, grid, "smooth", weight=1.0)
    >>> print(model.sample([(0, 0, 4)]).round(1), model.rms < 0.01)
    [6.] True
    """

    @property
    def anisotropy(self) -> None:
        """Bent rays take none."""

    def uncertainty(self, catalog: Catalog) -> NoReturn:
        """Refused, as for all bent rays; use `resolution_test`."""
        raise ValueError(NO_UNCERTAINTY)

    def save(self, path: FilePath) -> None:
        """Write netCDF (.nc) or NumPy (.npz), which `load_model` reads; or VTK (.vtk)."""
        save_solution(path, self)

    def save_events(self, path: FilePath) -> None:
        """Write a CSV table: each event's new place and origin time, their errors, and its flag."""
        save_events(path, self.events)

    def save_residuals(self, path: FilePath, catalog: Catalog) -> None:
        """Write a CSV table: each pick's time, prediction and residual, with outliers marked."""
        save_residuals(path, self, catalog)

    def plot(self, path: FilePath | None = None, *, coastlines: FilePath | None = None) -> Figure:
        """Draw depth slices and sections with the events, the layers, residuals and the search.

        `coastlines` is a GeoJSON file. The figure is saved to `path` if there is one.
        """
        return plot_solution(self, path, coastlines)

    def __repr__(self) -> str:
        seen = self.velocity[self.covered]
        return (
            f"<EarthquakeModel on {' x '.join(map(str, self.grid.shape))} cells: "
            f"P {seen.min():.3g} to {seen.max():.3g} km/s{', with S' * (self.vs is not None)}, "
            f"{(self.events.flags == 'relocated').sum():,} of {len(self.events):,} events "
            f"relocated, {self.penalty} weight {self.weight:.4g}, rms {self.rms:.3g} s>"
        )
