"""CF netCDF: regular maps for other programs, and the native cells for edgewise."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import Doubles
from .._io.json_text import to_json
from .._io.netcdf import Variable, read_netcdf, write_netcdf
from ._contents import FORMAT_VERSION, Contents
from ._frame import Frame
from ._map import Map
from ._raster import raster_of

ANGLES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}
# Stations are given in WGS 84, although paths are traced on a sphere.
WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_TITLES = {
    "anomaly": "velocity anomaly",
    "coverage": "ray length in the native cell (0 where no ray crosses)",
    "uncertainty": "standard deviation of the velocity",
    "anisotropy": "fastest less slowest velocity, over the isotropic one",
    "fast_direction": "azimuth of the fast axis, or its angle from the x axis",
}


def _labels(name: str, frame: Frame) -> dict[str, Any]:
    length, time = frame.length_unit, frame.time_unit
    speed = length and time and f"{length} {time}-1"
    units = {
        **dict.fromkeys(("velocity", "uncertainty"), speed),
        **dict.fromkeys(("anomaly", "anisotropy"), "percent"),
        **dict.fromkeys(("source_term", "receiver_term", "held_out", "offset"), time),
        **dict.fromkeys(("coverage", "x", "y", "z"), length),
        "fast_direction": "degree",
    }.get(name)
    labels = {"long_name": _TITLES.get(name, name.replace("_", " "))}
    if name == "z":
        axis = frame.axes[-1]
        labels = {"long_name": axis, "positive": "down" if axis == "depth" else "up"}
    return ANGLES.get(name) or labels | ({"units": units} if units else {})


def with_range(
    dimensions: tuple[str, ...], values: NDArray[Any], labels: dict[str, Any]
) -> Variable:
    ends = np.array([np.nanmin(values), np.nanmax(values)])
    return Variable(dimensions, values, labels | {"actual_range": ends})


def shown_arrays(model: Map, contents: Contents) -> dict[str, Doubles]:
    shown = {
        n: v for n, v in contents.cells.items() if n in ("velocity", "coverage", "uncertainty")
    }
    shown["anomaly"] = 100 * (model.velocity / model.reference - 1)
    if model.anisotropy is not None:
        shown["anisotropy"] = 100 * model.anisotropy.strength
        shown["fast_direction"] = model.anisotropy.direction
    return shown


def _stacked(arrays: list[dict[str, Doubles]], has_periods: bool) -> dict[str, Doubles]:
    """Flat, and NaN at the periods that lack an array."""
    some = {name: values for own in arrays for name, values in own.items()}
    if not has_periods:
        return {name: values.ravel() for name, values in some.items()}
    return {
        name: np.stack([own.get(name, values * np.nan).ravel() for own in arrays])
        for name, values in some.items()
    }


def _period_variables(
    models: Mapping[Any, Map], frame: Frame, are_indices: bool
) -> dict[str, Variable]:
    labels = {"long_name": "period index"} if are_indices else {"long_name": "period", "units": "s"}
    figures = {
        "held_out": [model.held_out for model in models.values()],
        "offset": [model.terms.offset if model.terms else 0.0 for model in models.values()],
    }
    return {"period": with_range(("period",), np.array(list(models), np.float64), labels)} | {
        name: Variable(("period",), np.array(values, np.float64), _labels(name, frame))
        for name, values in figures.items()
    }


def _site_variables(contents: Mapping[Any, Contents], frame: Frame) -> dict[str, Variable]:
    tables = [
        own.sites | ({} if key is None else {"period": np.full(len(own.sites["source_term"]), key)})
        for key, own in contents.items()
        if own.sites
    ]
    return {
        f"site_{name}": Variable(
            ("site",),
            np.concatenate([t[name] for t in tables], dtype=np.float64),
            _labels(name, frame),
        )
        for name in (tables[0] if tables else ())
    }


def write_maps(
    file: BinaryIO, models: Mapping[Any, Map], contents: Mapping[Any, Contents], are_indices: bool
) -> None:
    first, has_periods = next(iter(models.values())), None not in models
    grid, frame = first.grid, first._frame.on(first.grid)
    raster, lead = raster_of(grid, frame.keys), ("period",) * has_periods
    variables = _period_variables(models, frame, are_indices) if has_periods else {}
    centers = grid.centers.reshape(grid.size, -1)
    for name, axis in zip(raster.names, raster.axes, strict=True):
        # Programs for maps look for X and Y, in a section too.
        letter = "ZYX"[raster.names.index(name) - grid.dimensions]
        variables[name] = with_range((name,), axis, _labels(name, frame) | {"axis": letter})
        own = centers[:, frame.keys.index(name)]
        variables[f"cell_{name}"] = Variable(("cell",), own, _labels(name, frame))
    mapping = {"grid_mapping": "crs"} if grid.geographic else {}
    if mapping:
        variables["crs"] = Variable((), np.array(0, np.int32), WGS84)

    shown = _stacked([shown_arrays(models[key], contents[key]) for key in models], has_periods)
    for name, values in shown.items():
        pixels = values.astype(np.float32)[..., raster.cells]
        variables[name] = with_range((*lead, *raster.names), pixels, _labels(name, frame) | mapping)
    native = _stacked([own.cells for own in contents.values()], has_periods)
    places = {"coordinates": " ".join(f"cell_{key}" for key in frame.keys)}
    for name, values in (native | {"anomaly": shown["anomaly"]}).items():
        variables[f"cell_{name}"] = Variable((*lead, "cell"), values, _labels(name, frame) | places)
    variables |= _site_variables(contents, frame)

    about = (
        contents[None].about
        if not has_periods
        else {
            "format_version": FORMAT_VERSION,
            "periods": [[key, own.about] for key, own in contents.items()],
        }
    )
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Velocity model from ray tomography",
        "source": f"edgewise {_core.version()}",
        "edgewise_format_version": FORMAT_VERSION,
        "edgewise_about": to_json(about),
        "node_offset": 1,  # tells GMT that coordinates are cell centres
    }
    write_netcdf(file, attributes, variables)


def read_maps(path: Path) -> dict[Any, Contents]:
    text, arrays = read_netcdf(path, "edgewise_about", ("cell_", "site_", "period"))
    about = json.loads(text)
    cells, sites = (
        {name[5:]: values for name, values in arrays.items() if name.startswith(prefix)}
        for prefix in ("cell_", "site_")
    )
    if "periods" not in about:
        return {None: Contents(about, cells, sites)}
    # Another program may have kept only some of the periods.
    kept, described = np.atleast_1d(arrays["period"]).tolist(), dict(about["periods"])
    return {
        period: Contents(
            described[period],
            {name: cells[name].reshape(len(kept), -1)[k] for name in described[period]["arrays"]},
            {name: values[sites["period"] == period] for name, values in sites.items()},
        )
        for k, period in enumerate(kept)
    }
