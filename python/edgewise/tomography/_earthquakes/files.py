"""Writing and reading the files of earthquake models."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ... import _core
from ..._base.arrays import Doubles
from ..._base.files import FilePath, check_output, replacing
from ..._io.json_text import to_json
from ..._io.netcdf import SIGNATURES, Variable, read_netcdf, write_netcdf
from ..._io.vtk import write_mesh
from ..._problem.grids import EARTH_RADIUS, unit_vectors
from .._model_files import DAMAGE
from .._netcdf import ANGLES, WGS84, with_range
from .contents import FORMAT_VERSION, contents_of, solution_from
from .grid import RegionalGrid
from .sites import FLAGS
from .solution import Solution

MODEL_SUFFIXES = (".nc", ".npz", ".vtk")

_ABOUT = "edgewise_earthquakes"
_NATIVE = "native_lat", "native_lon", "native_depth"
_LABELS: dict[str, dict[str, Any]] = ANGLES | {
    "depth": {"standard_name": "depth", "units": "km", "positive": "down"},
    "velocity": {"long_name": "P velocity", "units": "km s-1"},
    "vs": {"long_name": "S velocity", "units": "km s-1"},
    "vp_vs": {"long_name": "Vp/Vs", "units": "1"},
    "anomaly": {"long_name": "P velocity against the layered model", "units": "percent"},
    "coverage": {"long_name": "ray length in the native cell (0 where none)", "units": "km"},
    "flag": {
        "flag_values": np.arange(len(FLAGS), dtype=np.float64),
        "flag_meanings": " ".join(flag.replace(" ", "_") for flag in FLAGS),
    },
    **{name: {"units": "km"} for name in ("top", "error_north", "error_east", "error_depth")},
    **{name: {"units": "s"} for name in ("shift", "error_time", "p_term", "s_term", "residual")},
}


def _shown(model: Solution) -> dict[str, Doubles]:
    arrays = {name: getattr(model, name) for name in ("velocity", "vs", "vp_vs", "coverage")}
    arrays["anomaly"] = 100 * (model.velocity / model.layers[:, 1] - 1)
    return {name: values for name, values in arrays.items() if values is not None}


def _raster(model: Solution) -> RegionalGrid:
    """The even cells, continued up and down through all depths."""
    grid = model.grid
    lat, lon, depth = (axis[even] for axis, even in zip(grid._axes, grid._even, strict=True))
    step = depth[1] - depth[0]
    first, last = np.round((grid.depth[[0, -1]] - depth[0]) / step)
    return RegionalGrid._at([lat, lon, depth[0] + step * np.arange(first, last + 1)])


def _write_netcdf(file: BinaryIO, model: Solution) -> None:
    raster, axes = _raster(model), ("depth", "lat", "lon")
    variables = {
        name: with_range((name,), getattr(raster, name), _LABELS[name] | {"axis": letter})
        for name, letter in zip(axes, "ZYX", strict=True)
    }
    variables["crs"] = Variable((), np.array(0, np.int32), WGS84)
    points = np.moveaxis(raster.centers, 2, 0)
    for name, values in _shown(model).items():
        if name == "coverage":
            pixels = values.ravel()[model.grid.locate(points)]
        else:
            pixels = model.grid._interpolate(values, points)
        labels = _LABELS[name] | {"grid_mapping": "crs"}
        variables[name] = with_range(axes, pixels.astype(np.float32), labels)
    about, arrays = contents_of(model)
    for name, values in arrays.items():
        table, _, quantity = name.partition("_")
        over = {"cell": _NATIVE, "native": (name,)}.get(table, (table,))
        variables[name] = Variable(over, values, _LABELS.get(quantity, {}))
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Velocity model from earthquake tomography",
        "source": f"edgewise {_core.version()}",
        "edgewise_format_version": FORMAT_VERSION,
        _ABOUT: to_json(about),
        "node_offset": 1,  # tells GMT that coordinates are cell centres
    }
    write_netcdf(file, attributes, variables)


def _write_vtk(file: BinaryIO, model: Solution) -> None:
    def in_space(points: Doubles) -> Doubles:
        return np.asarray(unit_vectors(points[..., :2]) * (EARTH_RADIUS - points[..., 2:]))

    # North, east and down are right-handed, as VTK needs the corners of a cell to be.
    corners = in_space(RegionalGrid._at(model.grid._edges).centers)
    events, kept = model.events, np.ones(model.grid.shape, bool)
    on_events = {"event_depth": events.places[:, 2], "event_moved": events.moved}
    write_mesh(file, corners, kept, _shown(model), in_space(events.places), on_events)


def save_solution(path: FilePath, model: Solution) -> None:
    suffix = check_output(path, MODEL_SUFFIXES)
    with replacing(path) as file:
        if suffix == ".npz":
            about, arrays = contents_of(model)
            stored: dict[str, Any] = {_ABOUT: to_json(about).encode(), **arrays}
            np.savez_compressed(file, **stored)
        else:
            (_write_netcdf if suffix == ".nc" else _write_vtk)(file, model)


def _read(source: Path) -> tuple[Any, dict[str, Doubles]]:
    with source.open("rb") as file:
        if file.peek(3)[:3] in SIGNATURES:
            return read_netcdf(source, _ABOUT, ("",))
        with np.load(file, allow_pickle=False) as stored:
            return stored[_ABOUT].item(), dict(stored)


def load_solution(path: FilePath) -> Solution | None:
    """None if the file does not claim to hold one."""
    try:
        text, arrays = _read(Path(path))
    except DAMAGE:
        return None
    try:
        about = json.loads(text)
        if (version := int(about["format_version"])) <= FORMAT_VERSION:
            return solution_from(about, arrays)
    except DAMAGE as error:
        raise ValueError(f"{path}: the model is damaged, or has lost variables") from error
    raise ValueError(f"{path}: format version {version} needs a newer edgewise")
