"""What the file of an earthquake model holds: a description, and arrays of numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.arrays import Doubles
from .._contents import describe_solve, solve_from
from .grid import RegionalGrid
from .sites import FLAGS, Events, StationTerms
from .solution import Solution

FORMAT_VERSION = 1

_PLAIN = (
    *("penalty", "weight", "delta", "rms", "layered_rms", "held_out"),
    *("_fingerprint", "_outlier_limit", "_from_stations", "_options"),
)
_PLACE = "lat", "lon", "depth"
_ERRORS = "error_north", "error_east", "error_depth", "error_time"
_ORIGINAL = tuple(f"original_{axis}" for axis in _PLACE)


def _columns(table: str, names: tuple[str, ...], rows: Doubles) -> dict[str, Doubles]:
    return {f"{table}_{name}": column for name, column in zip(names, rows.T, strict=False)}


def contents_of(model: Solution) -> tuple[dict[str, Any], dict[str, Doubles]]:
    """An array's name begins with what it runs over."""
    events, terms = model.events, model.terms
    arrays = {
        **{f"native_{name}": axis for name, axis in zip(_PLACE, model.grid._axes, strict=True)},
        "cell_velocity": model.velocity,
        "cell_vs": model.vs,
        "cell_coverage": model.coverage,
        **_columns("layer", ("top", "velocity", "vs"), model.layers),
        **_columns("event", _PLACE, events.places),
        **_columns("event", _ORIGINAL, events.original),
        **_columns("event", _ERRORS, events.errors),
        "event_shift": events.shifts,
        "event_flag": np.array([FLAGS.index(flag) for flag in events.flags.tolist()], np.float64),
        "event_magnitude": events.magnitudes,
        **_columns("receiver", _PLACE, model._stations),
        "pick_residual": model._residuals,
        "pick_outlier": model.outliers.astype(np.float64),
    }
    if terms is not None:
        arrays |= _columns("station", _PLACE, terms.sites)
        arrays |= {"station_p_term": terms.p, "station_s_term": terms.s}
    about = {
        "format": "edgewise earthquake model",
        "format_version": FORMAT_VERSION,
        **{name.lstrip("_"): getattr(model, name) for name in _PLAIN},
        **describe_solve(model.trials, model.result),
        "event_ids": events.ids,
        "origin_times": None if events._dates is None else events._dates.astype(str).tolist(),
        "station_names": terms and terms.names,
    }
    return about, {name: values for name, values in arrays.items() if values is not None}


def solution_from(about: dict[str, Any], arrays: dict[str, Doubles]) -> Solution:
    def rows(table: str, names: tuple[str, ...]) -> Doubles:
        return np.column_stack([arrays[f"{table}_{name}"] for name in names])

    grid = RegionalGrid._at([arrays[f"native_{axis}"] for axis in _PLACE])
    velocity, vs = arrays["cell_velocity"].reshape(grid.shape), arrays.get("cell_vs")
    dates, terms = about["origin_times"], None
    if about["station_names"] is not None:
        delays = arrays["station_p_term"], arrays["station_s_term"]
        terms = StationTerms(tuple(about["station_names"]), rows("station", _PLACE), *delays)
    events = Events(
        tuple(about["event_ids"]),
        rows("event", _PLACE),
        rows("event", _ORIGINAL),
        arrays["event_shift"],
        rows("event", _ERRORS),
        np.array(FLAGS)[arrays["event_flag"].astype(int)],
        arrays.get("event_magnitude"),
        None if dates is None else np.array(dates, "datetime64[us]"),
    )
    return Solution(
        grid=grid,
        velocity=velocity,
        vs=vs,
        coverage=arrays["cell_coverage"],
        layers=rows("layer", ("top", "velocity", "vs")[: 2 if vs is None else 3]),
        events=events,
        terms=terms,
        outliers=arrays["pick_outlier"] != 0,
        _stations=rows("receiver", _PLACE),
        _residuals=arrays["pick_residual"],
        **solve_from(about, 1 / velocity),
        **{name: about[name.lstrip("_")] for name in _PLAIN},
    )
