"""One call for each problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    Floats,
    choice,
    finite_array,
    is_complex,
    non_negative_array,
    number,
    spread,
)
from .._base.files import FilePath
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run, point_of
from .._problem.functions import L1, LeastSquares
from .._problem.operators import Operator, stored_matrix
from .._problem.solve import solve
from .._problem.system import Goal, System


def lasso(
    A: Any,
    y: ArrayLike,
    weight: ArrayLike,
    *,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> Result:
    """Minimise ``sum((A @ x - y)**2) / 2 + sum(weight * abs(x))``, to a true gap of `tol`.

    `weight` is one number, or one for each entry of x. scikit-learn's ``alpha`` is this over the
    number of rows. Each column of a two-dimensional y gives one of x. With a zero weight or complex
    data this is a call to `edgewise.solve`, whose arguments the others are.

    x comes back in the data's precision. The gap allows for its rounding to float32; if that alone
    exceeds `tol`, the status is ``"rounding"``. An iteration is one product with a whole matrix, or
    up to 25 steps with an operator.

    Examples
    --------
    With orthonormal columns it is soft thresholding:

    >>> import numpy as np
    >>> from edgewise import sparse
    >>> print(sparse.lasso(np.eye(3), [3.0, 0.5, -2.0], weight=1.0).x.round(3))
    [ 2.  0. -1.]
    """
    matrix, data = stored_matrix(A), finite_array("y", y)
    prices = non_negative_array("weight", weight)
    options: dict[str, Any] = {"tol": tol, "max_iter": max_iter, "progress": progress}
    is_several = data.ndim > 1 and data[..., 0].size == matrix.shape[0] != data.size
    shape = matrix.domain if isinstance(matrix, Operator) else matrix.shape[1:]
    if is_several and prices.ndim and prices.shape != (*shape, data.shape[-1]):
        prices = spread("weight", prices, shape, prices.dtype)[..., None]
    is_plain = prices.all() and not is_complex(matrix) and not is_complex(data)
    # A callback and a checkpoint need one solve for all columns.
    if not is_plain or (is_several and (callback is not None or checkpoint is not None)):
        objective = LeastSquares(data) @ matrix + float(prices.any()) * L1(prices)
        return solve(objective, x0, callback=callback, checkpoint=checkpoint, **options)
    if is_several:
        return _lasso_by_columns(matrix, data, prices, (*shape, data.shape[-1]), x0, options)
    factor = 1.0 if prices.ndim else number("weight", weight)
    return System(matrix, data, prices if prices.ndim else 1.0).solve(
        _core.lasso(factor),
        ("lasso", factor),
        goal=Goal("lasso", factor),
        x0=x0,
        callback=callback,
        checkpoint=checkpoint,
        **options,
    )


def _lasso_by_columns(
    matrix: Any,
    data: Floats,
    prices: Floats,
    shape: tuple[int, ...],
    x0: Result | ArrayLike | None,
    options: dict[str, Any],
) -> Result:
    """The result has the history and the status of the column that got least far."""
    start = None if x0 is None else point_of(x0)
    if start is not None and start.shape != shape:
        raise ValueError(f"x0 has shape {start.shape}, but the solution has {shape}")
    found = [
        lasso(
            matrix,
            data[..., k],
            np.broadcast_to(prices, shape)[..., k] if prices.ndim else prices,
            x0=None if start is None else start[..., k],
            **options,
        )
        for k in range(shape[-1])
    ]
    objective = sum(result.objective for result in found)
    gap = sum(result.residual * result.objective for result in found) / (objective or 1)
    return replace(
        max(found, key=lambda result: (not result.converged, result.residual)),
        x=np.stack([result.x for result in found], axis=-1),
        objective=objective,
        gap=gap,
        residual=gap,
        iterations=max(result.iterations for result in found),
        seconds=sum(result.seconds for result in found),
    )


def bpdn(
    A: Any,
    y: ArrayLike,
    radius: float,
    *,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> Result:
    """Minimise ``sum(abs(x))`` subject to ``norm(A @ x - y) <= radius``.

    The gap also covers by what share the radius is exceeded. If no x comes that close, it raises
    `ValueError`. The other arguments are those of `edgewise.solve`.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import sparse
    >>> print(sparse.bpdn(np.eye(2), [3.0, 2.0], radius=np.sqrt(2)).x.round(3))
    [2. 1.]
    """
    return System(A, y).solve(
        _core.bpdn(number("radius", radius)),
        ("bpdn", radius),
        goal=Goal("pursuit", radius),
        x0=x0,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )


def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> Result:
    """Minimise ``sum(abs(x))`` subject to ``A @ x == y``.

    The gap also covers ``norm(A @ x - y) / norm(y)``. If there is no solution, it raises
    `ValueError`. The other arguments are those of `edgewise.solve`.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import sparse
    >>> A = np.random.default_rng(0).standard_normal((20, 50))
    >>> x = sparse.basis_pursuit(A, 2 * A[:, 7] - A[:, 30]).x
    >>> print(np.flatnonzero(abs(x) > 1e-3), x[[7, 30]].round(3))
    [ 7 30] [ 2. -1.]
    """
    return System(A, y).solve(
        _core.basis_pursuit(),
        "basis_pursuit",
        goal=Goal("pursuit"),
        tol=tol,
        max_iter=max_iter,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )


@dataclass(frozen=True, eq=False, repr=False)
class LassoPath:
    """The lasso's solution for every weight. Calling it with a weight gives that solution.

    Attributes
    ----------
    weights
        The falling weights at which the path bends.
    solutions
        One for each of those weights. The path is straight in between.
    result
        The path's end.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import sparse
    >>> path = sparse.lasso_path(np.eye(2), [3.0, 1.0])
    >>> print(path(2.0), path(0.5))
    [1. 0.] [2.5 0.5]
    """

    weights: Floats
    solutions: Floats
    result: Result

    def __call__(self, weight: float) -> Floats:
        if number("weight", weight) < self.weights[-1]:
            raise ValueError(f"the path ends at the weight {self.weights[-1]:g}, above {weight:g}")
        place = float(np.interp(weight, self.weights[::-1], np.arange(len(self.weights))[::-1]))
        share, before = place % 1, int(place)
        after = self.solutions[before + (share > 0)]
        return np.asarray((1 - share) * self.solutions[before] + share * after)

    def __repr__(self) -> str:
        first, last = self.weights[[0, -1]]
        return f"<LassoPath: {len(self.weights)} bends, weights {first:.4g} to {last:.4g}>"


def lasso_path(
    A: Any,
    y: ArrayLike,
    least_weight: float = 0.0,
    method: str = "homotopy",
    *,
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> LassoPath:
    """Follow the solution of `lasso` exactly, from where it is zero down to `least_weight`.

    With ``method="lars"`` no column is ever dropped, which gives least angle regression. An
    iteration is one column's entry or exit, and `tol` only judges the end.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import sparse
    >>> path = sparse.lasso_path(np.eye(2), [3.0, 1.0])
    >>> print(path.weights)  # each column enters at the size of its datum
    [3. 1. 0.]
    """
    system, lars = System(A, y), choice("method", method, ("homotopy", "lars")) == 1
    end = number("least_weight", least_weight)
    with Run(system.arrange, tol, max_iter, callback, progress) as run, system.explaining():
        weights, solutions, native = _core.lasso_path(
            system.native(), system.y, run, weight=end, lars=lars
        )
    system.allow_for_rounding(native, Goal("lasso", end), tol)
    result = run.conclude(native, quiet=lars and native["status"] == "stalled")
    return LassoPath(weights, system.arrange(solutions.reshape(len(weights), -1)), result)
