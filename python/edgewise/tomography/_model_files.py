"""Model files. Each holds the same three things: cell arrays, a description and a version."""

from __future__ import annotations

import csv
import io
import json
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.arrays import Doubles
from .._base.files import FilePath, check_output, replacing
from .._base.result import Result, as_history
from .._io.netcdf import read_netcdf
from .._io.text.cells import parse_number
from .._io.text.lines import load_text
from .._problem.grids import BoxGrid, CubedSphere, LatLonGrid
from ._map import TRIAL_TYPE, Map
from ._netcdf import write_map
from ._raster import coordinate_names

FORMAT_VERSION = 1
MODEL_SUFFIXES = (".nc", ".csv", ".npz")

_GRIDS = {kind.__name__: kind for kind in (BoxGrid, CubedSphere, LatLonGrid)}
_MODEL_FIELDS = ("reference", "penalty", "weight", "misfit", "explained")
_RESULT_FIELDS = ("objective", "gap", "residual", "iterations", "seconds", "status", "method")

# How the various parsers react to a file that is cut short or is something else.
_DAMAGE: tuple[type[Exception], ...] = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
)
_DAMAGE = (*_DAMAGE, csv.Error, struct.error, zipfile.BadZipFile, zlib.error)

Contents = tuple[dict[str, Any], Doubles, Doubles]


def _describe(model: Map) -> dict[str, Any]:
    return {
        "format": "edgewise model",
        "format_version": FORMAT_VERSION,
        "grid": {"kind": type(model.grid).__name__, **model.grid._definition},
        **{name: getattr(model, name) for name in _MODEL_FIELDS},
        "trials": model.trials.tolist(),
        "result": {name: getattr(model.result, name) for name in _RESULT_FIELDS},
        "dtype": model.result.x.dtype.name,
        "history": model.result.history.tolist(),
    }


def _restore(about: dict[str, Any], velocity: Doubles, coverage: Doubles) -> Map:
    definition = dict(about["grid"])
    grid = _GRIDS[definition.pop("kind")](**definition)
    velocity = velocity.reshape(grid.shape)
    x = (1 / velocity - 1 / about["reference"]).astype(about["dtype"])
    return Map(
        grid=grid,
        velocity=velocity,
        coverage=coverage.reshape(grid.shape),
        trials=np.array([tuple(trial) for trial in about["trials"]], TRIAL_TYPE),
        result=Result(x=x, history=as_history(about["history"]), **about["result"]),
        **{name: about[name] for name in _MODEL_FIELDS},
    )


def _write_npz(file: BinaryIO, model: Map, about: dict[str, Any]) -> None:
    centers = np.moveaxis(model.grid.centers, -1, 0)
    arrays: dict[str, Any] = dict(zip(coordinate_names(model.grid), centers, strict=True))
    np.savez_compressed(
        file, velocity=model.velocity, coverage=model.coverage, about=json.dumps(about), **arrays
    )


def _read_npz(path: Path) -> Contents:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return json.loads(str(arrays["about"])), arrays["velocity"], arrays["coverage"]


def _read_netcdf(path: Path) -> Contents:
    about, (velocity, coverage) = read_netcdf(
        path, "edgewise_about", ("cell_velocity", "cell_coverage")
    )
    return json.loads(about), velocity, coverage


def _write_csv(file: BinaryIO, model: Map, about: dict[str, Any]) -> None:
    # The description sits in a column, so that the file stays a plain table for other programs.
    # Without commas it even survives readers that ignore quotes.
    note = json.dumps(about, separators=(";", ":"))
    pieces = [note[at : at + 30_000] for at in range(0, len(note), 30_000)]
    centers = model.grid.centers.reshape(model.grid.size, -1).T
    columns = [column.ravel().tolist() for column in (*centers, model.velocity, model.coverage)]
    pieces = [*pieces[: model.grid.size - 1], "".join(pieces[model.grid.size - 1 :])]
    with io.TextIOWrapper(file, encoding="ascii", newline="") as text:
        table = csv.writer(text, lineterminator="\n")
        table.writerow([*coordinate_names(model.grid), "velocity", "coverage", "about"])
        table.writerows(zip(*columns, pieces + [""] * (model.grid.size - len(pieces)), strict=True))


def _read_csv(path: Path) -> Contents:
    text = load_text(path).content
    first = text.partition("\n")[0]
    header, *rows = (
        row
        for row in csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first.count))
        if any(row)
    )
    columns = dict(
        zip(
            header,
            zip(*(row + [""] * (len(header) - len(row)) for row in rows), strict=True),
            strict=True,
        )
    )
    about = json.loads("".join(columns["about"]).replace(";", ","))
    numbers = {
        name: np.array([parse_number(cell) for cell in columns[name]]) for name in header[:-1]
    }
    return (
        about | {"centers": np.stack([numbers[name] for name in header[:-3]], -1)},
        numbers["velocity"],
        numbers["coverage"],
    )


def save_map(model: Map, path: FilePath) -> None:
    writers = {".nc": write_map, ".csv": _write_csv, ".npz": _write_npz}
    write = writers[check_output(path, MODEL_SUFFIXES)]
    with replacing(path) as file:
        write(file, model, _describe(model))


def load_map(path: FilePath) -> Map:
    source = Path(path)
    with source.open("rb") as file:
        read = {b"CDF": _read_netcdf, b"PK\x03": _read_npz}.get(file.read(3), _read_csv)
    try:
        about, velocity, coverage = read(source)
        version = about["format_version"]
        if version <= FORMAT_VERSION:
            model = _restore(about, velocity, coverage)
            in_order = "centers" not in about or np.array_equal(
                model.grid.locate(about["centers"]), np.arange(model.grid.size)
            )
    except _DAMAGE as error:
        raise ValueError(f"{source}: not a model written by edgewise, or damaged") from error
    if version > FORMAT_VERSION:
        raise ValueError(f"{source}: format version {version} needs a newer edgewise")
    if not in_order:
        raise ValueError(f"{source}: the rows are no longer in the order of the cells")
    return model
