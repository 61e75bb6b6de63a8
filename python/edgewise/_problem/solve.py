"""What all solvers share, and the automatic choice."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Floats,
    Numbers,
    Shape,
    core_for,
    finite_array,
    float_type,
    from_pairs,
    is_complex,
    to_pairs,
)
from .._base.files import FilePath
from .._base.identity import Description
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run, start_from
from .functions import LeastSquares
from .objective import Function, Objective, Term, as_objective


@dataclass(frozen=True)
class Solver:
    """What all solvers share. Their settings default to None, which means automatic.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> for solver in solvers.FISTA(), solvers.ADMM():
    ...     print(solver.solve(objective, tol=1e-8).x.round(2))
    [2.5 1. ]
    [2.5 1. ]
    """

    def _method(self) -> _core.Method:
        return _core.automatic()

    def _describe(self) -> Description:
        return (self._settings(),)

    def _settings(self) -> dict[str, Any]:
        """Without any that a user's subclass adds."""
        own = next(kind for kind in type(self).__mro__ if kind.__module__.startswith("edgewise."))
        return {field.name: getattr(self, field.name) for field in fields(own)}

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
        checkpoint: FilePath | None = None,
        certify: bool = False,
    ) -> Result:
        """Minimise an objective. The arguments are those of `edgewise.solve`."""
        return self._solve(
            as_objective(objective),
            x0=x0,
            tol=tol,
            max_iter=max_iter,
            callback=callback,
            progress=progress,
            check_every=check_every,
            checkpoint=checkpoint,
            certify=certify,
        )

    def _solve(self, problem: Objective, /, **options: Any) -> Result:
        x0, checkpoint, check_every = (
            options.pop("x0"),
            options.pop("checkpoint"),
            options["check_every"],
        )
        shape, dtype, paired = problem.shape, problem._data_type, problem._is_complex
        if x0 is not None:
            point = finite_array("x0", x0.x if isinstance(x0, Result) else x0)
            shape, dtype = problem._shape_for("x0", point), dtype or float_type(point.dtype)
            paired |= is_complex(point)
            if paired:
                x0 = replace(x0, x=to_pairs(point)) if isinstance(x0, Result) else to_pairs(point)
        if shape is None:
            raise ValueError("no term tells the shape of the unknown; pass x0")
        dtype, unknown = dtype or FLOAT64, shape
        images = [_shape_of_dual(term, shape) for term in problem._terms]

        def arrange(flat: Floats, shape: Shape = unknown) -> Numbers:
            return from_pairs(flat, shape) if paired else flat.reshape(shape)

        if paired:
            problem, shape = problem._on_pairs(shape), (2, *shape)
        if not problem._acting_terms(shape):
            # Every point is a minimiser, and the core wants a term that says so.
            problem += LeastSquares(weights=0)
        with Run(arrange, **options) as run:
            start = start_from(x0, dtype)
            if checkpoint is not None:
                terms = [term.describe_on(shape) for term in problem._terms]
                run.keep_state(checkpoint, self, terms, shape, dtype, start, check_every)
            native = core_for(dtype).solve(self._method(), problem._build(shape, dtype), run, start)
        result = run.conclude(native)
        duals = zip(result.duals, images, strict=False)
        return replace(result, duals=tuple(v if v is None else arrange(v, s) for v, s in duals))


def _shape_of_dual(term: Term, unknown: Shape) -> Shape:
    """An operator with flat output does not hide the axes that the function's data have."""
    return max(term.image(unknown), term.function._data_shape or (), key=len)


def solve(
    objective: Objective | Function,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    check_every: int | None = None,
    checkpoint: FilePath | None = None,
    certify: bool = False,
) -> Result:
    """Minimise an objective with the method and the steps that suit it.

    Parameters
    ----------
    objective
        A sum of ``weight * function @ operator``. It is solved in float32 if its data and matrices
        all are, and otherwise in float64. No input is changed. Norms and inner products add up in
        double either way.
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
    checkpoint
        A file for the solver's state, saved every minute, on Ctrl-C and on SIGTERM. If it exists,
        the solve resumes from it.
    certify
        Stop on a true gap, not on an estimate. Where there can be none, the error says why.

    Examples
    --------
    Total variation with an upper bound:

    >>> import numpy as np
    >>> import edgewise as ew
    >>> y = np.array([0.0, 0.0, 4.0, 4.0])
    >>> objective = ew.LeastSquares(y) + ew.L21() @ ew.Gradient(y.shape) + ew.Box(upper=3)
    >>> print(ew.solve(objective).x.round(2))
    [0.5 0.5 3.  3. ]
    """
    return Solver().solve(
        objective,
        x0,
        tol,
        max_iter,
        callback=callback,
        progress=progress,
        check_every=check_every,
        checkpoint=checkpoint,
        certify=certify,
    )
