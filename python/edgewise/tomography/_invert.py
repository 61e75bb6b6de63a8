"""Travel times in, velocities out."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.arrays import Doubles
from .._base.files import FilePath
from .._base.run import MAX_ITER, Callback, Run, warn
from .._problem.grids import Grid
from ._corrections import Anisotropy, Terms, place_names
from ._job import Job
from ._kernels import Kernels
from ._map import TRIAL_TYPE
from ._model import Model
from ._prior import Reference
from ._settings import CEILING, OMITTED_PENALTY, Switch, settings_for
from ._survey import Survey, coverage, grid_for

# At this ratio of held-out errors, a map explains about a quarter of the variance.
_LITTLE_BETTER = 0.85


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


def _warn_of_prediction(model: Model, typical_time: float) -> None:
    if model.held_out is None or model.uniform_held_out is None:
        return
    is_exact = model.uniform_held_out < 1e-5 * typical_time
    if model.held_out > _LITTLE_BETTER * model.uniform_held_out and not is_exact:
        warn(
            f"the map predicts little: held-out paths miss by {model.held_out:.3g}, and by "
            f"{model.uniform_held_out:.3g} in a uniform model; its features may be noise"
        )


def _terms(rays: Survey, grid: Grid, sites: Doubles, **delays: Any) -> Terms:
    points = sites.reshape(-1, grid.dimensions)
    known = {} if isinstance(rays, Kernels) else rays._site_names
    places = zip(points.tolist(), place_names(points), strict=True)
    names = (known.get(tuple(point), place) for point, place in places)
    return Terms(sites=points, names=tuple(names), **delays)


def invert(
    rays: Survey,
    grid: Grid | None = None,
    penalty: str = OMITTED_PENALTY,
    weight: float | Literal["auto", "discrepancy", "constrained"] = "auto",
    *,
    noise: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    reference: Reference | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    robust: bool = False,
    metric: bool = True,
    terms: Switch = "auto",
    anisotropy: Switch = "auto",
    fixed: ArrayLike | None = None,
    vertical_weight: float | None = None,
    dtype: DTypeLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
    certify: bool = False,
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
        ``"laplacian"``, ``"haar"`` or ``"cdf42"``. If it is omitted and the weight is ``"auto"``,
        held-out paths choose between ``"smooth"``, ``"huber"`` and ``"tv"``.
    weight
        A number; ``"auto"``, the weight that best predicts held-out paths; ``"discrepancy"``, the
        weight that fits the data to their errors; or ``"constrained"``, that fit in one solve.
    noise
        A standard deviation for all times, in place of ``rays.errors``.
    bounds
        The slowest and fastest velocity allowed; either may be None.
    reference
        The velocity that the penalty counts from: a number, an array over the grid, a function of
        the points or an earlier `Model`. By default, and for NaN, the uniform one that fits best.
    delta
        The slowness gradient at which ``"huber"`` turns from quadratic to linear.
    alpha
        The length that weighs the second order of ``"tgv"``.
    robust
        Let large residuals count linearly, so that outliers do little harm.
    metric
        False penalises plain differences between cells, whatever their size.
    terms, anisotropy
        Whether to fit an offset with delays at sources and receivers, and a dependence on the
        direction. ``"auto"`` lets held-out paths decide if the weight is ``"auto"``, else means no.
    fixed
        A mask of cells that keep the reference's velocity; or velocities, with NaN in free cells.
    vertical_weight
        A factor on the derivatives along a box's last axis. Below 1 it favours layers.
    dtype
        The precision of the solve; float32 unless `tol` is below 1e-5.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. The first three apply to the last solve, not to the search.
    checkpoint
        As in `edgewise.solve`. It also keeps the search's progress.
    comm
        An mpi4py communicator. All its ranks make the same call, and each holds a share of the
        matrix.
    certify
        Stop the last solve on a true gap, which `Model.result` keeps, not on an estimate.
    """
    grid = grid_for(rays, grid)
    settings, prior = settings_for(
        rays,
        grid,
        penalty,
        weight,
        bounds=bounds,
        reference=reference,
        delta=delta,
        alpha=alpha,
        robust=robust,
        metric=metric,
        terms=terms,
        anisotropy=anisotropy,
        fixed=fixed,
        vertical_weight=vertical_weight,
    )
    with Run(grid.shape, tol, max_iter, callback, progress, comm=comm, certify=certify) as run:
        job = Job(rays, grid, settings, run, noise=noise, dtype=dtype)
        job.keep_state(checkpoint)
        found = job.core.invert(job)
    least, greatest = settings.least_slowness, settings.greatest_slowness
    if found["result"]["status"] == "diverged":
        raise ValueError(f"the numbers overflow {job.precision}; check the units and the weight")
    result = run.conclude(found["result"])
    slowness = np.clip(found["reference_slowness"] + result.x.astype(np.float64), least, greatest)
    if prior.fixed is not None:
        known = np.nan if prior.slownesses is None else prior.slownesses
        slowness = np.where(
            prior.fixed, np.nan_to_num(known, nan=found["reference_slowness"]), slowness
        )
    directions = found["anisotropy"]
    delay = found["reference_misfit"] ** 2
    model = Model(
        grid=grid,
        velocity=1 / slowness,
        coverage=coverage(rays, job.matrix, job.precision).reshape(grid.shape),
        reference=1 / found["reference_slowness"],
        penalty=found["penalty"],
        weight=found["weight"],
        misfit=found["misfit"],
        explained=float(1 - found["misfit"] ** 2 / delay) if delay > 0 else 1.0,
        trials=np.array(found["trials"], TRIAL_TYPE),
        result=result,
        held_out=found["held_out"],
        uniform_held_out=found["uniform_held_out"],
        terms=None if found["terms"] is None else _terms(rays, grid, **found["terms"]),
        anisotropy=None
        if directions is None
        else Anisotropy(directions.reshape(-1, *grid.shape), slowness),
        delta=found["delta"],
        outlier_threshold=found["outlier_threshold"],
        _frame=rays._frame,
        _prior=prior,
        _robust=settings.robust,
        _metric=settings.metric,
    )
    own_ceiling = bounds is not None and bounds[1] not in (None, np.inf)
    _warn_of_fit(model, found["misfit_reachable"], None if own_ceiling else 1 / least)
    _warn_of_prediction(model, float(np.median(rays.times)))
    return model
