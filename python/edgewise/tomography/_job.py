"""An inversion's data, traced and handed to the core."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.arrays import FLOAT32, FLOAT64, Doubles, chosen_type, core_for
from .._base.files import FilePath
from .._base.run import Run, warn
from .._problem.grids import Grid
from ._kernels import Kernels
from ._settings import Additions, Settings
from ._survey import Survey, errors_of, operator_of, repeats

_SUSPICIOUS_RATIO = 10


def stated_errors(rays: Survey, settings: Settings, noise: float | None) -> Doubles:
    if noise is None and rays.errors is None and settings.rule > 1:
        raise ValueError(
            f'the weight "{settings.weight}" needs a noise level: give errors, or noise (--noise)'
        )
    return errors_of(rays, noise)


def warn_of_bounds(rays: Survey, settings: Settings) -> None:
    typical = np.median(rays.velocities)
    if not settings.least_slowness / 1.5 <= 1 / typical <= 1.5 * settings.greatest_slowness:
        warn(f"the bounds exclude the paths' median velocity {typical:.4g}; check their unit")


def _warn_of_odd_paths(rays: Survey) -> None:
    typical = np.median(rays.velocities)
    ratios = np.abs(np.log(rays.velocities / typical))
    odd, worst = int((ratios > np.log(_SUSPICIOUS_RATIO)).sum()), int(ratios.argmax())
    if odd:
        warn(
            f"{rays._locate(worst)}: the velocity {rays.velocities[worst]:.4g} is far from the "
            f"median {typical:.4g} ({odd} such in all); wrong times distort the whole model"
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
        self.errors = stated_errors(rays, settings, noise)
        self.ends = None if isinstance(rays, Kernels) else rays._ends
        single = not 0 < run.tol < 1e-5 and 1e-12 < self.errors.min() <= self.errors.max() < 1e12
        self.precision = chosen_type((FLOAT32 if single else FLOAT64) if dtype is None else dtype)
        self.core, self.native_grid = core_for(self.precision), grid._native
        self.core.require_memory_for(self.native_grid, run.comm)
        run.announce("tracing rays")
        self.matrix = operator_of(rays, grid, self.precision, run.comm)
        self.native_matrix = self.matrix._native(self.precision)
        warn_of_bounds(rays, settings)
        _warn_of_odd_paths(rays)
        self.times, self.lengths, self.labels = rays.times, rays.lengths, repeats(rays, grid)

    def on_trial(self, weight: float) -> None:
        self.run.announce(f"trying weight {weight:.3g}")

    def keep_state(self, checkpoint: FilePath | None, **more: Any) -> None:
        rays = self.rays
        paths = rays.matrix if isinstance(rays, Kernels) else rays._ends.description

        def job(settings: Settings) -> tuple[Any, ...]:
            data = self.grid, paths, self.times, self.errors
            return "invert", *data, settings.description | more, self.precision

        # Under format 2 the same call had no additions.
        plain = replace(self.settings, additions=Additions())
        older = job(plain) if self.settings.additions.are_unasked else None
        if self.run.keep_job(checkpoint, job(self.settings), older):
            self.settings = plain
