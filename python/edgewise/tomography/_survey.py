"""What an inversion needs of its data, whether they are rays or ready kernels."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import FLOAT64, Doubles, FloatType, core_for, number
from .._problem.grids import Grid
from .._problem.operators import Operator
from ._extent import automatic_grid
from ._kernels import KernelMatrix, Kernels
from ._ray_matrix import check_grid, matrix_of, path_integrals
from ._rays import Rays

Survey = Rays | Kernels


def grid_for(survey: Survey, grid: Grid | None) -> Grid:
    if not isinstance(survey, Survey):
        raise TypeError(f"rays must be Rays, not a {type(survey).__name__}; see read_rays")
    if not len(survey):
        raise ValueError("there are no rays")
    if grid is not None:
        check_grid(grid)
    if not isinstance(survey, Kernels):
        return automatic_grid(survey) if grid is None else grid
    if grid not in (None, survey.grid):
        raise ValueError(f"the kernels belong to {survey.grid!r}, not to {grid!r}")
    return survey.grid


def operator_of(
    survey: Survey, grid: Grid, dtype: FloatType, comm: _core.Communicator | None
) -> Operator:
    if isinstance(survey, Kernels):
        return KernelMatrix(survey, comm)
    return matrix_of(survey, grid, dtype, comm)


def errors_of(survey: Survey, noise: float | None = None) -> Doubles:
    """What each residual is divided by."""
    stated = survey.errors if noise is None else number("noise", noise, positive=True)
    errors = np.ones(len(survey)) * (1 if stated is None else stated)
    return errors if survey.weights is None else errors / np.sqrt(survey.weights)


def repeats(survey: Survey, grid: Grid) -> NDArray[np.int64]:
    """Equal labels for measurements of one path."""
    if isinstance(survey, Kernels):
        # Equal rows give equal products with any vector, and others with almost none.
        products = survey.matrix @ np.random.default_rng(0).random(grid.size)
        return np.unique(products, return_inverse=True)[1].astype(np.int64)
    return core_for(FLOAT64).label_repeats(grid._native, survey._ends)


def coverage(survey: Survey, matrix: Operator, dtype: FloatType) -> Doubles:
    if isinstance(survey, Kernels):
        return np.asarray(abs(survey.matrix).sum(axis=0), np.float64)
    return matrix.rmatvec(np.ones(len(survey), dtype)).astype(np.float64)


def straight_times(survey: Survey, grid: Grid, slowness: Doubles) -> Doubles:
    if isinstance(survey, Kernels):
        return np.asarray(survey.matrix @ slowness.reshape(grid_for(survey, grid).size))
    return path_integrals(survey, grid, slowness)


def with_times(survey: Survey, times: Doubles) -> Survey:
    if isinstance(survey, Kernels):
        return Kernels(survey.grid, survey.matrix, times, survey.errors)
    changed = survey[:]
    changed.times = times
    return changed
