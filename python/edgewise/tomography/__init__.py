"""Ray tomography: from travel times to a velocity model."""

from .._problem.grids import BoxGrid, CubedSphere, Grid, LatLonGrid
from ._appraisal import checkerboard, l_curve, resolution_test, spike
from ._catalog import Catalog
from ._corrections import Anisotropy, Terms
from ._earthquakes.grid import RegionalGrid
from ._earthquakes.model import EarthquakeModel
from ._invert import invert
from ._kernels import Kernels, polyline_matrix
from ._model import Model, load_model
from ._periods import PeriodModels, invert_periods
from ._ray_matrix import RayMatrix, ray_matrix
from ._rays import Rays
from ._reading import read_catalog, read_rays
from ._travel_times import sensitivities, travel_times

__all__ = [
    "Anisotropy",
    "BoxGrid",
    "Catalog",
    "CubedSphere",
    "EarthquakeModel",
    "Grid",
    "Kernels",
    "LatLonGrid",
    "Model",
    "PeriodModels",
    "RayMatrix",
    "Rays",
    "RegionalGrid",
    "Terms",
    "checkerboard",
    "invert",
    "invert_periods",
    "l_curve",
    "load_model",
    "polyline_matrix",
    "ray_matrix",
    "read_catalog",
    "read_rays",
    "resolution_test",
    "sensitivities",
    "spike",
    "travel_times",
]
