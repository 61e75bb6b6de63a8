"""Solvers by name. `edgewise.solve` chooses one for you.

Every setting may be left out, except the `sparsity` of `IHT`. L is the Lipschitz constant of the
smooth terms' gradient, and A stands for the operators of the terms that are handled through their
duals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from . import _core
from ._core import Algorithm
from ._problem.solve import Solver, solve
from ._problem.sparse_solvers import (
    IHT,
    IRLS,
    LARS,
    DecreasingISTA,
    DomainDecomposition,
    Homotopy,
    ProjectedSteepestDescent,
    WorkingSets,
)

__all__ = [
    "ADMM",
    "FISTA",
    "GBPDNA",
    "GISTA",
    "IHT",
    "IRLS",
    "ISTA",
    "LARS",
    "PALM",
    "PD3O",
    "PDHG",
    "ChambolleProjection",
    "CondatVu",
    "ConjugateGradients",
    "DecreasingISTA",
    "DomainDecomposition",
    "DouglasRachford",
    "ExplicitBregman",
    "ForwardBackward",
    "ForwardBackwardForward",
    "GradientDescent",
    "HeavyBall",
    "Homotopy",
    "IPiano",
    "InertialPALM",
    "LinearisedADMM",
    "MirrorDescent",
    "NestedPDHG",
    "Nesterov",
    "PDHGMp",
    "ProjectedSteepestDescent",
    "ProximalPoint",
    "Reweighted",
    "Solver",
    "SplitBregman",
    "Subgradient",
    "WorkingSets",
    "solve",
]


@dataclass(frozen=True)
class ForwardBackward(Solver):
    """``x = prox(x - step * gradient(x))`` with ``step < 2 / L``, or a step found by trial.

    The gradient is that of the smooth terms, and L is its Lipschitz constant.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.ForwardBackward().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    step: float | None = None
    backtracking: bool = False
    _algorithm = Algorithm.ForwardBackward

    def _method(self) -> _core.Method:
        return _core.forward_backward(self._algorithm, **self._settings())


class ISTA(ForwardBackward):
    """`ForwardBackward` under the name it has for ``LeastSquares(y) @ K + L1()``.

    ``x = shrink(x - step * K.T (K x - y))``, which moves each entry towards zero by the step times
    the weight.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.ISTA().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    _algorithm = Algorithm.ISTA


class GradientDescent(ForwardBackward):
    """`ForwardBackward` for smooth terms alone.

    ``x = x - step * gradient(x)``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> objective = ew.LeastSquares([2.0, 3.0, 2.0]) @ A
    >>> result = solvers.GradientDescent().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1. 2.]
    """

    _algorithm = Algorithm.GradientDescent


@dataclass(frozen=True)
class FISTA(ForwardBackward):
    """`ForwardBackward` from an extrapolated point, with ``step <= 1 / L``.

    `convexity` is the objective's strong convexity; by default what the terms on x declare.
    `damping` switches to the momentum ``(k - 1) / (k + damping)``. `restart` drops the momentum
    whenever it points uphill.

    The point is ``x + momentum * (x - previous x)``, and L is the Lipschitz constant of the
    gradient.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.FISTA().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    convexity: float | None = None
    damping: float | None = None
    restart: bool = True
    _algorithm = Algorithm.FISTA


class Nesterov(FISTA):
    """`FISTA` for smooth terms alone.

    ``x = z - step * gradient(z)``, from ``z = x + momentum * (x - previous x)``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> objective = ew.LeastSquares([2.0, 3.0, 2.0]) @ A
    >>> result = solvers.Nesterov().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1. 2.]
    """

    _algorithm = Algorithm.Nesterov


@dataclass(frozen=True)
class IPiano(ForwardBackward):
    """``x = prox(x - step * gradient(x) + momentum * last move)``; terms may be non-convex.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([1.5]) + ew.LogPenalty()  # x + x / (1 + x**2) = 1.5
    >>> result = solvers.IPiano().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1.]
    """

    momentum: float | None = None
    _algorithm = Algorithm.IPiano


@dataclass(frozen=True)
class HeavyBall(IPiano):
    """`IPiano` for smooth terms alone. On a quadratic, `convexity` gives Polyak's best settings.

    ``x = x - step * gradient(x) + momentum * last move``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> objective = ew.LeastSquares([2.0, 3.0, 2.0]) @ A
    >>> result = solvers.HeavyBall().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1. 2.]
    """

    convexity: float | None = None
    _algorithm = Algorithm.HeavyBall


@dataclass(frozen=True)
class ForwardBackwardForward(Solver):
    """`ForwardBackward`, corrected by the change of the gradient, with ``step < 1 / L``.

    ``z = prox(x - step * gradient(x))``, and then ``x = z - step * (gradient(z) - gradient(x))``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.ForwardBackwardForward().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    step: float | None = None
    _algorithm = Algorithm.ForwardBackwardForward

    def _method(self) -> _core.Method:
        return _core.forward_backward(self._algorithm, **self._settings())


@dataclass(frozen=True)
class PALM(Solver):
    """`ForwardBackward` on one block of the flat x at a time; terms may be non-convex.

    `blocks` gives their sizes, by default two halves. Each finds its own step by trial.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([3.0, 0.5, 2.0, 0.1]) + ew.L0()
    >>> result = solvers.PALM(blocks=(2, 2)).solve(objective, tol=1e-8)
    >>> print(result.x.round(2) + 0)
    [3. 0. 2. 0.]
    """

    blocks: Sequence[int] | None = None
    _algorithm = Algorithm.PALM

    def _method(self) -> _core.Method:
        return _core.palm(self._algorithm, **self._settings())


@dataclass(frozen=True)
class InertialPALM(PALM):
    """`PALM` from points carried on by `momentum` times each block's last move.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([3.0, 0.5, 2.0, 0.1]) + ew.L0()
    >>> result = solvers.InertialPALM(blocks=(2, 2)).solve(objective, tol=1e-8)
    >>> print(result.x.round(2) + 0)
    [3. 0. 2. 0.]
    """

    momentum: float | None = None
    _algorithm = Algorithm.InertialPALM


@dataclass(frozen=True)
class Subgradient(Solver):
    """``x = project(x - step / sqrt(k) * subgradient(x))``, averaged. It suits loose tolerances.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.L1().shifted([1.0, 2.0, 9.0]) @ np.ones((3, 1))  # the median
    >>> result = solvers.Subgradient().solve(objective, tol=1e-2)
    >>> print(result.x.round(1))
    [2.]
    """

    step: float | None = None

    def _method(self) -> _core.Method:
        return _core.subgradient(self.step)


@dataclass(frozen=True)
class MirrorDescent(Solver):
    """``x = x * exp(-step * gradient(x))``, scaled onto a `Simplex`. The step then adapts.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([1.0, 0.6]) + ew.Simplex()
    >>> result = solvers.MirrorDescent().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.7 0.3]
    """

    step: float | None = None

    def _method(self) -> _core.Method:
        return _core.mirror_descent(self.step)


@dataclass(frozen=True)
class ConjugateGradients(Solver):
    """For a sum of `LeastSquares` terms.

    Each iteration is a step of LSQR, which needs only products with the operators.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> objective = ew.LeastSquares([2.0, 3.0, 2.0]) @ A
    >>> result = solvers.ConjugateGradients().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1. 2.]
    """

    def _method(self) -> _core.Method:
        return _core.conjugate_gradients()


@dataclass(frozen=True)
class ProximalPoint(Solver):
    """``x = prox(x)`` of the whole objective: `LeastSquares` terms, or one term with a prox.

    Each step minimises ``objective(u) + |u - x|**2 / (2 * step)`` over u.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> A = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> objective = ew.LeastSquares([2.0, 3.0, 2.0]) @ A
    >>> result = solvers.ProximalPoint().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1. 2.]
    """

    step: float | None = None

    def _method(self) -> _core.Method:
        return _core.proximal_point(self.step)


@dataclass(frozen=True)
class DouglasRachford(Solver):
    """`ADMM` for `LeastSquares` terms and terms without operator. Its step is ``1 / gamma``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([6.0, 3.0]) @ np.diag([2.0, 1.0]) + 2 * ew.L1()
    >>> result = solvers.DouglasRachford().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [2.5 1. ]
    """

    gamma: float | None = None
    relaxation: float | None = None
    _algorithm = Algorithm.DouglasRachford

    def _method(self) -> _core.Method:
        return _core.admm(self._algorithm, **self._settings())


@dataclass(frozen=True)
class ADMM(DouglasRachford):
    """Alternates a linear solve for x with a prox on a copy of each other term's argument.

    `gamma` weighs the difference from the copies, and adapts by default. `accelerate` raises it
    steadily, and needs `LeastSquares` on x itself. `linear_steps` fixes the number of conjugate
    gradient steps per iteration.

    With copies z and duals v, x minimises ``squares(x) + gamma * |A x - z + v / gamma|**2 / 2``;
    then ``z = prox(A x + v / gamma)`` with the step ``1 / gamma``, and ``v += gamma * (A x - z)``.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.ADMM().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    accelerate: bool = False
    linear_steps: int | None = None
    _algorithm = Algorithm.ADMM


class SplitBregman(ADMM):
    """`ADMM` with five conjugate gradient steps per iteration.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.SplitBregman().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    _algorithm = Algorithm.SplitBregman


@dataclass(frozen=True)
class LinearisedADMM(Solver):
    """Primal-dual steps that extrapolate the dual, with ``tau * sigma * |A|**2 < 1``.

    For ``g(x) + f(A x)``: ``x = prox(x - tau * A.T (2 * v - previous v))`` by g, and then
    ``v = prox(v + sigma * A x)`` by the conjugate of f.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.LinearisedADMM().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    tau: float | None = None
    sigma: float | None = None
    relaxation: float | None = None
    _algorithm = Algorithm.LinearisedADMM

    def _method(self) -> _core.Method:
        return _core.primal_dual(self._algorithm, **self._settings())


class PDHGMp(LinearisedADMM):
    """`LinearisedADMM` for a penalty under ``Ball(radius, y) @ K``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.L1() @ ew.Gradient((4,)) + ew.Ball(1.0, [0.0, 0.0, 4.0, 4.0]) @ np.eye(4)
    >>> result = solvers.PDHGMp().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    _algorithm = Algorithm.PDHGMp


class ExplicitBregman(LinearisedADMM):
    """`LinearisedADMM` with a gradient step on the misfit: ``tau * (L + sigma * |A|**2) < 1``.

    The step on x is ``prox(x - tau * (gradient(x) + A.T (2 * v - previous v)))``, and L is the
    Lipschitz constant of the gradient.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.ExplicitBregman().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    _algorithm = Algorithm.ExplicitBregman


@dataclass(frozen=True)
class CondatVu(LinearisedADMM):
    """`PDHG` with the misfit taken by its gradient: ``tau * (L / 2 + sigma * |A|**2) < 1``.

    The step on x is ``prox(x - tau * (gradient(x) + A.T v))``, and L is the Lipschitz constant of
    the gradient.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> objective += ew.Box(upper=3)
    >>> result = solvers.CondatVu().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.  3. ]
    """

    accelerate: bool = False
    _algorithm = Algorithm.CondatVu


@dataclass(frozen=True)
class PDHG(CondatVu):
    """Primal-dual steps that extrapolate x, with ``tau * sigma * |A|**2 < 1``.

    `relaxation` stays below 2. `accelerate` needs a strongly convex term on x itself, and gives a
    linear rate if the other terms are smooth. `diagonal` takes one step per entry.

    For ``g(x) + f(A x)``: ``new = prox(x - tau * A.T v)`` by g, and then
    ``v = prox(v + sigma * A (2 * new - x))`` by the conjugate of f.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.PDHG().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    diagonal: bool = False
    _algorithm = Algorithm.PDHG


@dataclass(frozen=True)
class PD3O(Solver):
    """`GISTA` with a further term on x alone, whose prox it takes once per iteration.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> objective += ew.Box(upper=3)
    >>> result = solvers.PD3O().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.  3. ]
    """

    tau: float | None = None
    sigma: float | None = None
    _algorithm = Algorithm.PD3O

    def _method(self) -> _core.Method:
        return _core.gista(self._algorithm, **self._settings())


@dataclass(frozen=True)
class GISTA(PD3O):
    """Generalised iterative soft-thresholding for ``LeastSquares(y) @ K + H @ A``.

    The steps must satisfy ``tau < 2 / |K|**2`` and ``sigma < 1 / |A|**2``. A further term on x
    alone, such as `Box`, is applied to both primal updates. `averaged` reports the mean iterate.

    With ``d = x - tau * K.T (K x - y)``, the dual is
    ``v = prox(v + sigma / tau * A (d - tau * A.T v))``, by the conjugate of H with the step
    ``sigma / tau``. Then ``x = d - tau * A.T v``.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.GISTA().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    averaged: bool = False
    _algorithm = Algorithm.GISTA


class GBPDNA(PD3O):
    """`GISTA` for a penalty under ``Ball(radius, y) @ K``, with ``tau < 1 / |K|**2``.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.L1() @ ew.Gradient((4,)) + ew.Ball(1.0, [0.0, 0.0, 4.0, 4.0]) @ np.eye(4)
    >>> result = solvers.GBPDNA().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    _algorithm = Algorithm.GBPDNA


@dataclass(frozen=True)
class ChambolleProjection(Solver):
    """The dual iteration of 2004 for ``LeastSquares(y) + weight * L21() @ Gradient(y.shape)``.

    With the gradient D, its step is ``p = (p + tau * D x) / (1 + tau * |D x| / weight)``.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> result = solvers.ChambolleProjection().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.5 3.5]
    """

    def _method(self) -> _core.Method:
        return _core.chambolle_projection()


@dataclass(frozen=True)
class Reweighted(Solver):
    """For convex terms plus `LogPenalty`, which each iteration replaces by a touching quadratic.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([1.5]) + ew.LogPenalty()  # x + x / (1 + x**2) = 1.5
    >>> result = solvers.Reweighted().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [1.]
    """

    def _method(self) -> _core.Method:
        return _core.reweighted()


@dataclass(frozen=True)
class NestedPDHG(Solver):
    """Primal-dual steps per entry, with a self-adjusting balance, for any convex objective.

    A penalty on a `Gradient` gets `inner_steps` cheap steps per product with the other operators.
    Zero treats it like any other term.

    Examples
    --------
    >>> import edgewise as ew
    >>> from edgewise import solvers
    >>> objective = ew.LeastSquares([0.0, 0.0, 4.0, 4.0]) + ew.L21() @ ew.Gradient((4,))
    >>> objective += ew.Box(upper=3)
    >>> result = solvers.NestedPDHG().solve(objective, tol=1e-8)
    >>> print(result.x.round(2))
    [0.5 0.5 3.  3. ]
    """

    inner_steps: int | None = None

    def _method(self) -> _core.Method:
        return _core.nested_pdhg(inner_steps=self.inner_steps)
