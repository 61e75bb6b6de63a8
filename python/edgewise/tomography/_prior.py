"""What a user knows of the model beforehand."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Doubles, number, optional_number, refuse_entries
from .._problem.grids import Grid


class Sampled(Protocol):
    grid: Any

    def sample(self, points: ArrayLike) -> Doubles: ...


Reference = ArrayLike | Callable[..., ArrayLike] | Sampled


@dataclass(frozen=True, eq=False)
class Prior:
    """`slownesses` has NaN where the uniform reference holds. Fixed cells keep their reference."""

    uniform_slowness: float | None = None
    slownesses: Doubles | None = None
    fixed: NDArray[np.bool_] | None = None
    vertical_weight: float = 1.0


def per_cell(name: str, values: Any, grid: Grid) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.shape == (grid.size,):
        return array.reshape(grid.shape)
    try:
        return np.broadcast_to(array, grid.shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, but {grid!r} has {grid.shape}; pass the grid it is on"
        ) from None


def _slownesses(name: str, velocities: Any, grid: Grid) -> Doubles:
    values = per_cell(name, np.ma.filled(velocities, np.nan), grid).astype(np.float64)
    refuse_entries(name, (values <= 0) | np.isinf(values), values, ", but must be a velocity")
    return np.ascontiguousarray(1 / values)


def _evaluated(function: Callable[..., ArrayLike], grid: Grid) -> ArrayLike:
    """A function takes either rows of points, or one array for each coordinate."""
    points = grid.centers.reshape(grid.size, -1)
    try:
        inspect.signature(function).bind(points)
    except TypeError:
        return function(*points.T)
    except ValueError:  # some built-in functions do not tell
        pass
    return function(points)


def _reference_map(reference: Any, grid: Grid) -> Doubles:
    if hasattr(reference, "sample"):
        other = reference.grid
        if (other.geographic, other.dimensions) != (grid.geographic, grid.dimensions):
            raise ValueError(f"a reference on {other!r} cannot serve on {grid!r}")
        reference = reference.sample(grid.centers)
    elif callable(reference):
        reference = _evaluated(reference, grid)
    slownesses = _slownesses("reference", reference, grid)
    if np.isnan(slownesses).all():
        raise ValueError(f"the reference has no value anywhere on {grid!r}")
    return slownesses


def prior_on(
    grid: Grid, reference: Reference | None, fixed: ArrayLike | None, vertical_weight: float | None
) -> Prior:
    uniform = slownesses = held = None
    if hasattr(reference, "sample") or callable(reference) or np.ndim(reference):  # type: ignore[arg-type]
        slownesses = _reference_map(reference, grid)
    elif reference is not None:
        uniform = 1 / number("reference", reference, positive=True)
    if fixed is not None:
        marks = per_cell("fixed", fixed, grid)
        if marks.dtype == bool or np.isin(marks, (0, 1)).all():
            held = marks.astype(bool)
        else:
            known = _slownesses("fixed", fixed, grid)
            held = ~np.isnan(known)
            slownesses = known if slownesses is None else np.where(held, known, slownesses)
        if held.all():
            raise ValueError("every cell is fixed, so there is nothing to invert")
    vertical = optional_number("vertical_weight", vertical_weight)
    return Prior(uniform, slownesses, held, 1.0 if vertical is None else vertical)
