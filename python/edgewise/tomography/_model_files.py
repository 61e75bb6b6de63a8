"""Writing and reading model files."""

from __future__ import annotations

import csv
import io
import json
import struct
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.arrays import Doubles
from .._base.files import FilePath, check_output, replacing
from .._io.json_text import to_json
from .._io.netcdf import SIGNATURES
from .._io.text.cells import parse_number
from .._io.text.lines import load_text
from .._problem.grids import Grid
from ._contents import FORMAT_VERSION, Contents, contents_of, model_from
from ._geotiff import write_geotiff
from ._map import Map
from ._netcdf import read_maps, shown_arrays, write_maps
from ._vtk import VTK_SUFFIXES, write_vtk

MODEL_SUFFIXES = (".nc", ".csv", ".npz", ".tif", ".tiff", *VTK_SUFFIXES)
_PERIOD_SUFFIXES = (".nc", ".tif", ".tiff")

# How the various parsers react to a file that is cut short or is something else.
DAMAGE: tuple[type[Exception], ...] = (
    *(ValueError, LookupError, TypeError, AttributeError, EOFError),
    *(csv.Error, struct.error, zipfile.BadZipFile, zlib.error),
)


def _centers(model: Map) -> dict[str, Doubles]:
    keys = model._frame.on(model.grid).keys
    return dict(zip(keys, np.moveaxis(model.grid.centers, -1, 0), strict=True))


def _write_npz(file: BinaryIO, model: Map, contents: Contents) -> None:
    sites = {f"site_{name}": values for name, values in contents.sites.items()}
    arrays: dict[str, Any] = contents.cells | _centers(model) | sites
    np.savez_compressed(file, about=to_json(contents.about), **arrays)


def _read_npz(path: Path) -> Contents:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    sites = {n.removeprefix("site_"): v for n, v in arrays.items() if n.startswith("site_")}
    return Contents(json.loads(str(arrays.pop("about"))), arrays, sites)


def _write_csv(file: BinaryIO, model: Map, contents: Contents) -> None:
    # The description sits in a column, so that the file stays a plain table for other programs.
    # Without commas it even survives readers that ignore quotes.
    sites = {name: values.tolist() for name, values in contents.sites.items()}
    note = to_json(contents.about | {"sites": sites}, separators=(";", ":"))
    pieces = [note[at : at + 30_000] for at in range(0, len(note), 30_000)]
    pieces = [*pieces[: model.grid.size - 1], "".join(pieces[model.grid.size - 1 :])]
    arrays = _centers(model) | contents.cells
    columns = [column.ravel().tolist() for column in arrays.values()]
    with io.TextIOWrapper(file, encoding="ascii", newline="") as text:
        table = csv.writer(text, lineterminator="\n")
        table.writerow([*arrays, "about"])
        table.writerows(zip(*columns, pieces + [""] * (model.grid.size - len(pieces)), strict=True))


def _read_csv(path: Path) -> Contents:
    text = load_text(path).content
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    header, *rows = (row for row in csv.reader(io.StringIO(text), delimiter=delimiter) if any(row))
    filled = (row + [""] * (len(header) - len(row)) for row in rows)
    columns = dict(zip(header, zip(*filled, strict=True), strict=True))
    about = json.loads("".join(columns.pop("about")).replace(";", ","))
    cells = {name: np.array([parse_number(c) for c in column]) for name, column in columns.items()}
    cells["centers"] = np.stack([cells[name] for name in header[: header.index("velocity")]], -1)
    return Contents(about, cells, {n: np.array(v) for n, v in about.pop("sites", {}).items()})


def check_model_output(path: FilePath, grid: Grid, has_periods: bool = False) -> str:
    suffix = check_output(path, _PERIOD_SUFFIXES if has_periods else MODEL_SUFFIXES)
    if suffix.startswith(".tif") and grid.dimensions == 3:
        raise ValueError(f"{path}: a GeoTIFF holds a map, not a 3D model; write .nc")
    if suffix in VTK_SUFFIXES and grid.geographic:
        raise ValueError(f"{path}: VTK is written for box grids; write .nc, which ParaView reads")
    return suffix


def save_maps(
    path: FilePath,
    models: Mapping[Any, Map],
    uncertainties: Mapping[Any, Doubles | None],
    are_indices: bool = False,
) -> None:
    """Models on one grid, by their periods. A single one may have the key None instead."""
    first = next(iter(models.values()))
    suffix = check_model_output(path, first.grid, None not in models)
    contents = {key: contents_of(model, uncertainties.get(key)) for key, model in models.items()}
    with replacing(path) as file:
        if suffix == ".nc":
            write_maps(file, models, contents, are_indices)
        elif suffix.startswith(".tif"):
            write_geotiff(file, models, uncertainties)
        elif suffix in VTK_SUFFIXES:
            write_vtk(file, suffix, first, shown_arrays(first, contents[None]))
        else:
            (_write_csv if suffix == ".csv" else _write_npz)(file, first, contents[None])


def _chosen(source: Path, found: Mapping[Any, Contents], period: float | None) -> Contents:
    if period is None and len(found) == 1:
        return next(iter(found.values()))
    if None in found:
        raise ValueError(f"{source}: the file has no period axis")
    nearest = min(found, key=lambda key: abs(key - (period or 0)))
    if period is None or not np.isclose(nearest, period):
        listed = ", ".join(f"{key:g}" for key in found)
        raise ValueError(f"{source}: give period= as one of {listed}")
    return found[nearest]


def load_map(path: FilePath, period: float | None) -> Map:
    source = Path(path)
    with source.open("rb") as file:
        start = file.read(3)
    if start in (b"II*", b"II+") or source.suffix.lower() in VTK_SUFFIXES:
        kind = "a GeoTIFF" if start.startswith(b"II") else "VTK"
        raise ValueError(f"{source}: {kind} is for other programs; load the .nc, .csv or .npz")
    damaged = ValueError(f"{source}: not a model written by edgewise, or damaged")
    try:
        read = _read_npz if start == b"PK\x03" else _read_csv
        found = read_maps(source) if start in SIGNATURES else {None: read(source)}
        version = max(int(contents.about["format_version"]) for contents in found.values())
    except DAMAGE as error:
        raise damaged from error
    if version > FORMAT_VERSION:
        raise ValueError(f"{source}: format version {version} needs a newer edgewise")
    contents = _chosen(source, found, period)
    try:
        model = model_from(contents)
        in_order = "centers" not in contents.cells or np.array_equal(
            model.grid.locate(contents.cells["centers"]), np.arange(model.grid.size)
        )
    except DAMAGE as error:
        raise damaged from error
    if not in_order:
        raise ValueError(f"{source}: the rows are no longer in the order of the cells")
    return model
