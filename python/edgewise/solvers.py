"""Solvers by name. `edgewise.solve` chooses one for you."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import ClassVar

from numpy.typing import ArrayLike

from ._arrays import FLOAT64, core_for
from ._objective import Function, Objective, as_objective
from ._result import Result
from ._run import MAX_ITER, Callback, Run, point_of, start_from

__all__ = ["GISTA", "NestedPDHG", "Solver", "solve"]


@dataclass(frozen=True)
class Solver:
    """What all solvers share. Their settings default to None, which means automatic."""

    _core_name: ClassVar[str] = "solve"

    def solve(
        self,
        objective: Objective | Function,
        x0: Result | ArrayLike | None = None,
        tol: float = 1e-4,
        max_iter: int = MAX_ITER,
        *,
        callback: Callback | None = None,
        progress: bool = False,
        check_every: int | None = None,
    ) -> Result:
        """Minimise an objective. The arguments are those of `edgewise.solve`."""
        problem = as_objective(objective)
        shape, dtype = problem.shape, problem._data_type
        if x0 is not None:
            point = point_of(x0)
            shape, dtype = problem._shape_for("x0", point), dtype or point.dtype
        if shape is None:
            raise ValueError("no term tells the shape of the unknown; pass x0")
        dtype = dtype or FLOAT64
        method = getattr(core_for(dtype), self._core_name)
        settings = [getattr(self, field.name) for field in fields(self)]
        with Run(shape, tol, max_iter, callback, progress, check_every) as run:
            native = method(problem._build(shape, dtype), run, start_from(x0, dtype), *settings)
        return run.conclude(native)


def solve(
    objective: Objective | Function,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    check_every: int | None = None,
) -> Result:
    """Minimise an objective with the method and the steps that suit it.

    Parameters
    ----------
    objective
        A sum of ``weight * function @ operator``. It is solved in float32 if its data are.
    x0
        A starting point, or an earlier `Result` for a warm start. The default is zero.
    tol
        The relative error in the objective to reach. Zero runs `max_iter` steps silently.
    max_iter
        Stopping here sets `Result.status` and gives a `ConvergenceWarning`.
    callback
        Called with a `Progress` at every check. Returning True stops the solve.
    progress
        Show a progress bar.
    check_every
        Iterations between checks; by default as few as keep their cost small.
    """
    return Solver().solve(
        objective, x0, tol, max_iter, callback=callback, progress=progress, check_every=check_every
    )


@dataclass(frozen=True)
class GISTA(Solver):
    """Generalised iterative soft-thresholding for ``LeastSquares(y) @ K + H @ A``.

    The steps must satisfy ``tau < 2 / |K|**2`` and ``sigma < 1 / |A|**2``. A further term on x
    alone, such as `Box`, is applied to both primal updates.
    """

    tau: float | None = None
    sigma: float | None = None
    _core_name = "gista"


@dataclass(frozen=True)
class NestedPDHG(Solver):
    """Primal-dual steps per entry, with a self-adjusting balance, for any convex objective.

    A penalty on a `Gradient` gets `inner_steps` cheap steps per product with the other operators.
    Zero treats it like any other term.
    """

    inner_steps: int | None = None
    _core_name = "nested_pdhg"
