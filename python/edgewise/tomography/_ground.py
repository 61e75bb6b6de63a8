"""Whether sensors lie along the ground, and where that ground is."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Doubles, finite_array
from .._base.files import FilePath
from .._base.run import warn
from .._io.text.lines import load_text
from .._io.text.numbers import number_rows
from .._problem.grids import BoxGrid
from ._plane import project
from ._rays import Rays

# No ground is steeper than this, so a sensor that lies more steeply below another is buried.
_STEEPEST = 1.5
# In a surface survey, this share of the paths has both ends shallow, against the longest path.
_SURFACE_SHARE, _SHALLOW = 0.4, 0.05
_FEWEST_POINTS = 5
# A first look at so many paths spares large scattered surveys the comparison of all their ends.
_GLANCE = 300
# Headings that begin with the height, or with y before x.
_OUT_OF_ORDER = re.compile(r"(?i)\W*(?:z|elev|height|depth|alt|y|north)\w*\W.*\b(?:x|east|dist)")

Topography = ArrayLike | FilePath


@dataclass(frozen=True, eq=False)
class Ground:
    """Points on the ground. Their last coordinate is a depth if it `points_down`."""

    points: Doubles
    points_down: bool

    def over(self, grid: BoxGrid) -> Doubles:
        """The last coordinate of the ground over each column of cells."""
        return _core.ground_through(grid._native, self.points).reshape(grid.shape[:-1])


def _against_all(
    points: Doubles, others: Doubles, reduce: Callable[[Doubles], NDArray[Any]]
) -> NDArray[Any]:
    """`reduce` of the horizontal distances to the `others`, a block of points at a time."""
    blocks = np.array_split(points, 1 + len(points) * len(others) // 2**20)
    axes = range(points.shape[1] - 1)
    squares = (sum((block[:, k, None] - others[:, k]) ** 2 for k in axes) for block in blocks)
    return np.concatenate([reduce(np.sqrt(block)) for block in squares])


def spacing_of(points: Doubles) -> float:
    """The typical horizontal distance between neighbours; infinite if all share one place."""
    nearest = _against_all(points, points, lambda d: np.where(d > 0, d, np.inf).min(axis=1))
    return float(np.median(nearest))


def _heights_at(points: Doubles, ground: Doubles) -> Doubles:
    if points.shape[1] == 2:
        return np.asarray(np.interp(points[:, 0], *ground[np.argsort(ground[:, 0])].T))
    return np.asarray(ground[_against_all(points, ground, lambda d: d.argmin(axis=1)), -1])


def _uppermost(points: Doubles) -> Doubles:
    cover = _against_all(points, points, lambda d: (points[:, -1] - _STEEPEST * d).max(axis=1))
    return np.asarray(points[cover <= points[:, -1]])


def _ground_points(sources: Doubles, receivers: Doubles) -> Doubles:
    """Geophones stand on the ground, while shots between them may be fired in holes."""
    sources, receivers = np.unique(sources, axis=0), np.unique(receivers, axis=0)
    geophones = _uppermost(receivers)
    if len(geophones) >= _FEWEST_POINTS:
        gaps = _against_all(sources, geophones, lambda d: d.min(axis=1))
        is_among = gaps <= spacing_of(geophones)
        if sources.shape[1] == 2:
            is_among |= (geophones[0, 0] < sources[:, 0]) & (sources[:, 0] < geophones[-1, 0])
        sources = sources[~is_among | (sources[:, -1] > _heights_at(sources, geophones))]
    return _uppermost(np.unique(np.concatenate([sources, geophones]), axis=0))


def _surface(sources: Doubles, receivers: Doubles, points_down: bool) -> tuple[float, Ground]:
    """The share of the paths that run along the ground, and that ground."""
    upright = np.append(np.ones(sources.shape[1] - 1), -1 if points_down else 1)
    ends = sources * upright, receivers * upright
    points = _ground_points(*ends)
    lengths = np.linalg.norm(sources - receivers, axis=1)
    depths = np.maximum(*(_heights_at(end, points) - end[:, -1] for end in ends))
    along = lengths[depths < np.minimum(_SHALLOW * lengths.max(), lengths / 2)]
    # Only offsets of different sizes tell of depth.
    is_spread = len(points) >= _FEWEST_POINTS and len(along) and along.max() > 2 * along.min()
    return len(along) / len(lengths) if is_spread else 0.0, Ground(points * upright, points_down)


def surface_of(sources: Doubles, receivers: Doubles, vertical: str = "z") -> Ground | None:
    """The ground, if the sensors lie along it. A plain z points up, unless boreholes deny it."""
    senses = {"depth": [True], "elevation": [False]}.get(vertical, [False, True])
    if len(sources) > _GLANCE:
        some = np.random.default_rng(0).choice(len(sources), _GLANCE, replace=False)
        glances = (_surface(sources[some], receivers[some], down)[0] for down in senses)
        if max(glances) < 0.7 * _SURFACE_SHARE:
            return None
    found = [_surface(sources, receivers, down) for down in senses]
    # The wrong way up, a borehole is a peak that buries the sensors around it.
    is_reversed = len(found[-1][1].points) > 1.1 * len(found[0][1].points)
    share, ground = found[-1 if is_reversed and found[-1][0] >= found[0][0] else 0]
    return ground if share >= _SURFACE_SHARE else None


def _read_points(path: str, widths: tuple[int, ...]) -> list[list[float]]:
    rows = [(line, row) for line, row in number_rows(path, widths) if row]
    text = load_text(Path(path))
    for line, heading in text.lines():
        if line == rows[0][0] - 1 and _OUT_OF_ORDER.match(heading):
            raise text.error(line, "the columns must be in the order x z, or x y z")
    return [row for _, row in rows]


def given_ground(topography: Topography, rays: Rays) -> Ground:
    """From points or a file of them, in the coordinates of the rays or of their plane."""
    axes, plane = rays.sources.shape[1], rays._frame.plane
    widths = (axes,) if plane is None else (2, 3)
    if isinstance(topography, str | os.PathLike):
        topography = _read_points(os.fspath(topography), widths)
    points = np.asarray(finite_array("topography", topography), np.float64)
    if points.ndim != 2 or points.shape[1] not in widths or not len(points):
        raise ValueError(f"topography must have shape (n, {widths[-1]}), not {points.shape}")
    if plane is not None and points.shape[1] == 3:
        points, beside = project(plane, points)
        points = points[beside <= plane.reach]
        if not len(points):
            raise ValueError("no point of the topography lies near the line of the sensors")
    _require_overlap(points, np.vstack([rays.sources, rays.receivers]))
    return Ground(np.ascontiguousarray(points), rays._frame.vertical == "depth")


def _require_overlap(points: Doubles, sensors: Doubles) -> None:
    """The ground goes on level beyond its points, so a relief that lies elsewhere would be lost."""
    if np.ptp(points[:, -1]) == 0:
        return
    slack = 0.1 * np.ptp(sensors, axis=0).max()
    for name, ground, survey in zip("xy", points.T[:-1], sensors.T[:-1], strict=False):
        if ground.min() > survey.max() + slack or ground.max() < survey.min() - slack:
            raise ValueError(
                f"the topography has {name} from {ground.min():.8g} to {ground.max():.8g}, but the "
                f"sensors from {survey.min():.8g} to {survey.max():.8g}; check its coordinates"
            )


def check_sensors(rays: Rays, grid: BoxGrid, ground: Ground) -> None:
    """Refuse sensors that float higher above a given ground than the cells can make up for.

    Warns if sensors that lie along some surface are all buried under this one.
    """
    steps = np.ptp(grid.bounds, axis=1) / grid.shape
    heights = ground.over(grid).ravel()
    slack, highest = steps[-1] + steps[0], -np.inf
    for end, points in (("source", rays.sources), ("receiver", rays.receivers)):
        cells = grid.locate(points)
        above = points[:, -1] - heights[cells // grid.shape[-1]]
        above *= -1 if ground.points_down else 1
        cause = f"the {end} lies {{}} above the topography; check its unit and its datum"
        rays._origin.refuse((cells >= 0) & (above > slack), cause, above.round(3))
        highest = above[cells >= 0].max(initial=highest)
    if -np.inf < highest < -slack and surface_of(
        rays.sources, rays.receivers, rays._frame.vertical
    ):
        warn(f"all sensors lie {-highest:.4g} or more below the topography; check its datum")
