"""The sparse methods as solver classes. Each recognises its problem in an objective."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._base.arrays import number, whole_number
from .._base.result import Result
from .constraints import Ball
from .functions import L1, LeastSquares
from .objective import Objective, Term
from .operators import Diagonal
from .solve import Solver
from .system import Goal, System

_FORMS = {
    "lasso": "LeastSquares(y) @ A + weight * L1()",
    "pursuit": "L1() + Ball(radius, y) @ A",
    "ball": "LeastSquares(y) @ A + Ball(radius, norm=1)",
    "misfit": "LeastSquares(y) @ A",
}


@dataclass(frozen=True)
class _Problem:
    form: str
    system: System
    # The lasso's weight or a radius, and the factor on the whole objective.
    size: float
    factor: float


def _system(term: Term, y: Any, *weights: Any) -> System:
    op = Diagonal(1.0, y.shape) if term.op is None else term.op
    return System(op, np.broadcast_to(y, op.range) if y.ndim == 0 else y, *weights)


def _recognise(objective: Objective) -> _Problem | None:
    terms = objective._terms
    for data, *others in terms, terms[::-1]:
        fit = data.function
        if len(others) > 1 or any(term.op is not None for term in others):
            continue
        penalty, weight = (others[0].function, others[0].weight) if others else (None, 0.0)
        if isinstance(fit, LeastSquares) and data.weight > 0:
            if isinstance(penalty, L1):
                system = _system(data, fit._y, penalty._weights, fit._weights)
                return _Problem("lasso", system, weight / data.weight, data.weight)
            if penalty is None:
                return _Problem("misfit", _system(data, fit._y, 1, fit._weights), 0, data.weight)
            if isinstance(penalty, Ball) and penalty._norm == 1 and not penalty._center.any():
                return _Problem(
                    "ball", _system(data, fit._y, 1, fit._weights), penalty._radius, data.weight
                )
        if isinstance(fit, Ball) and fit._norm == 2 and isinstance(penalty, L1):
            return _Problem(
                "pursuit", _system(data, fit._center, penalty._weights), fit._radius, weight
            )
    return None


@dataclass(frozen=True)
class _SparseSolver(Solver):
    _forms: ClassVar[tuple[str, ...]]
    # Whether its `_method` takes the objectives of no such form.
    _takes_others: ClassVar[bool] = False

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        raise NotImplementedError

    def _solve(self, objective: Objective, /, **options: Any) -> Result:
        problem = _recognise(objective)
        if problem is not None and problem.form in self._forms:
            # The convex problems stop on a true gap anyway.
            is_convex = problem.form != "misfit" and getattr(self, "power", None) in (None, 1)
            if options.pop("certify") and not is_convex:
                raise ValueError(f"{self!r} has no gap to certify: its problem is not convex")
            return problem.system.solve(
                self._recovery(problem),
                self,
                problem.form,
                problem.size,
                goal=Goal(problem.form, problem.size),
                factor=problem.factor,
                **options,
            )
        if self._takes_others:
            return super()._solve(objective, **options)
        forms = " or ".join(_FORMS[form] for form in self._forms)
        raise ValueError(f"{type(self).__name__} takes {forms}, not {objective!r}")


class WorkingSets(_SparseSolver):
    """The method of `sparse.lasso` and `sparse.bpdn`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.WorkingSets().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    _forms = "lasso", "pursuit"

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        return (_core.lasso if problem.form == "lasso" else _core.bpdn)(problem.size)


class Homotopy(_SparseSolver):
    """Follows the lasso's path exactly, to a weight or a radius. It takes no start.

    It takes ``LeastSquares(y) @ A + weight * L1()`` or ``L1() + Ball(radius, y) @ A``, as do `LARS`
    and `WorkingSets`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.Homotopy().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    _forms = "lasso", "pursuit"

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        if problem.form == "lasso":
            return _core.homotopy(weight=problem.size, lars=isinstance(self, LARS))
        return _core.homotopy(radius=problem.size, lars=isinstance(self, LARS))


class LARS(Homotopy):
    """`Homotopy` that never drops a column. If it should have, it ends as "stalled".

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.LARS().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """


@dataclass(frozen=True)
class IRLS(_SparseSolver):
    """Iteratively reweighted least squares.

    For ``L1() + Ball(0, y) @ A``, a `power` below 1 minimises ``sum(abs(x)**power)`` instead, and
    `sparsity` is a bound on the nonzeros. It also takes `LeastSquares` plus norms, such as TV.

    Under that constraint each step minimises ``sum(u**2 / (x**2 + eps**2)**(1 - power / 2))`` over
    u.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 1.0]])
    >>> objective = ew.L1() + ew.Ball(0, [3.0, 2.0]) @ A
    >>> result = solvers.IRLS().solve(objective, tol=1e-8)
    >>> print(result.x.round(2) + 0)
    [1. 0. 2.]
    """

    power: float | None = None
    sparsity: int | None = None

    _forms = ("pursuit",)
    _takes_others = True

    def _method(self) -> _core.Method:
        return _core.irls()

    def _solve(self, objective: Objective, /, **options: Any) -> Result:
        constrained = any(isinstance(term.function, Ball) for term in objective._terms)
        if not constrained and (self.power not in (None, 1) or self.sparsity is not None):
            raise ValueError("IRLS takes power and sparsity only for L1() + Ball(0, y) @ A")
        return super()._solve(objective, **options)

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        if problem.size:
            raise ValueError(
                f"IRLS takes a radius of 0, not {problem.size:g}; WorkingSets takes any"
            )
        sparsity = None if self.sparsity is None else whole_number("sparsity", self.sparsity)
        return _core.sparse_irls(
            power=1.0 if self.power is None else number("power", self.power), sparsity=sparsity
        )


@dataclass(frozen=True)
class IHT(_SparseSolver):
    """Iterative hard thresholding: ``LeastSquares(y) @ A`` with at most `sparsity` nonzeros.

    Each iteration takes a gradient step and keeps the largest entries. The minimum is local.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([3.0, 0.5, 2.0]) @ np.eye(3)
    >>> result = solvers.IHT(sparsity=2).solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [3. 0. 2.]
    """

    sparsity: int | None = None

    _forms = ("misfit",)

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        if self.sparsity is None:
            raise ValueError("IHT needs a sparsity: the most nonzeros that x may have")
        return _core.hard_thresholding(whole_number("sparsity", self.sparsity))


class ProjectedSteepestDescent(_SparseSolver):
    """For ``LeastSquares(y) @ A + Ball(radius, norm=1)``.

    Each iteration takes the steepest-descent step and projects onto the ball.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([3.0, 2.0]) @ np.eye(2) + ew.Ball(3.0, norm=1)
    >>> result = solvers.ProjectedSteepestDescent().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2. 1.]
    """

    _forms = ("ball",)

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        return _core.projected_descent(problem.size)


@dataclass(frozen=True)
class DecreasingISTA(_SparseSolver):
    """`ISTA` for the lasso, with a threshold that approaches the weight by `rate` per step.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.DecreasingISTA().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    rate: float = 0.9

    _forms = ("lasso",)

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        return _core.decreasing_ista(problem.size, rate=number("rate", self.rate))


@dataclass(frozen=True)
class DomainDecomposition(_SparseSolver):
    """Takes `inner_steps` on one of the `subdomains` at a time, or on all in `parallel`.

    For the lasso they are runs of columns. For a penalty on an array's `Gradient` they are strips
    of its dual along the first axis, and neighbours share `overlap` slices.

    In parallel, all parts start from the same point, and their results are averaged. Either way it
    reaches the minimiser of the undivided problem. The inner steps are soft thresholding for the
    lasso, and otherwise those of `NestedPDHG`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.DomainDecomposition(subdomains=2).solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    subdomains: int = 2
    parallel: bool = False
    overlap: int | None = None
    inner_steps: int | None = None

    _forms = ("lasso",)
    _takes_others = True

    def __post_init__(self) -> None:
        for name, least in ("subdomains", 1), ("overlap", 0), ("inner_steps", 1):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))

    def _recovery(self, problem: _Problem) -> _core.Recovery:
        return _core.decomposed_lasso(
            problem.size, **self._settings() | {"inner_steps": self.inner_steps or 8}
        )

    def _method(self) -> _core.Method:
        return _core.nested_pdhg(**self._settings())
