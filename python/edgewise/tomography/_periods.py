"""A map for each period of a file."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._base.files import FilePath
from .._base.run import warn
from .._problem.grids import Grid
from ._extent import automatic_grid
from ._invert import invert
from ._model import Model
from ._model_files import save_maps
from ._plot import plot_periods
from ._rays import Rays
from ._reading import read_rays, read_surveys

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PeriodModels(dict[float, Model]):
    """What `invert_periods` returns: a `Model` for each period, all on one grid.

    Attributes
    ----------
    rays
        The measurements of each period.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> with open("paths.csv", "w") as file:
    ...     print("lat1,lon1,lat2,lon2,period,velocity", file=file)
    ...     for period, velocity in (10, 3.0), (20, 3.5):
    ...         print(0, 0, 1, 1, period, velocity, sep=",", file=file)
    ...         print(1, 0, 0, 1, period, velocity, sep=",", file=file)
    >>> models = tomo.invert_periods("paths.csv", weight=1.0)
    >>> list(models), len(models.rays[20])
    ([10.0, 20.0], 2)
    """

    rays: dict[float, Rays]
    _are_indices = False

    def save(self, path: FilePath) -> None:
        """Write netCDF (.nc) with a period axis, or GeoTIFF (.tif) with a band for each period."""
        save_maps(path, self, {}, self._are_indices)

    def plot(self, path: FilePath | None = None, *, coastlines: FilePath | None = None) -> Figure:
        """Draw all maps side by side. The arguments are those of `Model.plot`."""
        return plot_periods(self, self.rays, self._are_indices, path, coastlines)


def invert_each(
    surveys: Mapping[Any, Rays], are_indices: bool, grid: Grid, **options: Any
) -> PeriodModels:
    models = PeriodModels()
    models.rays, models._are_indices = dict(surveys), are_indices
    checkpoint = options.pop("checkpoint", None)
    for period, rays in surveys.items():
        own = None if checkpoint is None else f"{os.fspath(checkpoint)}.{period:.10g}"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            models[period] = invert(rays, grid, checkpoint=own, **options)
        for heard in caught:
            warn(f"period {period:g}: {heard.message}", heard.category)
    return models


def invert_periods(path: FilePath, grid: Grid | None = None, **options: Any) -> PeriodModels:
    """Read a file once, and invert each of its periods by itself on one grid.

    The `options` are those of `read_rays` and of `invert`. By default the grid contains the paths
    of all periods. A checkpoint becomes one file for each period, which ends its name.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> with open("paths.csv", "w") as file:
    ...     print("lat1,lon1,lat2,lon2,period,velocity", file=file)
    ...     for period, velocity in (10, 3.0), (20, 3.5):
    ...         print(0, 0, 1, 1, period, velocity, sep=",", file=file)
    ...         print(1, 0, 0, 1, period, velocity, sep=",", file=file)
    >>> models = tomo.invert_periods("paths.csv", weight=1.0)
    >>> {period: round(model.reference, 2) for period, model in models.items()}
    {10.0: 3.0, 20.0: 3.5}
    """
    reading = {n: options.pop(n) for n in inspect.signature(read_rays).parameters if n in options}
    surveys = read_surveys(path, **reading)
    if None in surveys.by_period:
        raise ValueError(f"{os.fspath(path)}: the file states no period; use read_rays and invert")
    grid = grid or automatic_grid(list(surveys.by_period.values()))
    return invert_each(surveys.by_period, surveys.are_indices, grid, **options)
