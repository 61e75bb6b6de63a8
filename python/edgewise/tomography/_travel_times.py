"""First arrivals along rays that bend."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import FLOAT64, Doubles, FloatType, refuse_entries
from .._base.identity import Description
from .._problem.grids import BoxGrid, Grid
from .._problem.operators import Operator
from ._ends import Ends
from ._kernels import native_rows
from ._prior import per_cell
from ._ray_matrix import check_rays, tracing
from ._rays import Rays

_Answer = TypeVar("_Answer")
_Forward = Callable[[_core.Grid, Doubles, Any], _Answer]


def _marched(
    compute: _Forward[_Answer],
    grid: Grid,
    velocity: Doubles,
    ends: Ends,
    locate: Callable[[int], str] = "row {}".format,
) -> _Answer:
    with tracing(grid, ends, locate):
        return compute(grid._native, np.ascontiguousarray(velocity).ravel(), ends)


def along_rays(compute: _Forward[_Answer], grid: Grid, velocity: Doubles, rays: Rays) -> _Answer:
    """One of the core's forward calls, with faults named by file and line."""
    check_rays(rays, grid)
    return _marched(compute, grid, velocity, rays._ends, rays._locate)


def _checked(
    grid: Grid, velocity: ArrayLike, sources: ArrayLike, receivers: ArrayLike
) -> tuple[Doubles, Ends]:
    if not isinstance(grid, BoxGrid):
        raise TypeError(f"rays bend in a BoxGrid only, not in {grid!r}")
    speeds = per_cell("velocity", velocity, grid).astype(np.float64)
    if isinstance(velocity, np.ma.MaskedArray):
        speeds[per_cell("velocity", np.ma.getmaskarray(velocity), grid)] = np.nan
    why = ", but must be positive and finite, or NaN for air"
    refuse_entries("velocity", (speeds <= 0) | np.isinf(speeds), speeds, why)
    starts = np.atleast_2d(grid._points("sources", sources))
    ends = np.atleast_2d(grid._points("receivers", receivers))
    if starts.ndim + ends.ndim != 4 or len({len(starts), len(ends)} - {1}) > 1:
        raise ValueError(
            f"sources {starts.shape} and receivers {ends.shape} must be equally long lists, "
            "or one of them a single point"
        )
    return speeds, Ends(*(np.array(both, order="C") for both in np.broadcast_arrays(starts, ends)))


def travel_times(
    grid: BoxGrid, velocity: ArrayLike, sources: ArrayLike, receivers: ArrayLike
) -> Doubles:
    """The time of the first arrival from each source to its receiver, along rays that bend.

    `velocity` holds the values at the cells' centres, and NaN for air, which no wave enters.
    `sources` and `receivers` have one row per pair, or one of them is a single point.

    The time T from a source solves ``norm(gradient(T)) = 1 / velocity``. Its unit is the grid's
    length over that of the velocity.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 10), (0, 10)], step=0.5)
    >>> times = tomo.travel_times(grid, np.full(grid.shape, 2.0), (1, 1), [(4, 5), (7, 9)])
    >>> print(times.round(2))  # lengths 5 and 10 at velocity 2
    [2.5 5. ]
    """
    return _marched(_core.bent_times, grid, *_checked(grid, velocity, sources, receivers))


class Sensitivities(Operator):
    """The derivatives of first arrivals by the slowness of each cell."""

    def __init__(self, grid: Grid, velocity: Doubles, ends: Ends) -> None:
        super().__init__((len(ends.sources),), grid.shape)
        self.grid, self._velocity, self._ends = grid, velocity, ends

    def _parameters(self) -> Description:
        return self.grid, self._velocity, *self._ends.description

    def _build(self, dtype: FloatType) -> _core.Operator:
        if dtype == FLOAT64:
            return _marched(_core.bent_sensitivities, self.grid, self._velocity, self._ends)
        return native_rows(self.to_scipy(), self.domain, dtype)


def sensitivities(
    grid: BoxGrid, velocity: ArrayLike, sources: ArrayLike, receivers: ArrayLike
) -> Operator:
    """The derivatives of `travel_times` by the slowness of each cell, as a sparse operator.

    It is to bent rays what `ray_matrix` is to straight ones.

    Its entries are lengths in the grid's units, and ``J @ (1 / velocity)`` gives the times.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 10), (0, 10)], step=0.5)
    >>> velocity = np.full(grid.shape, 2.0)
    >>> J = tomo.sensitivities(grid, velocity, [(1, 1)], [(7, 9)])
    >>> print((J @ (1 / velocity)).round(1))  # length 10 at velocity 2
    [5.]
    """
    matrix = Sensitivities(grid, *_checked(grid, velocity, sources, receivers))
    matrix._native(FLOAT64)
    return matrix
