"""Lines from a GeoJSON file."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Doubles
from .._base.files import FilePath


def _lines(node: Any) -> Iterator[Doubles]:
    if isinstance(node, dict):
        for key in ("features", "geometries", "geometry", "coordinates"):
            yield from _lines(node.get(key))
    elif isinstance(node, list) and node:
        if isinstance(node[0], list) and node[0] and isinstance(node[0][0], int | float):
            yield np.array([position[:2] for position in node], np.float64)
        else:
            for child in node:
                yield from _lines(child)


def read_coastlines(path: FilePath) -> list[Doubles]:
    """Every line and polygon ring, as rows of (longitude, latitude)."""
    try:
        lines = list(_lines(json.loads(Path(path).read_bytes())))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: not a GeoJSON file ({error})") from None
    if not lines or any(line.shape[1] != 2 for line in lines):
        raise ValueError(f"{path}: the GeoJSON file holds no lines or polygons")
    return lines
