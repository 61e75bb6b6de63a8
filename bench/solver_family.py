"""Solvers by name.

Each method is set against PyProximal's version of it, in float64, to an objective error of 1e-3 on
the bull's-eye data. FISTA solves a lasso problem, and PDHG and
ADMM the TV problem. edgewise uses its automatic steps and is timed with its set-up. PyProximal gets
stored transposes and the best of the steps tried here. Both run just the iterations they need.
The sparse products take most of our time, and the processor's gathers set their speed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import ADMML2, ProximalGradient

import edgewise as ew
from bullseye import Bullseye
from harness import Row, best_time, first_within, iterations_needed, speedup
from tomography import PEER_STEPS, primal_dual

ERROR = 1e-3


def stored(op: ew.Operator) -> pylops.LinearOperator:
    matrix = op.to_scipy()
    return pylops.FunctionOperator(matrix.dot, matrix.T.tocsr().dot, *matrix.shape)


def compare(
    solver: ew.solvers.Solver,
    objective: ew.Objective,
    optimum: float,
    peers: list[Callable[..., object]],
    most: int,
) -> Row:
    history = solver.solve(objective, tol=ERROR / 10, check_every=5).history
    count = int(history.iteration[first_within(history.objective, optimum, ERROR)])
    ours = best_time(lambda: solver.solve(objective, tol=0, max_iter=count), 3)
    needed = {}
    for peer in peers:
        most = needed[peer] = iterations_needed(objective, optimum, ERROR, peer, most) or most + 1
    best = min(needed, key=needed.__getitem__)
    theirs = best_time(partial(best, needed[best]), 1)
    return speedup(
        f"{type(solver).__name__}, {count} iterations",
        ours,
        f"PyProximal ({needed[best]} iterations)",
        theirs,
        5,
    )


def rows() -> Iterator[Row]:
    problem = Bullseye()
    rays, gradient, start = (
        stored(problem.matrix),
        stored(ew.Gradient(problem.grid)),
        np.zeros(problem.grid.size),
    )

    weight = 0.02 * np.abs(problem.matrix.rmatvec(problem.data)).max()
    lasso = ew.LeastSquares(problem.data) @ problem.matrix + weight * ew.L1()
    misfit, step = pyproximal.L2(rays, problem.data), problem.matrix.norm() ** -2

    def fista(count: int, callback: Callable[..., None] | None = None) -> object:
        return ProximalGradient(
            misfit,
            pyproximal.L1(weight),
            start,
            tau=step,
            niter=count,
            acceleration="fista",
            callback=callback,
        )

    yield compare(ew.solvers.FISTA(), lasso, ew.solve(lasso, tol=1e-6).objective, [fista], 5000)

    objective = problem.objective(np.float64)
    emphasis, dual_step = PEER_STEPS[problem.name]
    peers = [primal_dual(problem, emphasis, dual_step * f, np.float64) for f in (0.5, 0.25)]
    yield compare(ew.solvers.PDHG(), objective, problem.optimum, peers, 3000)

    def admm(gamma: float, count: int, callback: Callable[..., None] | None = None) -> object:
        penalty = pyproximal.L21(2, sigma=problem.weight)
        return ADMML2(
            penalty,
            rays,
            problem.data,
            gradient,
            start,
            1 / gamma,
            niter=count,
            callback=callback,
            iter_lim=10,
        )

    usual = (problem.matrix.norm() / ew.Gradient(problem.grid).norm()) ** 2
    yield compare(
        ew.solvers.ADMM(),
        objective,
        problem.optimum,
        [partial(admm, usual * factor) for factor in (1, 4)],
        400,
    )
