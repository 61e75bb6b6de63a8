"""A table of each measurement beside its prediction."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.files import FilePath, check_output, replacing
from ._kernels import Kernels
from ._map import Map
from ._survey import Survey, errors_of

RESIDUAL_SUFFIXES = (".csv",)


def _columns(model: Map, rays: Survey, period: float | None) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any]] = {"row": np.arange(len(rays))}
    if not isinstance(rays, Kernels):
        columns = {"line" if rays._origin.file else "row": rays._origin.numbers}
        axes = rays._frame.on(model.grid).axes
        if len(axes) < rays.sources.shape[1]:
            axes = "x", "y", "z"
        for end, points in (("source", rays.sources), ("receiver", rays.receivers)):
            columns |= {f"{end}_{axis}": points[:, k] for k, axis in enumerate(axes)}
    if period is not None:
        columns["period"] = np.full(len(rays), period)
    predicted = model.predict(rays)
    columns |= {"length": rays.lengths, "time": rays.times, "predicted": predicted}
    columns["residual"] = rays.times - predicted
    if rays.errors is not None or rays.weights is not None:
        columns["error"] = errors_of(rays)
    return columns


def save_residuals(
    path: FilePath, models: Mapping[Any, Map], surveys: Mapping[Any, Survey]
) -> None:
    save_tables(path, [_columns(model, surveys[key], key) for key, model in models.items()])


def save_tables(path: FilePath, tables: list[dict[str, NDArray[Any]]]) -> None:
    """One below the other, with NaN in the columns that a table lacks."""
    check_output(path, RESIDUAL_SUFFIXES)
    names = list(dict.fromkeys(name for table in tables for name in table))
    with replacing(path) as file, io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        for table in tables:
            unknown = np.full(len(next(iter(table.values()))), np.nan)
            writer.writerows(zip(*(table.get(n, unknown).tolist() for n in names), strict=True))
