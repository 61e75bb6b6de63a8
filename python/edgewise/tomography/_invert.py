"""Travel times in, velocities out."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import FLOAT32, FLOAT64, Doubles, bounds_pair, chosen_type, core_for, number
from .._grids import Grid
from .._run import MAX_ITER, Callback, Run, warn
from ._extent import automatic_grid
from ._model import TRIAL_TYPE, Model
from ._ray_matrix import matrix_of
from ._rays import Rays

# Without bounds of the user's, velocities stay below this many times the fastest path's.
_CEILING = 10
_SUSPICIOUS_RATIO = 10


def _slowness_bounds(
    rays: Rays, bounds: tuple[float | None, float | None] | None
) -> tuple[float, float]:
    slowest, fastest = bounds_pair(bounds)
    slowest = 0.0 if slowest == -np.inf else number("the lower bound", slowest)
    if fastest == np.inf:
        fastest = _CEILING * max(float(rays.velocities.max()), slowest)
    return 1 / number("the upper bound", fastest, positive=True), 1 / slowest if slowest else np.inf


def _errors(rays: Rays, weight: float | str, noise: float | None) -> Doubles:
    if noise is not None:
        return np.full(len(rays), number("noise", noise, positive=True))
    if rays.errors is None and weight == "discrepancy":
        raise ValueError(
            'the weight "discrepancy" needs a noise level: give errors, or noise (--noise)'
        )
    return np.ones(len(rays)) if rays.errors is None else rays.errors


def _warn_of_data(rays: Rays, least: float, greatest: float) -> None:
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
            f"has {ceiling / _CEILING:.4g}; if that is implausible, set bounds (--bounds)"
        )


def invert(
    rays: Rays,
    grid: Grid | None = None,
    penalty: str = "tv",
    weight: float | Literal["auto", "discrepancy"] = "auto",
    *,
    noise: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    reference: float | None = None,
    delta: float | None = None,
    metric: bool = True,
    dtype: DTypeLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Model:
    """Minimise ``sum(((K @ s - times) / errors)**2) / 2 + weight * penalty(s)`` over slownesses s.

    Parameters
    ----------
    grid
        By default one that contains all paths, with a few cells for each.
    penalty
        ``"tv"``, ``"tv-aniso"``, ``"huber"`` or ``"smooth"``, integrated over the grid.
    weight
        A number; ``"auto"``, the weight that best predicts held-out paths; or ``"discrepancy"``,
        the weight that fits the data to their errors.
    noise
        A standard deviation for all times, in place of ``rays.errors``.
    bounds
        The slowest and fastest velocity allowed; either may be None.
    reference
        The uniform velocity from which delays count; by default the one that fits best.
    delta
        The slowness gradient at which ``"huber"`` turns from quadratic to linear.
    metric
        False penalises plain differences between cells, whatever their size.
    dtype
        The precision of the solve; float32 unless `tol` is below 1e-5.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. The first three apply to the last solve, not to the search.
    """
    if not isinstance(rays, Rays):
        raise TypeError(f"rays must be Rays, not a {type(rays).__name__}; see read_rays")
    if not len(rays):
        raise ValueError("there are no rays")
    if isinstance(weight, str) and weight not in ("auto", "discrepancy"):
        raise ValueError(f'weight must be a number, "auto" or "discrepancy", not {weight!r}')
    least, greatest = _slowness_bounds(rays, bounds)
    settings: dict[str, Any] = {
        "penalty": str(penalty),
        "weight": weight if isinstance(weight, str) else number("weight", weight),
        "delta": None if delta is None else number("delta", delta, positive=True),
        "reference_slowness": None
        if reference is None
        else 1 / number("reference", reference, positive=True),
        "least_slowness": least,
        "greatest_slowness": greatest,
        "metric": bool(metric),
    }
    errors = _errors(rays, weight, noise)
    fits_float32 = not 0 < number("tol", tol) < 1e-5 and 1e-12 < errors.min() <= errors.max() < 1e12
    precision = chosen_type(dtype) if dtype is not None else FLOAT32 if fits_float32 else FLOAT64
    grid = automatic_grid(rays) if grid is None else grid
    core = core_for(precision)
    with Run(getattr(grid, "shape", ()), tol, max_iter, callback, progress) as run:
        settings["on_trial"] = lambda trial: run.announce(f"trying weight {trial[0]:.3g}")
        run.announce("tracing rays")
        matrix = matrix_of(rays, grid, precision)
        _warn_of_data(rays, least, greatest)
        labels = core.label_repeats(grid._native, rays.sources, rays.receivers)
        found = core.invert(
            grid._native, matrix._stored, rays.times, errors, labels, rays.lengths, settings, run
        )

    if found["result"]["status"] == "diverged":
        raise ValueError(f"the numbers overflow {precision}; check the units and the weight")
    result = run.conclude(found["result"])
    slowness = np.clip(found["reference_slowness"] + result.x.astype(np.float64), least, greatest)
    delay = np.mean(((rays.times - found["reference_slowness"] * rays.lengths) / errors) ** 2)
    model = Model(
        grid=grid,
        velocity=1 / slowness,
        coverage=matrix.rmatvec(np.ones(len(rays), precision))
        .reshape(grid.shape)
        .astype(np.float64),
        reference=1 / found["reference_slowness"],
        penalty=settings["penalty"],
        weight=found["weight"],
        misfit=found["misfit"],
        explained=float(1 - found["misfit"] ** 2 / delay) if delay > 0 else 1.0,
        trials=np.array(found["trials"], TRIAL_TYPE),
        result=result,
    )
    own_ceiling = bounds is not None and bounds[1] not in (None, np.inf)
    _warn_of_fit(model, found["misfit_reachable"], None if own_ceiling else 1 / least)
    return model
