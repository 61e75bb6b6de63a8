"""Picks in, velocities and locations out."""

from __future__ import annotations

import numbers
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _core
from ..._base.arrays import Doubles, bounds_pair, number, optional_number
from ..._base.files import FilePath
from ..._base.run import Run, warn
from .._bending import TOL
from .._catalog import Catalog
from .._map import TRIAL_TYPE
from .._reading.catalogs import read_layers
from .._settings import Additions, OmittedNumber, Settings, Switch, is_open, use_of
from .grid import RegionalGrid
from .model import EarthquakeModel
from .picks import counted, errors_of, grid_for, naming_picks, picks_of
from .sites import FLAGS, Events, StationTerms
from .tables import fingerprint

# P velocities in km/s, unless the user sets bounds.
_SLOWEST, _FASTEST = 0.3, 10.0
_MANY_OUTLIERS, _MANY_CELLS = 0.2, 0.05


@dataclass(frozen=True)
class _Job:
    settings: Settings
    relocate: bool
    start: list[Doubles]
    run: Run

    def on_trial(self, weight: float) -> None:
        self.run.announce(f"3D model, trying weight {weight:.3g}")


def _settings(
    penalty: str,
    weight: float | str,
    bounds: tuple[float | None, float | None] | None,
    delta: float | None,
    alpha: float | None,
    terms: Switch,
    vertical_weight: float | None,
) -> Settings:
    if isinstance(weight, str) and weight != "auto":
        raise ValueError(f'the weight of a catalogue must be a number or "auto", not {weight!r}')
    slowest, fastest = bounds_pair(bounds)
    fastest = _FASTEST if fastest == np.inf else number("the upper bound", fastest, positive=True)
    slowest = _SLOWEST if slowest == -np.inf else number("the lower bound", slowest)
    if slowest >= fastest:
        raise ValueError(f"the bounds {slowest:g} and {fastest:g} km/s leave no P velocity")
    additions = Additions(
        choose_penalty=is_open(penalty) and weight == "auto",
        terms=use_of("terms", True if isinstance(terms, str) and terms == "auto" else terms, False),
        vertical_weight=optional_number("vertical_weight", vertical_weight) or 1.0,
    )
    return Settings(
        penalty="tv" if is_open(penalty) else str(penalty),
        weight=weight if isinstance(weight, str) else number("weight", weight),
        delta=optional_number("delta", delta),
        alpha=optional_number("alpha", alpha),
        robust=True,
        reference_slowness=None,
        least_slowness=1 / fastest,
        greatest_slowness=1 / slowest if slowest else np.inf,
        loose_bounds=bounds is None,
        metric=True,
        additions=additions,
    )


def _start_on(grid: RegionalGrid, start: Any) -> list[Doubles]:
    """P and S at each depth of the grid: what takes a vertical ray as long as the layers do."""
    if start is None:
        return [np.empty(0), np.empty(0)]
    if isinstance(start, numbers.Real):
        start = [(0.0, number("start", start, positive=True))]
    elif not isinstance(start, str | os.PathLike | list | tuple | np.ndarray):
        raise TypeError(f"the start must be layers, as rows or a file, not {start!r}")
    tops, *velocities = read_layers(start)
    edges = grid._edges[2]
    limits = np.clip(np.r_[-np.inf, tops[1:], np.inf], edges[:-1, None], edges[1:, None])
    shares = np.diff(limits) / np.diff(edges)[:, None]
    return [np.empty(0) if own is None else 1 / (shares @ (1 / own)) for own in velocities]


def _events(catalog: Catalog, given: Doubles, found: Doubles) -> Events:
    """In the catalogue's convention for longitudes, whatever that of the `given` places."""
    places = catalog.events + (found[:, :3] - given)
    longitudes = np.r_[catalog.events[:, 1], catalog.stations[:, 1]]
    west = -180 if longitudes.max() <= 180 else 0 if longitudes.min() >= 0 else None
    if west is not None and longitudes.min() >= west and longitudes.max() <= west + 360:
        places[:, 1] += 360 * (places[:, 1] < west) - 360 * (places[:, 1] > west + 360)
    flags = np.array(FLAGS)[found[:, 8].astype(int)]
    shifts, errors = found[:, 3].copy(), found[:, 4:8].copy()
    labels = catalog.magnitudes, catalog.origin_times
    return Events(catalog.event_ids, places, catalog.events, shifts, errors, flags, *labels)


def _with_uncounted(model: EarthquakeModel, catalog: Catalog) -> EarthquakeModel:
    """With rows for the picks of weight 0, so that all rows are those of `catalog`."""
    counts = np.isfinite(errors_of(catalog))
    residuals, outliers = np.full(len(catalog), np.nan), np.zeros(len(catalog), bool)
    residuals[counts], outliers[counts] = model._residuals, model.outliers
    if (rest := ~counts & ((catalog.phases == "P") | (model.vs is not None))).any():
        residuals[rest] = model.residuals(catalog[rest])
    return replace(model, outliers=outliers, _residuals=residuals)


def _warn_of_fit(model: EarthquakeModel, settings: Settings) -> None:
    if (share := model.outliers.mean()) > _MANY_OUTLIERS:
        warn(f"{share:.0%} of the picks are outliers; check the phases, units and station list")
    slowness = 1 / model.velocity[model.covered]
    for bound in settings.least_slowness, settings.greatest_slowness:
        if (share := np.isclose(slowness, bound, rtol=1e-3).mean()) > _MANY_CELLS:
            warn(
                f"{share:.0%} of the covered cells are held at the velocity {1 / bound:.4g} km/s; "
                "check the units, or set other bounds (--bounds)"
            )


def invert_catalog(
    catalog: Catalog,
    grid: RegionalGrid | None,
    running: dict[str, Any],
    checkpoint: FilePath | None,
    *,
    relocate: bool,
    start: Any,
    **options: Any,
) -> EarthquakeModel:
    """`running` holds the arguments of `Run`, and `options` those of `_settings`."""
    if not isinstance(relocate, bool | np.bool_):
        raise ValueError(f"relocate must be True or False, not {relocate!r}")
    settings, used, grid = _settings(**options), counted(catalog), grid_for(catalog, grid)
    picks = picks_of(used, float(grid.lon.mean()))
    if isinstance(running["tol"], OmittedNumber):
        running = running | {"tol": TOL}
    with Run(grid.shape, **running) as run, naming_picks(used):
        job = _Job(settings, bool(relocate), _start_on(grid, start), run)
        described = grid._axes, picks, settings.description, job.relocate, job.start
        run.keep_job(checkpoint, ("invert catalog", *described), None)
        run.announce("layered model")
        found = _core.invert_catalog(grid._axes, picks, job)
    if found["result"]["status"] == "diverged":
        raise ValueError("the numbers overflow float32; check the units and the weight")
    vp, vs = found["velocities"]
    # The core meets the bounds in single precision.
    slowest, fastest = 1 / settings.greatest_slowness, 1 / settings.least_slowness
    vp = np.clip(vp, slowest, fastest)
    outliers, has_terms = found["is_outlier"] != 0, bool(settings.additions.terms)
    terms = StationTerms(catalog.station_names, catalog.stations, *found["station_terms"])
    copied = "penalty", "weight", "delta", "rms", "layered_rms", "held_out"
    model = EarthquakeModel(
        grid=grid,
        velocity=vp.reshape(grid.shape),
        vs=vs.reshape(grid.shape) if vs.size else None,
        coverage=found["coverage"].reshape(grid.shape),
        layers=np.column_stack([grid._edges[2][:-1], *(v for v in found["layers"] if v.size)]),
        events=_events(catalog, picks.events, found["events"]),
        terms=terms if has_terms else None,
        outliers=outliers,
        trials=np.array(found["trials"], TRIAL_TYPE),
        result=run.conclude(found["result"]),
        **{name: found[name] for name in copied},
        _stations=catalog.stations[np.unique(used.station_of)],
        _residuals=found["residuals"],
        _fingerprint=fingerprint(catalog),
        _outlier_limit=float(np.abs(found["residuals"] / picks.errors)[~outliers].max(initial=0)),
        _from_stations=found["from_stations"],
        _options={
            "relocate": job.relocate,
            "terms": has_terms,
            "alpha": settings.alpha,
            "vertical_weight": settings.additions.vertical_weight,
            "bounds": None if settings.loose_bounds else [slowest, fastest],
        },
    )
    _warn_of_fit(model, settings)
    if not (used.phases == "P").any():
        warn("there are no P picks, so only vs is measured; Vp/Vs and the P velocities are assumed")
    return model if used is catalog else _with_uncounted(model, catalog)
