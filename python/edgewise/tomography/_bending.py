"""An inversion along bent rays as the core reads it, and whether a straight one needs it."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from .. import _core
from .._base.files import FilePath
from .._base.run import Run
from .._problem.grids import BoxGrid
from ._ground_grid import count_shots
from ._job import stated_errors, warn_of_bounds
from ._map import Map
from ._plan import Plan
from ._ray_matrix import path_integrals, tracing
from ._rays import Rays
from ._settings import Settings
from ._travel_times import along_rays

# The share of the objective that a step must still gain.
TOL = 1e-2
NO_UNCERTAINTY = (
    "the uncertainty is calibrated for straight rays only; "
    "appraise bent rays with resolution_test (--checkerboard)"
)
# Under a ground: the factor on vertical gradients, and the limit against the fastest path.
VERTICAL_WEIGHT, CEILING = 0.2, 3
# Away from a ground, bent rays must lower the held-out error to this share.
MUST_REACH = 0.97

# Bent rays are tried, or missed aloud, if they shorten the times by these shares of the model's
# error and of the times themselves. The latter keeps the grid's own error from counting.
_WORTH_A_TRY, _WORTH_A_WARNING = (0.5, 0.005), (1.0, 0.03)
# Cells times shots: for that comparison, and for a search that nobody asked for.
_MOST_TO_COMPARE, _MOST_TO_TRY = 2.2e6, 2e6
_SAMPLED_PATHS = 16


class BentJob:
    """Make it within `run`."""

    def __init__(self, plan: Plan, settings: Settings, run: Run, noise: float | None) -> None:
        self.rays, self.grid = cast("Rays", plan.rays), cast("BoxGrid", plan.grid)
        self.settings, self.run, self.native_grid = settings, run, plan.grid._native
        self.ends, self.times = self.rays._ends, self.rays.times
        self.errors = stated_errors(self.rays, settings, noise)
        self.ground = np.empty(0) if plan.ground is None else plan.ground.over(self.grid).ravel()
        self.points_down = plan.ground is not None and plan.ground.points_down
        warn_of_bounds(self.rays, settings)

    def on_trial(self, weight: float) -> None:
        self.run.announce(f"bent rays, trying weight {weight:.3g}")

    def solve(self, checkpoint: FilePath | None) -> dict[str, Any]:
        data = self.ends.description, self.times, self.errors, self.ground, self.points_down
        job = "invert bent", self.grid, *data, self.settings.description
        self.run.keep_job(checkpoint, job, None)
        self.run.announce("bending rays")
        with tracing(self.grid, self.ends, self.rays._locate):
            return _core.invert_bent(self)


def judge_straight(model: Map, rays: Rays) -> tuple[bool, float | None]:
    """Whether bent rays deserve a try; and the share of the times they save, if that is grave."""
    count = min(_SAMPLED_PATHS, len(rays), int(_MOST_TO_COMPARE / model.grid.size))
    if count == 0:
        return False, None
    # All paths of a few shots cost no more than one of each.
    chosen = rays.sources[np.random.default_rng(0).choice(len(rays), count, replace=False)]
    some = rays[np.any([(rays.sources == source).all(axis=1) for source in chosen], axis=0)]
    straight = path_integrals(some, model.grid, model.slowness)
    saved = np.maximum(straight - along_rays(_core.bent_times, model.grid, model.velocity, some), 0)
    saving, time, misfit = (
        float(np.sqrt(np.mean(values**2))) for values in (saved, straight, model.residuals(some))
    )
    error = misfit if model.held_out is None else model.held_out
    is_worth, is_grave = (
        saving > max(of_error * error, of_time * time)
        for of_error, of_time in (_WORTH_A_TRY, _WORTH_A_WARNING)
    )
    is_worth = is_worth and model.grid.size * count_shots(rays) <= _MOST_TO_TRY
    return is_worth, saving / time if is_grave else None
