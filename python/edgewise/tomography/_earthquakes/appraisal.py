"""Patterns on a regional grid, and the picks that they would give."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Doubles, number
from .._catalog import Catalog, chords
from .grid import RegionalGrid, as_points
from .picks import counted, errors_of
from .solution import Solution


def checkerboard(grid: RegionalGrid, size: float) -> Doubles:
    sizes = number("size", size, positive=True) * np.array([1, 1, 0.5])
    if size < (cell := grid._steps[:2].max()):
        raise ValueError(f"blocks of {size:g} km are finer than the cells, about {cell:.3g} km")
    sizes[2] = max(sizes[2], grid._steps[2])
    return np.where(np.floor(grid._in_km(grid.centers) / sizes).sum(axis=-1) % 2 == 0, 1.0, -1.0)


def spike(grid: RegionalGrid, point: ArrayLike, size: float) -> Doubles:
    centre = as_points(point)
    if centre.ndim != 1 or grid.locate(centre) < 0:
        raise ValueError(f"the spike at {centre.tolist()} must be one point within {grid!r}")
    distances = chords(grid.centers.reshape(-1, 3), centre[None])
    pattern = np.where(distances <= number("size", size) / 2, 1.0, 0.0)
    pattern[grid.locate(centre)] = 1
    return pattern.reshape(grid.shape)


def picks_through(model: Solution, catalog: Catalog, anomaly: Doubles, seed: int) -> Catalog:
    """From the relocated events through the layers times 1 + `anomaly`, with the model's noise."""
    if not isinstance(catalog, Catalog):
        raise TypeError(f"this model is tested with its Catalog, not {catalog!r}")
    made = copy.copy(counted(catalog))
    made.events = model._places_and_shifts(catalog)[0]
    vp, *vs = (layers * (1 + anomaly) for layers in model.layers.T[1:])
    clean = replace(model, velocity=vp, vs=vs[0] if vs else None)._travel_times(made, made.events)
    errors = errors_of(made)
    size = (model.held_out or model.rms) / np.sqrt(np.mean(errors**2))
    noise = size * errors * np.random.default_rng(seed).standard_normal(len(made))
    made.times = np.maximum(clean + noise, 0.2 * clean)
    return made
