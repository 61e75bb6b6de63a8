"""The equations A x = y in the form that the core takes, and solves on them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT32,
    FLOAT64,
    Floats,
    as_floats,
    float_type,
    is_complex,
    real_array,
    refuse_entries,
    spread,
    widest,
)
from .._base.files import FilePath
from .._base.result import Result
from .._base.run import Callback, Run, point_of, start_from
from .operators import Diagonal, Operator, as_operator, stored_matrix


def _scaled(matrix: Any, rows: Floats, columns: Floats) -> Any:
    if isinstance(matrix, Operator):
        return (
            Diagonal(rows.ravel(), matrix.shape[0])
            @ matrix
            @ Diagonal(columns.ravel(), matrix.shape[1])
        )
    if isinstance(matrix, np.ndarray):
        return rows.reshape(-1, 1) * matrix * columns.ravel()
    return matrix.multiply(rows.reshape(-1, 1)).multiply(columns.reshape(1, -1))


@dataclass(frozen=True)
class Goal:
    """What a method minimises: "lasso", "pursuit", "ball" or "misfit", with a weight or radius."""

    form: str
    size: float = 0.0


class System:
    """Weights on the rows and on the entries of x are folded into the matrix."""

    def __init__(
        self, matrix: Any, y: ArrayLike, prices: ArrayLike = 1.0, trust: ArrayLike = 1.0
    ) -> None:
        matrix = stored_matrix(matrix)
        is_operator = isinstance(matrix, Operator)
        if is_complex(matrix):
            raise ValueError("the matrix must be real, not complex")
        rows, columns = matrix.shape
        self.shape = matrix.domain if is_operator else (columns,)
        data = real_array("y", y)
        if data.size != rows or not rows * columns:
            raise ValueError(f"y has shape {data.shape}, but the matrix is {rows} x {columns}")
        self.dtype = (
            widest([data.dtype, matrix._data_type if is_operator else float_type(matrix.dtype)])
            or FLOAT64
        )

        given = real_array("weight", prices, FLOAT64)
        refuse_entries("weight", given <= 0, given, ", but must be positive")
        self._prices = spread("weight", given, self.shape, FLOAT64).ravel()
        roots = np.sqrt(
            spread("weights", real_array("weights", trust), data.shape, FLOAT64)
        ).ravel()
        self.y = roots * data.ravel()
        if (roots != 1).any() or (self._prices != 1).any():
            matrix = _scaled(
                matrix, np.broadcast_to(roots, rows), np.broadcast_to(1 / self._prices, columns)
            )
        self.matrix = matrix

    def native(self) -> _core.Matrix:
        matrix = self.matrix
        if isinstance(matrix, Operator):
            return _core.Matrix.of(matrix._native(FLOAT64))
        if isinstance(matrix, np.ndarray):
            by_columns = matrix.flags.f_contiguous
            return _core.Matrix.dense(
                as_floats("matrix", matrix.T if by_columns else matrix, FLOAT64),
                by_columns=by_columns,
            )
        if matrix.shape[0] >= 2**31:
            raise ValueError("a sparse matrix must have fewer than 2**31 rows")
        columns = matrix.tocsc()
        if not columns.has_canonical_format:
            columns = columns.copy()
            columns.sum_duplicates()
        places, starts = (
            np.ascontiguousarray(columns.indices, np.int32),
            columns.indptr.astype(np.int64),
        )
        return _core.Matrix.compressed(
            as_floats("matrix", columns.data, FLOAT64), places, starts, rows=matrix.shape[0]
        )

    def arrange(self, x: Floats) -> Floats:
        """The core's unknowns, or several sets of them, as the user counts them."""
        return (x / self._prices).reshape(*x.shape[:-1], *self.shape).astype(self.dtype, copy=False)

    def allow_for_rounding(self, native: dict[str, Any], goal: Goal, tol: float) -> None:
        """Make the core's figures true of the x that the user gets, if that is in float32."""
        iterations, seconds, objective, gap, _ = native["last"]
        if self.dtype != FLOAT32 or gap is None or not np.isfinite(objective):
            return
        x = self.arrange(native["x"]).ravel() * self._prices
        used = np.flatnonzero(x)
        is_dense = isinstance(self.matrix, np.ndarray)
        image = self.matrix[:, used] @ x[used] if is_dense else self.matrix @ x
        misfit, size = float(np.linalg.norm(np.ravel(image) - self.y)), float(np.abs(x).sum())
        value = {"pursuit": size, "lasso": misfit**2 / 2 + goal.size * size}.get(
            goal.form, misfit**2 / 2
        )
        if value > 0:
            gap = min(1.0, max(gap, (gap * objective + value - objective) / value))
        if goal.form == "pursuit" and misfit > goal.size:
            gap = max(gap, (misfit - goal.size) / (goal.size or float(np.linalg.norm(self.y))))
        native["last"] = iterations, seconds, value, gap, gap
        if native["status"] == "converged" and gap > tol:
            native["status"] = "rounding"

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """The core notices NaN in the matrix for free, but only a search can tell where."""
        try:
            yield
        except ValueError:
            as_operator(self.matrix)
            raise

    def solve(
        self,
        method: _core.Recovery,
        *settings: Any,
        goal: Goal,
        x0: Result | ArrayLike | None = None,
        tol: float,
        max_iter: int,
        callback: Callback | None,
        progress: bool,
        check_every: int | None = None,
        checkpoint: FilePath | None = None,
        factor: float = 1.0,
    ) -> Result:
        """`settings` identify the method in a checkpoint."""
        if x0 is not None and point_of(x0).size != self.matrix.shape[1]:
            raise ValueError(
                f"x0 has shape {point_of(x0).shape}, but the matrix takes {self.shape}"
            )
        start = start_from(None if x0 is None else point_of(x0).ravel() * self._prices, FLOAT64)
        with Run(
            self.arrange, tol, max_iter, callback, progress, check_every, factor=factor
        ) as run:
            run.keep_state(checkpoint, settings, self.matrix, self.y, start, tol)
            # Half the tolerance is left for the rounding to float32.
            run.tol = tol / 2 if self.dtype == FLOAT32 else tol
            with self.explaining():
                native = _core.recover(method, self.native(), self.y, run, start)
        run.tol = tol
        self.allow_for_rounding(native, goal, tol)
        return run.conclude(native)
