"""What all solvers share, and the automatic choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ._arrays import FLOAT64, core_for
from ._files import FilePath
from ._objective import Function, Objective, as_objective
from ._result import Result
from ._run import MAX_ITER, Callback, Run, point_of, start_from


@dataclass(frozen=True)
class Solver:
    """What all solvers share. Their settings default to None, which means automatic."""

    # The core function that runs it. Its variant is the nearest class of ours.
    _family: ClassVar[str] = "solve"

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
        )

    def _solve(self, problem: Objective, /, **options: Any) -> Result:
        x0, checkpoint, check_every = (
            options.pop("x0"),
            options.pop("checkpoint"),
            options["check_every"],
        )
        shape, dtype = problem.shape, problem._data_type
        if x0 is not None:
            point = point_of(x0)
            shape, dtype = problem._shape_for("x0", point), dtype or point.dtype
        if shape is None:
            raise ValueError("no term tells the shape of the unknown; pass x0")
        dtype = dtype or FLOAT64
        name = next(
            kind.__name__ for kind in type(self).__mro__ if kind.__module__.startswith("edgewise.")
        )
        settings = {key: value for key, value in vars(self).items() if value is not None}
        with Run(shape, **options) as run:
            start = start_from(x0, dtype)
            run.keep_state(checkpoint, name, settings, problem, shape, dtype, start, check_every)
            native = core_for(dtype).solve(
                problem._build(shape, dtype), run, start, self._family, name, settings
            )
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
    checkpoint: FilePath | None = None,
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
    checkpoint
        A file for the solver's state, saved every minute, on Ctrl-C and on SIGTERM. If it exists,
        the solve resumes from it.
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
    )
