"""Checks an inversion's arguments and hands them to the core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.arrays import (
    FLOAT32,
    FLOAT64,
    Doubles,
    bounds_pair,
    choice,
    chosen_type,
    core_for,
    number,
    optional_number,
)
from .._base.files import FilePath
from .._base.run import Run, warn
from .._problem.grids import Grid
from ._kernels import Kernels
from ._survey import Survey, operator_of, repeats

# Without bounds of the user's, velocities stay below this many times the fastest path's.
CEILING = 10
_SUSPICIOUS_RATIO = 10
_RULES = ("auto", "discrepancy", "constrained")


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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The core's `InversionSettings`. The names of the fields enter a checkpoint's identity."""

    penalty: str
    weight: float | str
    delta: float | None
    alpha: float | None
    robust: bool
    reference_slowness: float | None
    least_slowness: float
    greatest_slowness: float
    loose_bounds: bool
    metric: bool

    @property
    def rule(self) -> int:
        return 1 + choice("weight", self.weight, _RULES) if isinstance(self.weight, str) else 0


def settings_for(
    rays: Survey,
    penalty: str,
    weight: float | str,
    *,
    bounds: tuple[float | None, float | None] | None = None,
    reference: float | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    robust: bool = False,
    metric: bool = True,
) -> Settings:
    if not isinstance(rays, Survey):
        raise TypeError(f"rays must be Rays, not a {type(rays).__name__}; see read_rays")
    if not len(rays):
        raise ValueError("there are no rays")
    least, greatest = _slowness_bounds(rays, bounds)
    velocity = optional_number("reference", reference)
    return Settings(
        penalty=str(penalty),
        weight=_RULES[choice("weight", weight, _RULES)]
        if isinstance(weight, str)
        else number("weight", weight),
        delta=optional_number("delta", delta),
        alpha=optional_number("alpha", alpha),
        robust=bool(robust),
        reference_slowness=None if velocity is None else 1 / velocity,
        least_slowness=least,
        greatest_slowness=greatest,
        loose_bounds=bounds is None,
        metric=bool(metric),
    )


class Job:
    """An inversion's data with its traced matrix, as the core reads them. Make it within `run`."""

    def __init__(
        self,
        rays: Survey,
        grid: Grid,
        settings: Settings,
        run: Run,
        *,
        noise: float | None,
        dtype: DTypeLike | None,
    ) -> None:
        self.rays, self.grid, self.settings, self.run = rays, grid, settings, run
        self.errors = np.ascontiguousarray(_errors(rays, settings.weight, noise))
        single = not 0 < run.tol < 1e-5 and 1e-12 < self.errors.min() <= self.errors.max() < 1e12
        self.precision = chosen_type((FLOAT32 if single else FLOAT64) if dtype is None else dtype)
        self.core, self.native_grid = core_for(self.precision), grid._native
        self.core.require_memory_for(self.native_grid, run.comm)
        run.announce("tracing rays")
        self.matrix = operator_of(rays, grid, self.precision, run.comm)
        self.native_matrix = self.matrix._native(self.precision)
        _warn_of_data(rays, settings.least_slowness, settings.greatest_slowness)
        self.times, self.lengths, self.labels = rays.times, rays.lengths, repeats(rays, grid)

    def on_trial(self, weight: float) -> None:
        self.run.announce(f"trying weight {weight:.3g}")

    def keep_state(self, checkpoint: FilePath | None, **more: Any) -> None:
        rays = self.rays
        paths = rays.matrix if isinstance(rays, Kernels) else (rays.sources, rays.receivers)
        problem = (
            self.grid,
            paths,
            self.times,
            self.errors,
            vars(self.settings) | more,
            self.precision,
        )
        self.run.keep_state(checkpoint, "invert", *problem, by_first_check=False)
