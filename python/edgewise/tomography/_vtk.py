"""Box models for ParaView."""

from __future__ import annotations

from typing import BinaryIO, cast

import numpy as np

from .._base.arrays import Doubles
from .._io.vtk import write_image, write_mesh
from .._problem.grids import BoxGrid
from ._frame import Frame
from ._map import Map
from ._plane import lift

VTK_SUFFIXES = (".vtk", ".vti")


def _in_space(points: Doubles, frame: Frame) -> Doubles:
    """With the vertical pointing up. A section stands where it was measured, if that is known."""
    upright = points.copy()
    upright[..., -1] *= -1 if frame.vertical == "depth" else 1
    if frame.plane is not None:
        return lift(frame.plane, upright)
    return np.concatenate([upright, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)


def write_vtk(file: BinaryIO, suffix: str, model: Map, arrays: dict[str, Doubles]) -> None:
    grid, frame, terms = cast("BoxGrid", model.grid), model._frame, model.terms
    if suffix == ".vti":
        bounds = list(grid.bounds)
        if frame.vertical == "depth":
            bounds[-1] = -bounds[-1][1], -bounds[-1][0]
            arrays = {name: values[..., ::-1] for name, values in arrays.items()}
        return write_image(file, bounds, arrays)
    edges = (np.linspace(*ends, n + 1) for ends, n in zip(grid.bounds, grid.shape, strict=True))
    corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
    sites, delays = np.empty((0, 3)), {}
    if terms is not None and len(terms.sites):
        sites = _in_space(terms.sites, frame)
        delays = {"source_term": terms.as_source, "receiver_term": terms.as_receiver}
    write_mesh(file, _in_space(corners, frame), ~np.isnan(model.velocity), arrays, sites, delays)
