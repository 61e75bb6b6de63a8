"""The automatic grid under a ground."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.arrays import number
from .._problem.grids import BoxGrid
from ._ground import Ground, spacing_of
from ._rays import Rays

# Columns between neighbouring geophones, by the number of axes.
COLUMNS_PER_SPACING = {2: 2.0, 3: 1.0}
FEWEST_COLUMNS = {2: 60, 3: 16}
WIDTH_OVER_THICKNESS = 1.5
FEWEST_LAYERS = {2: 24, 3: 16}
# The grid reaches three times as deep as the times suggest that the rays go, but within these
# shares of the longest path.
DEPTHS_OVER_OFFSET = 0.08, 0.3
# Every step of a fit marches through all cells from each shot.
MOST_CELLS_TIMES_SHOTS = {2: 4e6, 3: 1e7}
MOST_CELLS = 1e6


def count_shots(rays: Rays) -> int:
    """Wavefronts start from the receivers if those are far fewer."""
    sources, receivers = (len(np.unique(end, axis=0)) for end in (rays.sources, rays.receivers))
    return receivers if 3 * receivers < sources else sources


def _depth(rays: Rays) -> float:
    axes = rays.sources.shape[1]
    reached = _core.depth_of_rays(BoxGrid([(0, 1)] * axes, 1)._native, rays._ends, rays.times)
    least, most = (share * rays.lengths.max() for share in DEPTHS_OVER_OFFSET)
    return float(np.clip(3 * reached, least, most))


def _grid(rays: Rays, ground: Ground, depth: float, width: float, thickness: float) -> BoxGrid:
    sensors = np.concatenate([rays.sources, rays.receivers])
    bounds = [(axis.min() - width, axis.max() + width) for axis in sensors.T[:-1]]
    shape = [math.ceil((upper - lower) / width) for lower, upper in bounds]
    up = -1 if ground.points_down else 1
    heights = up * np.append(ground.over(BoxGrid([*bounds, (0, 1)], [*shape, 1])), sensors[:, -1])
    top = heights.max()
    layers = math.ceil((np.ptp(heights) + depth) / thickness)
    vertical = sorted([up * top + 0.0, up * (top - layers * thickness)])
    return BoxGrid([*bounds, vertical], [*shape, layers])


def grid_under(rays: Rays, ground: Ground, step: float | None = None) -> BoxGrid:
    """Cells of size `step`, or flat ones that suit the spacing of the geophones."""
    depth = _depth(rays)
    if step is not None:
        step = number("step", step, positive=True)
        return _grid(rays, ground, depth, step, step)
    axes = rays.sources.shape[1]
    spans = np.ptp(np.concatenate([rays.sources, rays.receivers]), axis=0)
    widest = float(spans[:-1].max() or spans[-1]) / FEWEST_COLUMNS[axes]
    spacing = spacing_of(np.unique(rays.receivers, axis=0))
    width = min(spacing / COLUMNS_PER_SPACING[axes], widest)
    flatness = max(WIDTH_OVER_THICKNESS, width * FEWEST_LAYERS[axes] / depth)
    spans[-1] = flatness * (spans[-1] + depth)
    most = min(MOST_CELLS_TIMES_SHOTS[axes] / count_shots(rays), MOST_CELLS)
    while np.prod(spans / width + 1) > most and width < widest:
        width = min(1.05 * width, widest)
    return _grid(rays, ground, depth, width, width / flatness)
