"""The region that rays cover, and a grid to suit it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Doubles, number
from .._problem.grids import BoxGrid, CubedSphere, Grid, Interval, LatLonGrid, unit_vectors
from ._ends import Ends
from ._rays import Rays

# The penalty, not the cell size, limits the resolution, so cells may outnumber the paths.
_CELLS_PER_PATH = 4


def _latitude_range(sources: Doubles, receivers: Doubles) -> Interval:
    """Arcs bulge towards the poles, so their ends do not bound them."""
    a, b = unit_vectors(sources), unit_vectors(receivers)
    normal = np.cross(a, b)
    apex = np.degrees(np.arctan2(np.hypot(normal[:, 0], normal[:, 1]), np.abs(normal[:, 2])))
    climb_out, climb_in = np.cross(normal, a)[:, 2], np.cross(normal, b)[:, 2]
    turning = np.sign(climb_out) * apex
    reached = np.concatenate([sources[:, 0], receivers[:, 0], turning[climb_out * climb_in < 0]])
    return float(reached.min()), float(reached.max())


def _longitude_range(sources: Doubles, receivers: Doubles) -> Interval:
    """The circle without its widest stretch that no arc enters."""
    turn = (receivers[:, 1] - sources[:, 1] + 180) % 360 - 180
    starts = (sources[:, 1] + np.minimum(turn, 0) + 180) % 360 - 180
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + np.abs(turn))[order]
    reach = np.maximum(np.maximum.accumulate(ends), ends.max() - 360)
    gaps = np.append(starts[1:], starts[0] + 360) - reach
    widest = int(gaps.argmax())
    if gaps[widest] <= 0:
        return -180.0, 180.0
    west = float(starts[(widest + 1) % len(starts)])
    return west, west + 360 - float(gaps[widest])


def extent(ends: Ends, geographic: bool) -> list[Interval]:
    """The range of each coordinate along the whole of the paths."""
    sources, receivers = ends.sources, ends.receivers
    if ends.major_arcs.any():
        return [(-90.0, 90.0), (-180.0, 180.0)]
    if geographic:
        return [_latitude_range(sources, receivers), _longitude_range(sources, receivers)]
    points = np.concatenate([sources, receivers])
    return list(zip(points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True))


def _cell_side(spans: list[float], cells: float) -> float:
    """The side of about this many equal cells, where an axis may be thinner than one cell."""
    ordered = sorted(spans, reverse=True)
    sides = [(math.prod(ordered[:axes]) / cells) ** (1 / axes) for axes in range(1, len(spans) + 1)]
    return float(max(*sides, ordered[0] / 1000))


def _box_grid(ranges: list[Interval], paths: int, step: float | None) -> Grid:
    if step is None:
        cells = np.clip(
            _CELLS_PER_PATH * paths, *((1600, 250_000) if len(ranges) == 2 else (8000, 2**21))
        )
        step = _cell_side([upper - lower for lower, upper in ranges], float(cells))
    # Half a cell or more of margin puts boreholes inside cells instead of on the edge.
    counts = [math.ceil((upper - lower) / step - 1e-6) + 1 for lower, upper in ranges]
    halves = [(sum(ends) / 2, count * step / 2) for ends, count in zip(ranges, counts, strict=True)]
    return BoxGrid([(middle - half, middle + half) for middle, half in halves], counts)


def _geographic_grid(ranges: list[Interval], paths: int, step: float | None) -> Grid:
    (south, north), (west, east) = ranges
    cells = _CELLS_PER_PATH * paths
    if step is None:
        height = math.sin(math.radians(north)) - math.sin(math.radians(south))
        if height * (east - west) / 720 > 0.35:
            return CubedSphere(int(np.clip(16 * round(math.sqrt(cells / 6) / 16), 32, 128)))
        squeeze = max(math.cos(math.radians((south + north) / 2)), 0.05)
        side = _cell_side(
            [north - south, (east - west) * squeeze], float(np.clip(cells, 1600, 100_000))
        )
        steps = float(f"{side:.2g}"), min(float(f"{side / squeeze:.2g}"), 10.0)
    else:
        steps = step, step

    def padded(lower: float, upper: float, size: float) -> Interval:
        margin = max(size, 0.02 * (upper - lower))
        return math.floor((lower - margin) / size) * size, math.ceil((upper + margin) / size) * size

    (south, north), (west, east) = padded(south, north, steps[0]), padded(west, east, steps[1])
    around = east - west >= 360 or south <= -90 or north >= 90
    return LatLonGrid(
        (max(south, -90), min(north, 90)), (-180, 180) if around else (west, east), steps
    )


def automatic_grid(rays: Rays | Sequence[Rays], step: float | None = None) -> Grid:
    """A grid that contains every path, with cells of size `step` or a few cells per path."""
    step = None if step is None else number("step", step, positive=True)
    surveys = [rays] if isinstance(rays, Rays) else rays
    parts = zip(*(vars(survey._ends).values() for survey in surveys), strict=True)
    geographic = surveys[0].geographic
    ranges = extent(Ends(*map(np.concatenate, parts)), geographic)
    return (_geographic_grid if geographic else _box_grid)(ranges, max(map(len, surveys)), step)
