"""What a solve reports, while it runs and when it ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .arrays import Floats

Check = tuple[int, float, float, float | None, float]
History = np.recarray[Any, np.dtype[np.record]]
Status = Literal[
    "converged", "max_iter", "stopped", "diverged", "rounding", "stalled", "infeasible", "unbounded"
]

HISTORY_TYPE = np.dtype(
    [("iteration", "i8"), ("seconds", "f8"), ("objective", "f8"), ("gap", "f8"), ("residual", "f8")]
)


class ConvergenceWarning(UserWarning):
    """A solve stopped before it reached its tolerance.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import edgewise as ew
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ew.ConvergenceWarning)
    ...     result = ew.denoise(np.eye(16), 0.2, tol=1e-12, max_iter=2)
    >>> result.status, caught[0].category.__name__
    ('max_iter', 'ConvergenceWarning')
    """


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback hears at each check. The fields mean the same as in `Result`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> heard = []
    >>> result = ew.denoise(np.eye(16), 0.2, callback=lambda now: heard.append(now.gap))
    >>> heard[-1] <= 1e-4 < heard[0]
    True
    """

    iteration: int
    seconds: float
    objective: float
    gap: float | None
    residual: float
    x: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The end of a solve. Pass it as ``x0`` to start another one warm.

    Attributes
    ----------
    x
        The solution.
    objective
        Its value.
    gap
        A true bound on ``(objective - optimum) / objective``, or None if the method has none.
    residual
        An estimate of the same quantity from the optimality conditions. It decides when to stop
        if there is no gap.
    status
        ``"converged"``, ``"max_iter"``, ``"stopped"`` (by the callback), ``"diverged"``,
        ``"rounding"`` if float32 cannot hold a solution within the tolerance, ``"stalled"`` if
        the method can get no further, ``"infeasible"`` or ``"unbounded"``.
    method
        The name of the solver that ran.
    history
        One record per check: ``iteration``, ``seconds``, ``objective``, ``gap``, ``residual``.
    violation
        By how much `x` breaks a constraint, in the entry where that is most.
    duals
        From `solve` and the solver classes: for each term ``weight * f @ A``, a subgradient ``v``
        of ``weight * f`` at ``A @ x``, such that all ``A.T @ v`` add up to zero. It is None where
        the method cannot tell it. For an infeasible problem they are the certificate.

    Examples
    --------
    >>> import edgewise as ew
    >>> result = ew.denoise([0.0, 0.0, 4.0, 4.0], 1.0)
    >>> result.status, round(result.objective, 2), result.gap <= 1e-4
    ('converged', 3.5, True)
    """

    x: Floats
    objective: float
    gap: float | None
    residual: float
    iterations: int
    seconds: float
    status: Status
    method: str
    history: History
    _memory: Sequence[tuple[Floats, float]] = ()
    violation: float = field(default=0.0, kw_only=True)
    duals: tuple[Floats | None, ...] = field(default=(), kw_only=True)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def _accuracy(self) -> str:
        return f"residual {self.residual:.1e}" if self.gap is None else f"gap {self.gap:.1e}"

    def __repr__(self) -> str:
        state = "converged" if self.converged else f"not converged ({self.status})"
        return (
            f"<Result: {self.method} {state} after {self.iterations} iterations in "
            f"{self.seconds:.3g} s, objective {self.objective:.7g}, {self._accuracy}>"
        )


def as_history(checks: Sequence[Sequence[Any]]) -> History:
    return np.array([tuple(check) for check in checks], HISTORY_TYPE).view(np.recarray)


def result_from(native: dict[str, Any], x: Floats, factor: float = 1.0) -> Result:
    history = as_history(native["history"])
    history["objective"] *= factor
    iterations, seconds, objective, gap, residual = native["last"]
    return Result(
        x,
        factor * objective,
        gap,
        residual,
        iterations,
        seconds,
        native["status"],
        native["method"],
        history,
        native["memory"],
        violation=native["violation"],
        duals=tuple(dual if dual.size else None for dual in native["duals"]),
    )
