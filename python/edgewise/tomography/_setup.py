"""Checks an inversion's arguments and hands them to the core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import FLOAT32, FLOAT64, Doubles, bounds_pair, choice, chosen_type, core_for, number
from .._files import FilePath
from .._grids import Grid
from .._run import MAX_ITER, Callback, Run, warn
from ._kernels import Kernels
from ._ray_matrix import check_grid
from ._survey import Survey, grid_for, operator_of, repeats

# Without bounds of the user's, velocities stay below this many times the fastest path's.
CEILING = 10
_SUSPICIOUS_RATIO = 10


def _slowness_bounds(
    rays: Survey, bounds: tuple[float | None, float | None] | None
) -> tuple[float, float]:
    slowest, fastest = bounds_pair(bounds)
    slowest = 0.0 if slowest == -np.inf else number("the lower bound", slowest)
    if fastest == np.inf:
        fastest = CEILING * max(float(rays.velocities.max()), slowest)
    return 1 / number("the upper bound", fastest, positive=True), 1 / slowest if slowest else np.inf


def _errors(rays: Survey, weight: float | str, noise: float | None) -> Doubles:
    if noise is not None:
        return np.full(len(rays), number("noise", noise, positive=True))
    if rays.errors is None and weight in ("discrepancy", "constrained"):
        raise ValueError(
            f'the weight "{weight}" needs a noise level: give errors, or noise (--noise)'
        )
    return np.ones(len(rays)) if rays.errors is None else rays.errors


def _warn_of_data(rays: Survey, least: float, greatest: float) -> None:
    typical = np.median(rays.velocities)
    if not least / 1.5 <= 1 / typical <= 1.5 * greatest:
        warn(f"the bounds exclude the paths' median velocity {typical:.4g}; check their unit")
    ratios = np.abs(np.log(rays.velocities / typical))
    odd, worst = int((ratios > np.log(_SUSPICIOUS_RATIO)).sum()), int(ratios.argmax())
    if odd:
        warn(
            f"{rays._locate(worst)}: the velocity {rays.velocities[worst]:.4g} is far from the "
            f"median {typical:.4g} ({odd} such in all); wrong times distort the whole model"
        )


def _optional(name: str, value: float | None) -> float | None:
    return None if value is None else number(name, value, positive=True)


@dataclass
class Setup:
    """The arguments of `invert`. Solving adds the matrix and the run."""

    rays: Survey
    grid: Grid | None
    penalty: str
    weight: float | str
    noise: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    reference: float | None = None
    delta: float | None = None
    alpha: float | None = None
    robust: bool = False
    metric: bool = True
    dtype: DTypeLike | None = None
    tol: float = 1e-4
    max_iter: int = MAX_ITER
    callback: Callback | None = None
    progress: bool = False
    checkpoint: FilePath | None = None
    comm: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.rays, Survey):
            raise TypeError(f"rays must be Rays, not a {type(self.rays).__name__}; see read_rays")
        if not len(self.rays):
            raise ValueError("there are no rays")
        if isinstance(self.weight, str):
            choice("weight", self.weight, ("auto", "discrepancy", "constrained"))
        self.least, self.greatest = _slowness_bounds(self.rays, self.bounds)
        self.errors = errors = _errors(self.rays, self.weight, self.noise)
        coarse = not 0 < number("tol", self.tol) < 1e-5
        single = coarse and 1e-12 < errors.min() <= errors.max() < 1e12
        self.precision = chosen_type(
            (FLOAT32 if single else FLOAT64) if self.dtype is None else self.dtype
        )

    def solve(self, **extra: Any) -> Any:
        rays, core = self.rays, core_for(self.precision)
        self.grid = grid = grid_for(rays, self.grid)
        reference = _optional("reference", self.reference)
        self.run = Run(
            getattr(grid, "shape", ()),
            self.tol,
            self.max_iter,
            self.callback,
            self.progress,
            comm=self.comm,
        )
        settings = {
            "penalty": str(self.penalty),
            "weight": self.weight
            if isinstance(self.weight, str)
            else number("weight", self.weight),
            "delta": _optional("delta", self.delta),
            "alpha": _optional("alpha", self.alpha),
            "robust": bool(self.robust),
            "reference_slowness": None if reference is None else 1 / reference,
            "least_slowness": self.least,
            "greatest_slowness": self.greatest,
            "loose_bounds": self.bounds is None,
            "metric": bool(self.metric),
            **extra,
        }
        with self.run:
            check_grid(grid)
            core.require_memory_for(grid._native, self.run.comm)
            self.run.announce("tracing rays")
            self.matrix = operator_of(rays, grid, self.precision, self.run.comm)
            _warn_of_data(rays, self.least, self.greatest)
            survey = rays.times, self.errors, repeats(rays, grid), rays.lengths
            paths = rays.matrix if isinstance(rays, Kernels) else (rays.sources, rays.receivers)
            problem = grid, paths, rays.times, self.errors, settings, self.precision
            self.run.keep_state(self.checkpoint, "invert", *problem)
            settings["on_trial"] = lambda trial: self.run.announce(f"trying weight {trial[0]:.3g}")
            native = self.matrix._native(self.precision)
            return core.invert(grid._native, native, *survey, settings, self.run)
