"""The lengths of rays in cells."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _core
from .._base.arrays import FLOAT64, Doubles, FloatType, chosen_type, core_for
from .._base.identity import Description
from .._problem.grids import BoxGrid, Grid, Interval, LatLonGrid
from .._problem.operators import Operator
from ._ends import Ends
from ._extent import extent
from ._frame import Frame
from ._rays import Rays


class RayMatrix(Operator):
    """Maps slownesses on `grid` to travel times. `ray_matrix` makes one.

    A product or a solve in the other precision traces and keeps a second copy.

    ``(K @ slowness)[i]`` sums the length of path i in each cell times the slowness there.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 2), (0, 1)], shape=(2, 1))
    >>> K = tomo.ray_matrix(grid, [(0, 0.5)], [(1.5, 0.5)])
    >>> print(K.nnz, K.to_scipy().toarray())
    2 [[1.  0.5]]
    """

    _major_arcs: NDArray[np.uint8] = np.empty(0, np.uint8)

    def __init__(
        self,
        grid: Grid,
        sources: Doubles,
        receivers: Doubles,
        dtype: FloatType,
        comm: _core.Communicator | None = None,
    ) -> None:
        super().__init__((len(sources),), grid.shape)
        self.grid = grid
        self._sources, self._receivers, self._dtype = sources, receivers, dtype
        self._comm = comm

    @property
    def _ends(self) -> Ends:
        return Ends(self._sources, self._receivers, self._major_arcs)

    def _parameters(self) -> Description:
        return self.grid, *self._ends.description

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).ray_matrix(self._comm, self.grid._native, self._ends)

    @property
    def _stored(self) -> _core.SparseMatrix:
        return cast("_core.SparseMatrix", self._native(self._dtype))

    @property
    def dtype(self) -> FloatType:
        return self._dtype

    @property
    def nnz(self) -> int:
        """The number of stored lengths."""
        return self._stored.nonzeros

    @property
    def nbytes(self) -> int:
        """The memory that the matrix and its transpose take."""
        return self._stored.bytes


def _ranges(intervals: Sequence[Interval], grid: Grid) -> str:
    names = Frame().on(grid).axes
    return ", ".join(
        f"{name} {a:.7g}..{b:.7g}" for name, (a, b) in zip(names, intervals, strict=True)
    )


def _leaves(path: Sequence[Interval], bounds: Sequence[Interval], geographic: bool) -> bool:
    (first, last), (lower, upper) = np.transpose(path), np.transpose(bounds)
    outside = (first < lower) | (last > upper)
    if geographic:
        outside[1] = upper[1] - lower[1] < min(
            360, (first[1] - lower[1]) % 360 + last[1] - first[1]
        )
    return bool(outside.any())


@contextlib.contextmanager
def tracing(grid: Grid, ends: Ends, locate: Callable[[int], str]) -> Iterator[None]:
    """Say where a path that fails comes from."""
    try:
        yield
    except _core.InvalidRow as error:
        cause = error.cause
        if isinstance(grid, BoxGrid | LatLonGrid):
            bounds = grid.bounds if isinstance(grid, BoxGrid) else (grid.lat, grid.lon)
            if _leaves(extent(ends[error.row], grid.geographic), bounds, grid.geographic):
                cause += f": the paths span {_ranges(extent(ends, grid.geographic), grid)}"
                cause += f", but the grid {_ranges(bounds, grid)}"
        raise ValueError(f"{locate(error.row)}: {cause}") from None


def traced(matrix: RayMatrix, locate: Callable[[int], str]) -> RayMatrix:
    with tracing(matrix.grid, matrix._ends, locate):
        matrix._native(matrix.dtype)
    return matrix


def check_grid(grid: Grid) -> None:
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a CubedSphere, LatLonGrid or BoxGrid, not {grid!r}")


def ray_matrix(
    grid: Grid, sources: ArrayLike, receivers: ArrayLike, *, dtype: DTypeLike = np.float64
) -> RayMatrix:
    """The exact length of each path in each cell: great circles in km, or straight lines.

    `sources` and `receivers` have one row per path. A path that leaves the grid, has no length or
    joins antipodes is refused by its row.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 3), (0, 4)], step=1)
    >>> K = tomo.ray_matrix(grid, [(0, 0)], [(3, 4)])
    >>> print((K @ np.full(grid.shape, 0.5)).round(6))  # length 5 at slowness 0.5
    [2.5]
    """
    check_grid(grid)
    starts = np.array(grid._points("sources", sources), ndmin=2)
    ends = np.array(grid._points("receivers", receivers), ndmin=2)
    if starts.shape != ends.shape or starts.ndim != 2:
        raise ValueError(
            f"sources {starts.shape} and receivers {ends.shape} must be equally long lists"
        )
    return traced(RayMatrix(grid, starts, ends, chosen_type(dtype)), lambda row: f"row {row}")


def check_rays(rays: Rays, grid: Grid) -> None:
    check_grid(grid)
    if not isinstance(rays, Rays):
        raise TypeError(f"rays must be Rays, not a {type(rays).__name__}")
    if rays.geographic != grid.geographic or rays.sources.shape[1] != grid.dimensions:
        raise ValueError(f"{rays!r} cannot be traced on {grid!r}")


def matrix_of(
    rays: Rays, grid: Grid, dtype: FloatType, comm: _core.Communicator | None = None
) -> RayMatrix:
    """As `ray_matrix`, with faults named by file and line."""
    check_rays(rays, grid)
    matrix = RayMatrix(grid, rays.sources, rays.receivers, dtype, comm)
    matrix._major_arcs = rays._ends.major_arcs
    return traced(matrix, rays._locate)


def path_integrals(rays: Rays, grid: Grid, values: Doubles) -> Doubles:
    """That matrix times `values`. It is never stored, as it may not fit in one process."""
    check_rays(rays, grid)
    with tracing(grid, rays._ends, rays._locate):
        flat = np.ascontiguousarray(values, np.float64).ravel()
        return core_for(FLOAT64).path_integrals(grid._native, rays._ends, flat)
