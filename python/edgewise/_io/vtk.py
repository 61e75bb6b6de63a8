"""Cells and points for ParaView."""

from __future__ import annotations

import base64
import struct
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Doubles

_VERTEX = 1
_SQUARE = (0, 0), (1, 0), (1, 1), (0, 1)
# By the number of axes: VTK's code for a cell, and the order of its corners.
_CELLS = {2: (9, _SQUARE), 3: (12, [(*corner, k) for k in (0, 1) for corner in _SQUARE])}


def write_mesh(
    file: BinaryIO,
    corners: Doubles,
    kept: NDArray[np.bool_],
    on_cells: Mapping[str, Doubles],
    marks: Doubles,
    on_marks: Mapping[str, Doubles],
) -> None:
    """Legacy VTK: the `kept` cells of a grid, which may be curved, and loose points among them.

    `corners` has one more entry than `kept` along each axis, and then x, y and z. An array is NaN
    on whichever of the cells and the marks it does not belong to.
    """

    def block(heading: str, values: NDArray[Any], layout: str) -> None:
        file.write(f"{heading}\n".encode() + values.astype(layout).tobytes() + b"\n")

    code, order = _CELLS[kept.ndim]
    first = np.argwhere(kept)
    numbers = [np.ravel_multi_index(tuple((first + step).T), corners.shape[:-1]) for step in order]
    points = np.concatenate([corners.reshape(-1, 3), marks])
    cells = np.column_stack([np.full(len(first), len(order)), *numbers])
    loose = np.column_stack([np.ones(len(marks), int), np.arange(corners.size // 3, len(points))])
    counts = len(cells), len(marks)
    file.write(b"# vtk DataFile Version 3.0\nedgewise\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    block(f"POINTS {len(points)} double", points, ">f8")
    block(f"CELLS {sum(counts)} {cells.size + loose.size}", np.append(cells, loose), ">i4")
    block(f"CELL_TYPES {sum(counts)}", np.repeat([code, _VERTEX], counts), ">i4")
    arrays = {name: np.append(v[kept], np.full(len(marks), np.nan)) for name, v in on_cells.items()}
    arrays |= {name: np.append(np.full(len(cells), np.nan), v) for name, v in on_marks.items()}
    file.write(f"CELL_DATA {sum(counts)}\n".encode())
    for name, values in arrays.items():
        block(f"SCALARS {name} double 1\nLOOKUP_TABLE default", values, ">f8")


def write_image(
    file: BinaryIO, bounds: Sequence[tuple[float, float]], on_cells: Mapping[str, Doubles]
) -> None:
    """VTK's XML image: all cells of a box with two or three axes."""
    active, first = next(iter(on_cells.items()))
    axes = [(a, (b - a) / n, n) for (a, b), n in zip(bounds, first.shape, strict=True)]
    origin, spacing, counts = zip(*[*axes, (0.0, 1.0, 0)][:3], strict=True)
    extent = " ".join(f"0 {count}" for count in counts)
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{" ".join(map(str, origin))}" '
        f'Spacing="{" ".join(map(str, spacing))}">',
        f'<Piece Extent="{extent}"><CellData Scalars="{active}">',
    ]
    for name, values in on_cells.items():
        data = values.astype("<f8").tobytes(order="F")
        text = base64.b64encode(struct.pack("<Q", len(data)) + data).decode()
        lines.append(f'<DataArray type="Float64" Name="{name}" format="binary">{text}</DataArray>')
    file.write("\n".join([*lines, "</CellData></Piece></ImageData></VTKFile>\n"]).encode())
