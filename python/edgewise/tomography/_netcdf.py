"""CF netCDF: a regular map for other programs, and the native cells for edgewise."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import _core
from .._arrays import Doubles
from ._model import Model
from ._raster import coordinate_names, raster_of

_COORDINATES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def write_netcdf(file: BinaryIO, model: Model, about: dict[str, Any]) -> None:
    from scipy.io import netcdf_file

    grid, raster = model.grid, raster_of(model.grid)
    dataset: Any = netcdf_file(file, "w", version=2)
    dataset.Conventions = "CF-1.8"
    dataset.title = "Velocity model from ray tomography"
    dataset.source = f"edgewise {_core.version()}"
    dataset.edgewise_format_version = about["format_version"]
    dataset.edgewise_about = json.dumps(about)
    dataset.node_offset = 1  # tells GMT that coordinates are cell centres

    def add(name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
        variable = dataset.createVariable(name, values.dtype, dimensions)
        variable[:] = values
        for key, value in attributes.items():
            setattr(variable, key, value)

    for name, ends, axis, letter in zip(
        raster.names, raster.bounds, raster.axes, "ZYX"[-grid.dimensions :], strict=True
    ):
        dataset.createDimension(name, len(axis))
        add(
            name,
            (name,),
            axis,
            axis=letter,
            actual_range=np.array(ends, np.float64),
            **_COORDINATES.get(name, {"long_name": name}),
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
    dataset.createDimension("cell", grid.size)
    names = coordinate_names(grid)
    for name, centers in zip(names, grid.centers.reshape(grid.size, -1).T, strict=True):
        add(f"cell_{name}", ("cell",), centers, **_COORDINATES.get(name, {"long_name": name}))
    for name, (values, title, units) in quantities.items():
        labels = {"long_name": title} | (
            {"units": units} if grid.geographic or name == "anomaly" else {}
        )
        pixels = raster.of(values).astype(np.float32)
        add(
            name,
            raster.names,
            pixels,
            actual_range=np.array([pixels.min(), pixels.max()]),
            **labels,
        )
        add(
            f"cell_{name}",
            ("cell",),
            values.ravel(),
            coordinates=" ".join(f"cell_{n}" for n in names),
            **labels,
        )
    dataset.close()


def read_netcdf(path: Path) -> tuple[dict[str, Any], Doubles, Doubles]:
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        dataset: Any = netcdf_file(file, mmap=False)
        velocity, coverage = (
            np.array(dataset.variables[f"cell_{name}"][:], np.float64)
            for name in ("velocity", "coverage")
        )
        return json.loads(dataset.edgewise_about), velocity, coverage
