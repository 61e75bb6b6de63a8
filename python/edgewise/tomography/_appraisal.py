"""How much of a model to believe: resolution tests and the L-curve."""

from __future__ import annotations

import os
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import FLOAT64, Doubles, non_negative_array, number, real_array, spread
from .._base.run import MAX_ITER, Run
from .._problem.grids import EARTH_RADIUS, Grid, unit_vectors
from ._catalog import Catalog
from ._earthquakes import appraisal as regional
from ._earthquakes.grid import RegionalGrid
from ._earthquakes.model import EarthquakeModel
from ._invert import invert, warn_of_surface
from ._job import Job
from ._model import Model
from ._plan import plan_for
from ._settings import settings_for
from ._survey import Survey, errors_of, with_times

CURVE_TYPE = np.dtype([("weight", "f8"), ("misfit", "f8"), ("roughness", "f8")])


def checkerboard(grid: Grid | RegionalGrid, size: float) -> Doubles:
    """Squares or cubes of +1 and -1, `size` degrees or grid units wide.

    On a `RegionalGrid` they are `size` km wide and half as thick.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> tomo.checkerboard(tomo.BoxGrid([(0, 2), (0, 4)], step=1), size=2)[0].tolist()
    [1.0, 1.0, -1.0, -1.0]
    """
    if isinstance(grid, RegionalGrid):
        return regional.checkerboard(grid, size)
    squares = np.floor(grid.centers / number("size", size, positive=True)).sum(axis=-1)
    cell = float(np.median(grid.measures)) ** (1 / grid.dimensions)
    cell /= np.radians(EARTH_RADIUS) if grid.geographic else 1
    if size < cell / 2:
        raise ValueError(f"squares of size {size:g} are finer than the cells, about {cell:.3g}")
    return np.where(squares % 2 == 0, 1.0, -1.0)


def spike(grid: Grid | RegionalGrid, point: ArrayLike, size: float) -> Doubles:
    """1 in the cell of `point` and within `size` / 2 degrees or grid units of it; 0 elsewhere.

    On a `RegionalGrid`, `size` is in km.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> grid = tomo.BoxGrid([(0, 3), (0, 3)], step=1)
    >>> tomo.spike(grid, (1.5, 1.5), size=1).tolist()
    [[0.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.0]]
    """
    if isinstance(grid, RegionalGrid):
        return regional.spike(grid, point, size)
    centre = grid._points("the spike", point)
    if centre.ndim != 1 or grid.locate(centre) < 0:
        raise ValueError(f"the spike at {centre.tolist()} must be one point within {grid!r}")
    if grid.geographic:
        distance = np.degrees(
            np.arccos(np.clip(unit_vectors(grid.centers) @ unit_vectors(centre), -1, 1))
        )
    else:
        distance = np.linalg.norm(grid.centers - centre, axis=-1)
    pattern = np.where(distance <= number("size", size) / 2, 1.0, 0.0)
    pattern.flat[grid.locate(centre)] = 1
    return pattern


def background_of(model: Model) -> Doubles | float:
    """What a test's pattern is laid over. Bent rays keep their paths only in the model itself."""
    return model.velocity if model.bending else model.reference


def _same_rays(model: Model) -> dict[str, Any]:
    if model._ground is None:
        return {"bending": model.bending}
    points = model.grid.centers[..., 0, :].copy()
    points[..., -1] = model._ground
    return {"bending": True, "topography": points.reshape(-1, model.grid.dimensions)}


@overload
def resolution_test(
    model: Model, rays: Survey, pattern: ArrayLike, amplitude: float = ..., **options: Any
) -> Model: ...
@overload
def resolution_test(
    model: EarthquakeModel,
    rays: Catalog,
    pattern: ArrayLike,
    amplitude: float = ...,
    **options: Any,
) -> EarthquakeModel: ...
def resolution_test(
    model: Model | EarthquakeModel,
    rays: Any,
    pattern: ArrayLike,
    amplitude: float = 0.05,
    *,
    seed: int = 0,
    **options: Any,
) -> Model | EarthquakeModel:
    """Invert times made from a known pattern, with the paths, weight and noise behind `model`.

    The true velocity is ``model.reference * (1 + amplitude * pattern)``, and the noise is as large
    as the model's errors on held-out paths, or without a search as its residuals. Pass on the other
    `options` that `invert` was given. With bent rays, ``model.velocity`` stands for the reference.
    For a catalogue it is ``model.layers``, for P and S alike, from the relocated events.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> sources, receivers = np.random.default_rng(0).uniform(0, 4, (2, 200, 2))
    >>> times = np.linalg.norm(sources - receivers, axis=1) / 3
    >>> rays = tomo.Rays(sources, receivers, times, geographic=False)
    >>> model = tomo.invert(rays, tomo.BoxGrid([(0, 4), (0, 4)], step=1), weight=1e-4)
    >>> found = tomo.resolution_test(model, rays, tomo.checkerboard(model.grid, 2))
    >>> print(found.velocity[0].round(2))  # 3, plus and minus 5%
    [3.15 3.15 2.85 2.85]
    """
    shape = model.grid.shape
    anomaly = amplitude * spread("pattern", real_array("pattern", pattern), shape, FLOAT64)
    if not anomaly.min() > -1:
        raise ValueError("amplitude * pattern must stay above -1")
    if isinstance(model, EarthquakeModel):
        picks = regional.picks_through(model, rays, np.broadcast_to(anomaly, shape), seed)
        options = model._options | {"delta": model.delta, "start": model.layers} | options
        return invert(picks, model.grid, model.penalty, model.weight, **options)
    rays, background = model._on_grid(rays), background_of(model)
    velocity = np.broadcast_to(background * (1 + anomaly), shape)
    errors = errors_of(rays, options.get("noise"))
    size = model.misfit if model.held_out is None else model.held_out / np.sqrt(np.mean(errors**2))
    noise = size * errors * np.random.default_rng(seed).standard_normal(len(rays))
    clean = model._times_through(velocity, rays)
    made = with_times(rays, np.maximum(clean + noise, 0.2 * clean))
    own = {"delta": model.delta, "vertical_weight": model._prior.vertical_weight}
    options |= {name: value for name, value in own.items() if options.get(name) is None}
    options |= {"reference": background, "topography": None} | _same_rays(model)
    if model.bending:
        made._frame = model._frame
    return invert(made, model.grid, model.penalty, model.weight, **options)


def _bent_l_curve(
    rays: Survey, weights: Doubles, grid: Grid, penalty: str, **options: Any
) -> NDArray[Any]:
    if not weights.all():
        raise ValueError("an L-curve of bent rays needs weights above 0")
    checkpoint, points = options.pop("checkpoint", None), []
    for weight in weights.tolist():
        own = None if checkpoint is None else f"{os.fspath(checkpoint)}.{weight:.10g}"
        model = invert(rays, grid, penalty, weight, checkpoint=own, **options)
        roughness = (model.result.objective - len(rays) * model.misfit**2 / 2) / weight
        points.append((weight, model.misfit, roughness))
    return np.array(points, CURVE_TYPE)


def l_curve(
    rays: Survey, weights: ArrayLike, grid: Grid | None = None, penalty: str = "tv", **options: Any
) -> NDArray[Any]:
    """Records of ``weight``, ``misfit`` and ``roughness``, the penalty's value, from warm starts.

    The `options` are those of `invert`; ``tol`` is 1e-3 by default. Rays bend only if asked to,
    and each weight then starts afresh.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> sources, receivers = [(0, y + 0.5) for y in range(4)], [(4, y + 0.5) for y in range(4)]
    >>> rays = tomo.Rays(sources, receivers, 4 / np.array([2, 2, 2.2, 2.2]), geographic=False)
    >>> grid = tomo.BoxGrid([(0, 4), (0, 4)], step=1)
    >>> curve = np.sort(tomo.l_curve(rays, [0.01, 0.05], grid), order="weight")
    >>> print(np.diff(curve["misfit"]) > 0, np.diff(curve["roughness"]) < 0)
    [ True] [ True]
    """
    if isinstance(rays, Catalog):
        raise TypeError("an L-curve takes rays; for a catalogue, see the model's trials")
    tried = np.sort(non_negative_array("weights", weights, FLOAT64).ravel())[::-1]
    if any(options.get(name, "auto") not in ("auto", False) for name in ("terms", "anisotropy")):
        raise ValueError("an L-curve takes neither terms nor anisotropy")
    bending, topography = options.pop("bending", "auto"), options.pop("topography", None)
    plan = plan_for(rays, grid, bending, topography, 1.0, checkpoint=options.get("checkpoint"))
    if plan.bends:
        options |= {"bending": True, "topography": topography}
        return _bent_l_curve(rays, np.asarray(tried, np.float64), plan.grid, penalty, **options)
    warn_of_surface(plan)
    rays, grid = plan.rays, plan.grid
    noise, dtype, checkpoint, comm = (
        options.pop(name, None) for name in ("noise", "dtype", "checkpoint", "comm")
    )
    usual = {"tol": 1e-3, "max_iter": MAX_ITER, "callback": None, "progress": False}
    running: dict[str, Any] = {name: options.pop(name, value) for name, value in usual.items()}
    settings, _ = settings_for(rays, grid, penalty, 1.0, **options)
    with Run((), comm=comm, **running) as run:
        job = Job(rays, grid, settings, run, noise=noise, dtype=dtype)
        job.keep_state(checkpoint, weights=tried.tolist())
        return np.array(job.core.l_curve(job, tried.tolist()), CURVE_TYPE)
