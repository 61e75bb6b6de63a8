"""Certificates.

Each row times `certify=True` at `tol=1e-3`, set-up included, beside the plain solve that runs just
the iterations that it needs for a real error of 1e-3. The problems are those of the tomography and
deblurring rows, in float32.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import edgewise as ew
from bullseye import MODELS, Bullseye
from harness import Row, at_most, best_time, duration, first_within
from imaging import deblurring_case

GAP = 1e-3


def cost_of_proof(what: str, solve: Callable[..., ew.Result], optimum: float) -> Row:
    proven = solve(tol=GAP, certify=True)
    assert proven.converged and 1 - optimum / proven.objective <= proven.gap <= GAP
    history = proven.history
    count = int(history["iteration"][first_within(history["objective"], optimum, GAP)])
    plain = best_time(partial(solve, tol=0, max_iter=count), 3)
    certified = best_time(partial(solve, tol=GAP, certify=True), 3)
    measured = (
        f"{duration(certified)}, {proven.iterations} iterations; "
        f"without proof {duration(plain)}, {count} iterations"
    )
    return at_most(f"{what} to a true gap of 1e-3", measured, certified / plain, "times as long", 3)


def rows() -> Iterator[Row]:
    for problem in map(Bullseye, MODELS):
        solve = partial(ew.solve, problem.objective(np.float32))
        yield cost_of_proof(problem.name, solve, problem.optimum)
    for name in "kernel1", "kernel4":
        y, kernel, _ = deblurring_case(name)
        best = ew.deblur(y.astype(np.float64), kernel, tol=1e-6)
        solve = partial(ew.deblur, y, kernel, best.weight)
        yield cost_of_proof(f"Deblurring 512², {name},", solve, best.objective)
