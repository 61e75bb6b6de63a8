"""One call for each problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, choice, number
from .._base.files import FilePath
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .._problem.system import System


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

    `weight` is positive: one number, or one for each entry of x. scikit-learn's ``alpha`` is this
    over the number of rows. The other arguments are those of `edgewise.solve`.
    """
    prices, factor = (
        (weight, 1.0) if np.ndim(weight) else (1.0, number("weight", weight, positive=True))
    )
    return System(A, y, prices).solve(
        _core.lasso(factor),
        ("lasso", factor),
        x0=x0,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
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
    """
    return System(A, y).solve(
        _core.bpdn(number("radius", radius)),
        ("bpdn", radius),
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
    """
    return System(A, y).solve(
        _core.basis_pursuit(),
        "basis_pursuit",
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
    weights, solutions
        The falling weights at which the path bends, and one solution for each. It is straight
        in between.
    result
        The path's end.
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
    """
    system, lars = System(A, y), choice("method", method, ("homotopy", "lars")) == 1
    end = number("least_weight", least_weight)
    with Run(system.arrange, tol, max_iter, callback, progress) as run, system.explaining():
        weights, solutions, native = _core.lasso_path(
            system.native(), system.y, run, weight=end, lars=lars
        )
    result = run.conclude(native, quiet=lars and native["status"] == "stalled")
    return LassoPath(weights, system.arrange(solutions.reshape(len(weights), -1)), result)
