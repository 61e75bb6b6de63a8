"""Travel times in, velocities out."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.arrays import Doubles
from .._base.files import FilePath
from .._base.run import MAX_ITER, Callback, Run, warn
from .._problem.grids import Grid
from . import _bending
from ._catalog import Catalog
from ._corrections import Anisotropy, Terms, place_names
from ._earthquakes.grid import RegionalGrid
from ._earthquakes.invert import invert_catalog
from ._earthquakes.model import EarthquakeModel
from ._ground import Topography
from ._job import Job
from ._kernels import Kernels
from ._map import TRIAL_TYPE
from ._model import Model
from ._plan import Plan, plan_for
from ._prior import Prior, Reference
from ._rays import Rays
from ._settings import (
    CEILING,
    OMITTED_PENALTY,
    OMITTED_TOL,
    OmittedNumber,
    Settings,
    Switch,
    check_switch,
    settings_for,
)
from ._survey import Survey, coverage

# At this ratio of held-out errors, a map explains about a quarter of the variance.
_LITTLE_BETTER = 0.85
_FEW_CELLS = 0.02
_NOT_FOR_CATALOGS = {
    "noise": "the noise is measured from the residuals",
    "metric": "the penalty is always per km",
    "anisotropy": "the model is isotropic",
    "fixed": "all cells are free",
    "dtype": "the solve is in float32",
    "certify": "the fit is not convex, so it has no gap",
    "bending": "its rays always bend",
    "topography": "the stations' elevations stand for the ground",
}

Weight = float | Literal["auto", "discrepancy", "constrained"]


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
    if ceiling is None:
        return
    is_capped = model.velocity >= 0.999 * ceiling
    if model.bending:
        if (share := is_capped[model.covered].mean()) > _FEW_CELLS:
            warn(
                f"{share:.0%} of the covered cells are held at the velocity {ceiling:.4g}; "
                "if higher ones are plausible, set bounds (--bounds)"
            )
    elif capped := int(is_capped.sum()):
        warn(
            f"the data ask for a zero or negative slowness in {capped} cells, whose velocity is "
            f"held at {ceiling:.4g}; check the times, or raise the weight"
        )
    elif model.velocity[model.covered].max() > 0.25 * ceiling:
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


@dataclass(frozen=True)
class _Call:
    """The arguments of `invert`: those of `settings_for`, those of `Run`, and the rest."""

    model: dict[str, Any]
    run: dict[str, Any]
    noise: float | None
    dtype: DTypeLike | None
    checkpoint: FilePath | None


def _model(
    plan: Plan, settings: Settings, prior: Prior, found: dict[str, Any], **fields: Any
) -> Model:
    """With the `fields` that depend on the kind of ray."""
    delay = found["reference_misfit"] ** 2
    copied = "penalty", "weight", "misfit", "held_out", "uniform_held_out", "outlier_threshold"
    return Model(
        grid=plan.grid,
        reference=1 / found["reference_slowness"],
        explained=float(1 - found["misfit"] ** 2 / delay) if delay > 0 else 1.0,
        trials=np.array(found["trials"], TRIAL_TYPE),
        terms=None if found["terms"] is None else _terms(plan.rays, plan.grid, **found["terms"]),
        **{name: found[name] for name in (*copied, "delta")},
        **fields,
        _frame=plan.rays._frame,
        _prior=prior,
        _robust=settings.robust,
        _metric=settings.metric,
    )


@dataclass(frozen=True)
class _Fit:
    """A model with what its warnings need, which wait until it is the chosen one."""

    model: Model
    is_reachable: bool
    ceiling: float


def _along_straight_rays(plan: Plan, call: _Call) -> _Fit:
    rays, grid = plan.rays, plan.grid
    settings, prior = settings_for(rays, grid, **call.model)
    with Run(grid.shape, **call.run) as run:
        job = Job(rays, grid, settings, run, noise=call.noise, dtype=call.dtype)
        job.keep_state(call.checkpoint)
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
    model = _model(
        plan,
        settings,
        prior,
        found,
        velocity=1 / slowness,
        coverage=coverage(rays, job.matrix, job.precision).reshape(grid.shape),
        result=result,
        anisotropy=None
        if directions is None
        else Anisotropy(directions.reshape(-1, *grid.shape), slowness),
    )
    return _Fit(model, found["misfit_reachable"], 1 / least)


def _along_bent_rays(plan: Plan, call: _Call) -> _Fit:
    options, running, shape = dict(call.model), dict(call.run), plan.grid.shape
    if plan.ground is not None:
        options["ceiling"] = _bending.CEILING
        if options["vertical_weight"] is None:
            options["vertical_weight"] = _bending.VERTICAL_WEIGHT
    if isinstance(running["tol"], OmittedNumber):
        running["tol"] = _bending.TOL
    settings, prior = settings_for(plan.rays, plan.grid, **options)
    with Run(shape, **running) as run:
        job = _bending.BentJob(plan, settings, run, call.noise)
        found = job.solve(call.checkpoint)
    if found["result"]["status"] == "diverged":
        raise ValueError("the numbers overflow float32; check the units and the weight")
    # The core meets the bounds in single precision.
    slowest, fastest = 1 / settings.greatest_slowness, 1 / settings.least_slowness
    velocity = found["velocity"].reshape(shape)
    is_fixed = False if prior.fixed is None else prior.fixed
    model = _model(
        plan,
        settings,
        prior,
        found,
        velocity=np.where(is_fixed, velocity, np.clip(velocity, slowest, fastest)),
        coverage=found["coverage"].reshape(shape),
        result=run.conclude(found["result"]),
        bending=True,
        _ground=None if plan.ground is None else job.ground.reshape(shape[:-1]),
    )
    return _Fit(model, found["misfit_reachable"], fastest)


def warn_of_surface(plan: Plan) -> None:
    if plan.ground is not None and not plan.bends:
        warn(
            "the sensors lie along a surface, so straight rays see nothing below it, but "
            f"{plan.obstacle}"
        )


def _straight_unless_bent_is_better(plan: Plan, call: _Call) -> _Fit:
    warn_of_surface(plan)
    straight = _along_straight_rays(plan, call)
    model, rays = straight.model, plan.rays
    if not isinstance(rays, Rays) or rays.geographic or plan.ground or not model.result.converged:
        return straight
    deserves_a_try, saving = _bending.judge_straight(model, rays)
    if deserves_a_try and plan.obstacle is None and model.held_out is not None:
        own = None if call.checkpoint is None else f"{os.fspath(call.checkpoint)}.bent"
        bent = _along_bent_rays(plan, replace(call, checkpoint=own))
        error = bent.model.held_out
        wins = error is not None and error < _bending.MUST_REACH * model.held_out
        return bent if wins else straight
    if saving is not None:
        obstacle = plan.obstacle or "this survey was not tried with bending=True (--bending)"
        warn(
            f"the model's contrasts would bend the rays, which shortens their times by "
            f"{saving:.0%}, but {obstacle}"
        )
    return straight


def _refuse_for_catalog(**is_given: bool) -> None:
    for name in (name for name, given in is_given.items() if given):
        raise ValueError(f"{name} does not apply to a catalogue: {_NOT_FOR_CATALOGS[name]}")


@overload
def invert(
    rays: Survey, grid: Grid | None = ..., penalty: str = ..., weight: Weight = ..., **options: Any
) -> Model: ...
@overload
def invert(
    rays: Catalog,
    grid: RegionalGrid | None = ...,
    penalty: str = ...,
    weight: Weight = ...,
    **options: Any,
) -> EarthquakeModel: ...
def invert(  # type: ignore[misc]
    rays: Survey | Catalog,
    grid: Any = None,
    penalty: str = OMITTED_PENALTY,
    weight: Weight = "auto",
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
    tol: float = OMITTED_TOL,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
    certify: bool = False,
    bending: Switch = "auto",
    topography: Topography | None = None,
    relocate: bool = True,
    start: ArrayLike | FilePath | None = None,
) -> Model | EarthquakeModel:
    """Minimise ``sum(((K @ s - times) / errors)**2) / 2 + weight * penalty(s)`` over slownesses s.

    K is the `ray_matrix`, and s is one over the velocity. Geographic data give velocities in km/s;
    others keep their own units.

    Parameters
    ----------
    rays
        `Rays`, or `Kernels` with their own matrix and grid. A `Catalog` gives an `EarthquakeModel`
        on a `RegionalGrid`: its rays bend, its misfit is robust, and ``terms`` are on by default.
    grid
        By default one that contains all paths, with a few cells for each. Under a ground it is at
        least 60 columns long and, unless its cells must grow, 24 layers deep; in 3D both are 16.
        A grid too large for the memory is refused before any ray is traced.
    penalty
        ``"tv"``, ``"tv-aniso"``, ``"huber"``, ``"smooth"``, ``"tgv"``, ``"hessian"``,
        ``"laplacian"``, ``"haar"`` or ``"cdf42"``. If it is omitted and the weight is ``"auto"``,
        held-out paths choose between ``"smooth"``, ``"huber"`` and ``"tv"``. Bent rays take
        ``"tv"`` then. Wavelets count the sizes of the coefficients, in wavelets of unit norm, and a
        tenth for the coarse ones.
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
        The function takes rows of points, or one array for each coordinate.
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
        A factor on the derivatives along a box's last axis. Below 1 it favours layers. By default
        1, or 0.2 under a ground.
    dtype
        The precision of the solve; float32 unless `tol` is below 1e-5. Bent rays ignore it.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. The first three apply to the last solve, not to the search.
        With bent rays, `tol` is the share of the objective that a step must gain; 1e-2 if omitted.
    checkpoint
        As in `edgewise.solve`. It also keeps the search's progress. The rays are traced again on
        resuming.
    comm
        An mpi4py communicator. All its ranks make the same call, and each holds a share of the
        matrix.
    certify
        Stop the last solve on a true gap, which `Model.result` keeps, not on an estimate. The
        search stays the same, and the gap is for the weight and the penalty that it chose, under
        the final weights of any outliers.
    bending
        Whether rays bend with the model, in a box. The penalty then acts on the logarithm of the
        slowness. If the weight is ``"auto"``, so that held-out paths can tell, ``"auto"`` bends
        them when the sensors lie along a surface or when that predicts better; else it means no.
    topography
        Points on the ground, or a file of them; it implies bending. By default the ground runs
        through the sensors, if they lie along a surface.
    relocate
        Whether a catalogue's hypocentres and origin times are fitted too.
    start
        The layers that a catalogue's fit starts from: rows of the top's depth in km, Vp and
        perhaps Vs, or a file of them. For a catalogue, `reference` means the same.

    Examples
    --------
    Four rays, of which two run through slow rock and two through fast:

    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> sources, receivers = [(0, y + 0.5) for y in range(4)], [(4, y + 0.5) for y in range(4)]
    >>> rays = tomo.Rays(sources, receivers, 4 / np.array([2, 2, 2.2, 2.2]), geographic=False)
    >>> grid = tomo.BoxGrid([(0, 4), (0, 4)], step=1)
    >>> model = tomo.invert(rays, grid, weight=1e-4)
    >>> print(model.velocity[0].round(1))
    [2.  2.  2.2 2.2]
    """
    running = {"tol": tol, "max_iter": max_iter, "callback": callback, "progress": progress}
    if isinstance(rays, Catalog):
        check_switch("anisotropy", anisotropy)
        check_switch("bending", bending)
        _refuse_for_catalog(
            noise=noise is not None,
            metric=not metric,
            anisotropy=anisotropy not in ("auto", False),
            fixed=fixed is not None,
            dtype=dtype is not None and np.dtype(dtype) != np.float32,
            certify=certify,
            bending=not bending,
            topography=topography is not None,
        )
        if start is not None and reference is not None:
            raise ValueError("give start or reference, not both: for a catalogue they are the same")
        return invert_catalog(
            rays,
            grid,
            running | {"comm": comm},
            checkpoint,
            relocate=relocate,
            start=reference if start is None else start,
            penalty=penalty,
            weight=weight,
            bounds=bounds,
            delta=delta,
            alpha=alpha,
            terms=terms,
            vertical_weight=vertical_weight,
        )
    if relocate is not True or start is not None:
        raise ValueError("relocate and start apply to a Catalog of earthquakes; see read_catalog")
    plan = plan_for(
        rays,
        grid,
        bending,
        topography,
        weight,
        anisotropy=anisotropy,
        certify=certify,
        checkpoint=checkpoint,
    )
    options = {
        "penalty": penalty,
        "weight": weight,
        "bounds": bounds,
        "reference": reference,
        "delta": delta,
        "alpha": alpha,
        "robust": robust,
        "metric": metric,
        "terms": terms,
        "anisotropy": anisotropy,
        "fixed": fixed,
        "vertical_weight": vertical_weight,
    }
    call = _Call(options, running | {"comm": comm, "certify": certify}, noise, dtype, checkpoint)
    fit = (_along_bent_rays if plan.bends else _straight_unless_bent_is_better)(plan, call)
    own_ceiling = bounds is not None and bounds[1] not in (None, np.inf)
    _warn_of_fit(fit.model, fit.is_reachable, None if own_ceiling else fit.ceiling)
    _warn_of_prediction(fit.model, float(np.median(rays.times)))
    return fit.model
