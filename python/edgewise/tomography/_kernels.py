"""Measurements whose sensitivities come from another program."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import FLOAT64, Doubles, FloatType, core_for, real_array, refuse_entries, spread
from .._problem.grids import Grid
from .._problem.operators import Operator, as_operator
from ._frame import Frame
from ._ray_matrix import RayMatrix, traced

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Kernels:
    """Travel times with their own matrix, for `invert` in place of `Rays`.

    Row i of `matrix` turns the slownesses of the flattened grid into ``times[i]``, so it sums to
    the path's length. Entries may be negative, as in finite-frequency kernels.

    That is ``times = matrix @ slowness.ravel()``: lengths in km and times in s give km/s.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 2), (0, 1)], shape=(2, 1))
    >>> lengths = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> kernels = tomo.Kernels(grid, lengths, [0.5, 0.25, 0.75])
    >>> print(tomo.invert(kernels, weight=1e-6).velocity.ravel().round(2))
    [2. 4.]
    """

    notes: tuple[str, ...] = ()
    dropped = 0
    weights = None
    _frame = Frame()

    def __init__(
        self, grid: Grid, matrix: Any, times: ArrayLike, errors: ArrayLike | None = None
    ) -> None:
        self.grid, self.geographic = grid, grid.geographic
        sparse = hasattr(matrix, "tocsr")
        op = as_operator(matrix)
        self.matrix: csr_matrix[Any] = (matrix.tocsr() if sparse else op.to_scipy()).astype(
            np.float64, copy=False
        )
        self.times = np.array(real_array("times", times), np.float64)
        if self.times.shape != op.shape[:1] or op.shape[1] != grid.size:
            raise ValueError(
                f"the matrix is {op.shape}, for {self.times.size} times and {grid.size} cells"
            )
        given = (
            None
            if errors is None
            else spread("errors", real_array("errors", errors), op.shape[:1], FLOAT64)
        )
        self.errors = None if given is None else given * np.ones(len(self.times))
        self.lengths: Doubles = np.asarray(self.matrix.sum(axis=1), np.float64).ravel()
        for name, values in (
            ("times", self.times),
            ("errors", self.errors),
            ("the matrix's row sums", self.lengths),
        ):
            if values is not None:
                refuse_entries(name, values <= 0, values, ", but must be positive")

    @property
    def velocities(self) -> Doubles:
        """The average velocity along each path."""
        return self.lengths / self.times

    def __len__(self) -> int:
        return len(self.times)

    def _locate(self, index: int) -> str:
        return f"row {index}"

    def __repr__(self) -> str:
        return f"<Kernels: {len(self):,} times on {self.grid!r}>"


def native_rows(
    rows: csr_matrix[Any],
    domain: tuple[int, ...],
    dtype: FloatType,
    comm: _core.Communicator | None = None,
) -> _core.Operator:
    arrays = rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    return core_for(dtype).shared_matrix(comm, domain, *arrays)


class KernelMatrix(Operator):
    """The matrix of `Kernels` on their grid, with its rows shared out if there is a `comm`."""

    def __init__(self, kernels: Kernels, comm: _core.Communicator | None) -> None:
        super().__init__((len(kernels),), kernels.grid.shape)
        self._rows, self._comm = kernels.matrix, comm

    def _build(self, dtype: FloatType) -> _core.Operator:
        return native_rows(self._rows, self.domain, dtype, self._comm)


def polyline_matrix(grid: Grid, paths: Iterable[ArrayLike]) -> csr_matrix[Any]:
    """The lengths in each cell of bent rays, each given as rows of points, for `Kernels`.

    Lengths are in km on the sphere, and in the grid's units in a box.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 2), (0, 1)], shape=(2, 1))
    >>> path = [(0.0, 0.25), (1.5, 0.25), (1.5, 0.5)]
    >>> print(tomo.polyline_matrix(grid, [path]).toarray())
    [[1.   0.75]]
    """
    from scipy import sparse

    starts, ends = [], []
    for number, path in enumerate(paths):
        points = np.atleast_2d(grid._points(f"paths[{number}]", path))
        moves = (points[1:] != points[:-1]).any(axis=-1)
        if points.ndim != 2 or not moves.any():
            raise ValueError(f"paths[{number}] must list at least two different points")
        starts.append(points[:-1][moves])
        ends.append(points[1:][moves])
    if not starts:
        raise ValueError("there are no paths")
    owners = np.repeat(np.arange(len(starts)), [len(legs) for legs in starts])
    legs = traced(
        RayMatrix(grid, np.concatenate(starts), np.concatenate(ends), FLOAT64),
        lambda leg: f"paths[{owners[leg]}]",
    )
    joining = sparse.csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    return sparse.csr_matrix(joining @ legs.to_scipy())
