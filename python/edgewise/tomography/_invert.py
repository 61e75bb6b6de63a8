"""Travel times in, velocities out."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from .._base.files import FilePath
from .._base.run import MAX_ITER, Callback, Run, warn
from .._problem.grids import Grid
from ._map import TRIAL_TYPE
from ._model import Model
from ._setup import CEILING, Job, settings_for
from ._survey import Survey, coverage, grid_for


def _warn_of_fit(model: Model, reachable: bool, ceiling: float | None) -> None:
    if not reachable:
        cause = (
            "even a uniform model fits better"
            if model.misfit < 1
            else "the errors may be too small"
        )
        warn(
            f"the noise level cannot be reached: the nearest misfit is {model.misfit:.3g} errors, "
            f'so {cause}; the weight "auto" needs no noise level'
        )
    capped = 0 if ceiling is None else int((model.velocity >= 0.999 * ceiling).sum())
    if capped:
        warn(
            f"the data ask for a zero or negative slowness in {capped} cells, whose velocity is "
            f"held at {ceiling:.4g}; check the times, or raise the weight"
        )
    elif ceiling is not None and model.velocity[model.covered].max() > 0.25 * ceiling:
        warn(
            f"velocities reach {model.velocity[model.covered].max():.4g}, but the fastest path "
            f"has {ceiling / CEILING:.4g}; if that is implausible, set bounds (--bounds)"
        )


def invert(
    rays: Survey,
    grid: Grid | None = None,
    penalty: str = "tv",
    weight: float | Literal["auto", "discrepancy", "constrained"] = "auto",
    *,
    noise: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    reference: float | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    robust: bool = False,
    metric: bool = True,
    dtype: DTypeLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
) -> Model:
    """Minimise ``sum(((K @ s - times) / errors)**2) / 2 + weight * penalty(s)`` over slownesses s.

    Parameters
    ----------
    rays
        `Rays`, or `Kernels` with their own matrix and grid.
    grid
        By default one that contains all paths, with a few cells for each.
    penalty
        ``"tv"``, ``"tv-aniso"``, ``"huber"``, ``"smooth"``, ``"tgv"``, ``"hessian"``,
        ``"laplacian"``, ``"haar"`` or ``"cdf42"``.
    weight
        A number; ``"auto"``, the weight that best predicts held-out paths; ``"discrepancy"``, the
        weight that fits the data to their errors; or ``"constrained"``, that fit in one solve.
    noise
        A standard deviation for all times, in place of ``rays.errors``.
    bounds
        The slowest and fastest velocity allowed; either may be None.
    reference
        The uniform velocity from which delays count; by default the one that fits best.
    delta
        The slowness gradient at which ``"huber"`` turns from quadratic to linear.
    alpha
        The length that weighs the second order of ``"tgv"``.
    robust
        Let large residuals count linearly, so that outliers do little harm.
    metric
        False penalises plain differences between cells, whatever their size.
    dtype
        The precision of the solve; float32 unless `tol` is below 1e-5.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. The first three apply to the last solve, not to the search.
    checkpoint
        As in `edgewise.solve`. It also keeps the search's progress.
    comm
        An mpi4py communicator. All its ranks make the same call, and each holds a share of the
        matrix.
    """
    settings = settings_for(
        rays,
        penalty,
        weight,
        bounds=bounds,
        reference=reference,
        delta=delta,
        alpha=alpha,
        robust=robust,
        metric=metric,
    )
    grid = grid_for(rays, grid)
    with Run(grid.shape, tol, max_iter, callback, progress, comm=comm) as run:
        job = Job(rays, grid, settings, run, noise=noise, dtype=dtype)
        job.keep_state(checkpoint)
        found = job.core.invert(job)
    least, greatest = settings.least_slowness, settings.greatest_slowness
    if found["result"]["status"] == "diverged":
        raise ValueError(f"the numbers overflow {job.precision}; check the units and the weight")
    result = run.conclude(found["result"])
    slowness = np.clip(found["reference_slowness"] + result.x.astype(np.float64), least, greatest)
    delay = found["reference_misfit"] ** 2
    model = Model(
        grid=grid,
        velocity=1 / slowness,
        coverage=coverage(rays, job.matrix, job.precision).reshape(grid.shape),
        reference=1 / found["reference_slowness"],
        penalty=str(penalty),
        weight=found["weight"],
        misfit=found["misfit"],
        explained=float(1 - found["misfit"] ** 2 / delay) if delay > 0 else 1.0,
        trials=np.array(found["trials"], TRIAL_TYPE),
        result=result,
    )
    own_ceiling = bounds is not None and bounds[1] not in (None, np.inf)
    _warn_of_fit(model, found["misfit_reachable"], None if own_ceiling else 1 / least)
    return model
