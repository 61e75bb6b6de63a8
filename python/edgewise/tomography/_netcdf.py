"""CF netCDF: a regular map for other programs, and the native cells for edgewise."""

from __future__ import annotations

import json
from typing import Any, BinaryIO

import numpy as np

from .. import _core
from .._io.netcdf import Variable, write_netcdf
from ._map import Map
from ._raster import coordinate_names, raster_of

_COORDINATES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def write_map(file: BinaryIO, model: Map, about: dict[str, Any]) -> None:
    grid, raster, names = model.grid, raster_of(model.grid), coordinate_names(model.grid)
    variables = {}
    for name, ends, axis, letter in zip(
        raster.names, raster.bounds, raster.axes, "ZYX"[-grid.dimensions :], strict=True
    ):
        labels: dict[str, Any] = _COORDINATES.get(name, {"long_name": name})
        variables[name] = Variable(
            (name,), axis, labels | {"axis": letter, "actual_range": np.array(ends, np.float64)}
        )
        variables[f"cell_{name}"] = Variable(
            ("cell",), grid.centers[..., names.index(name)].ravel(), labels
        )
    quantities = {
        "velocity": (model.velocity, "velocity", "km s-1"),
        "anomaly": (100 * (model.velocity / model.reference - 1), "velocity anomaly", "percent"),
        "coverage": (
            model.coverage,
            "ray length in the native cell (0 where no ray crosses)",
            "km",
        ),
    }
    for name, (values, title, units) in quantities.items():
        labels = {"long_name": title} | (
            {"units": units} if grid.geographic or name == "anomaly" else {}
        )
        pixels = raster.of(values).astype(np.float32)
        variables[name] = Variable(
            raster.names, pixels, labels | {"actual_range": np.array([pixels.min(), pixels.max()])}
        )
        variables[f"cell_{name}"] = Variable(
            ("cell",),
            values.ravel(),
            labels | {"coordinates": " ".join(f"cell_{n}" for n in names)},
        )
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Velocity model from ray tomography",
        "source": f"edgewise {_core.version()}",
        "edgewise_format_version": about["format_version"],
        "edgewise_about": json.dumps(about),
        "node_offset": 1,  # tells GMT that coordinates are cell centres
    }
    write_netcdf(file, attributes, variables)
