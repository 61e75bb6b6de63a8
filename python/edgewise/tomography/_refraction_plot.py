"""Pictures of a model under a ground."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import Doubles
from .._base.files import FilePath
from .._io.figures import Sheet
from .._problem.grids import BoxGrid
from ._frame import with_unit
from ._map import Map
from ._map_view import MapView
from ._plot import charts_of, draw_ends, finished
from ._rays import Rays
from ._travel_times import along_rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._plot import Panel

_MOST_RAYS, _MOST_CURVES, _MOST_DOTS = 800, 16, 4000
# The depths of the maps of a 3D model, as quantiles of the depths of its covered cells.
_MAP_DEPTHS = 0.1, 0.4, 0.7


def _shown(model: Map) -> NDArray[np.bool_]:
    """The covered cells, and those above them: what lies between the rays and the ground."""
    downwards = np.s_[..., :: 1 if model._frame.vertical == "depth" else -1]
    over = np.logical_or.accumulate(model.covered[downwards][..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(over[downwards] & ~np.isnan(model.velocity))


def _some(rays: Rays, most: int) -> Rays:
    return rays[np.sort(np.random.default_rng(0).permutation(len(rays))[:most])]


def _subdivided(ray: Doubles, step: float) -> Doubles:
    """With no leg so long that it could cross a valley."""
    way = np.append(0, np.linalg.norm(np.diff(ray, axis=0), axis=1).cumsum())
    stops = np.linspace(0, way[-1], 2 + int(way[-1] / step))
    return np.column_stack([np.interp(stops, way, axis) for axis in ray.T])


class _Picture:
    def __init__(self, model: Map, rays: Rays | None) -> None:
        assert model._ground is not None
        self.model, self.rays, self.view = model, rays, MapView(model)
        self.grid, self.ground = cast("BoxGrid", model.grid), model._ground
        self.up = -1 if model._frame.vertical == "depth" else 1
        self.depths = self.up * (self.ground[..., None] - self.grid.centers[..., -1])
        self.velocity = np.where(_shown(model), model.velocity, np.nan)
        low, high = np.nanpercentile(self.velocity, [1, 98]).tolist()
        self.colours: dict[str, Any] = {"cmap": "turbo", "vmin": low, "vmax": max(high, 1.01 * low)}
        self.label = with_unit("velocity", self.view.frame.velocity_unit, "{} ({})")
        # The picture ends a little below the deepest ray.
        heights = self.up * self.grid.centers[..., -1][model.covered]
        top = (self.up * self.ground).max()
        self.thickness = float(np.ptp(self.grid.bounds[-1]) / self.grid.shape[-1])
        margin = 0.06 * (top - heights.min()) + self.thickness
        self.limits = self.up * (heights.min() - margin), self.up * (top + margin)

    @property
    def height_over_width(self) -> float:
        return float(np.ptp(self.limits) / np.ptp(self.grid.bounds[0]))

    def _length(self, name: str) -> str:
        return with_unit(name, self.view.frame.length_unit, "{} ({})")

    def section(self, title: str, axes: Axes, alpha: float = 1.0) -> None:
        self.view.draw(axes, self.velocity, title, self.label, alpha=alpha, **self.colours)
        axes.set(ylim=self.limits, facecolor="white")
        if self.grid.dimensions == 2:
            x = np.concatenate([self.grid.bounds[0], self.grid.centers[:, 0, 0]])
            x.sort()
            ground = np.pad(self.ground, 1, mode="edge")
            axes.fill_between(x, ground, self.limits[1], color="white", linewidth=0)
            axes.plot(x, ground, color="black", linewidth=1)
            draw_ends(self.view, axes, self.rays)

    def _sunk(self, points: Doubles) -> Doubles:
        heights = np.interp(points[:, 0], self.grid.centers[:, 0, 0], self.ground)
        highest = self.up * heights - self.thickness
        return np.column_stack(
            [points[:, 0], self.up * np.minimum(self.up * points[:, 1], highest)]
        )

    def ray_paths(self, rays: Rays, axes: Axes) -> None:
        some = _some(rays, _MOST_RAYS)
        self.section(f"Rays ({len(some):,} of {len(rays):,})", axes, alpha=0.3)
        # The time has no slope to follow in the air, so rays are traced between ends just below it.
        sunk = some[:]
        sunk.sources, sunk.receivers = self._sunk(some.sources), self._sunk(some.receivers)
        traced = along_rays(_core.bent_rays, self.grid, self.model.velocity, sunk)
        paths = [
            _subdivided(np.vstack([source, ray[:, :2], receiver]), self.thickness)
            for source, ray, receiver in zip(some.sources, traced, some.receivers, strict=True)
        ]
        # One line with gaps draws far faster than many.
        x, z = np.concatenate([part for ray in paths for part in (ray, ray[:1] * np.nan)]).T
        ground = np.interp(x, self.grid.centers[:, 0, 0], self.ground)
        z = self.up * np.minimum(self.up * z, self.up * ground)
        axes.plot(x, z, color="black", linewidth=0.3, alpha=0.6, zorder=1.5)

    def map_at(self, depth: float, axes: Axes) -> None:
        layers = np.abs(self.depths - depth).argmin(axis=-1)[..., None]
        values = np.take_along_axis(self.velocity, layers, axis=-1)[..., 0]
        extent = (*self.grid.bounds[0], *self.grid.bounds[1])
        image = axes.imshow(values.T, origin="lower", extent=extent, **self.colours)
        if self.rays is not None:
            axes.plot(*np.unique(self.rays.receivers[:, :2], axis=0).T, "k.", markersize=2)
        axes.set(xlabel=self._length("x"), ylabel=self._length("y"))
        below = with_unit(f"{depth:.3g}", self.view.frame.length_unit)
        axes.set_title(f"{below} below the ground", y=1.0, fontsize="medium")
        axes.locator_params(nbins=3)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.tick_params(axis="y", labelrotation=90)
        self.view.add_bar(axes, image, self.label)

    def times(self, rays: Rays, axes: Axes) -> None:
        predicted = self.model.predict(rays)
        if self.grid.dimensions == 2:
            title = _draw_curves(rays, predicted, axes)
            axes.set(xlim=self.grid.bounds[0], xlabel=self._length("position of the receiver"))
        else:
            rows = np.random.default_rng(0).permutation(len(rays))[:_MOST_DOTS]
            for times, colour in ((rays.times, "0.6"), (predicted, "C3")):
                axes.plot(rays.lengths[rows], times[rows], ".", color=colour, markersize=2)
            axes.set(xlabel=self._length("offset"))
            title = "Picked (grey) and predicted (red) times"
        axes.set(ylabel=with_unit("time", self.view.frame.time_unit, "{} ({})"))
        axes.set_title(title, y=1.0, fontsize="medium")


def _draw_curves(rays: Rays, predicted: Doubles, axes: Axes) -> str:
    shots = np.unique(rays.sources, axis=0)
    drawn = shots[np.linspace(0, len(shots) - 1, min(len(shots), _MOST_CURVES)).round().astype(int)]
    for k, shot in enumerate(drawn):
        rows = np.flatnonzero((rays.sources == shot).all(axis=1))
        rows = rows[np.argsort(rays.receivers[rows, 0])]
        x = rays.receivers[rows, 0]
        axes.plot(x, rays.times[rows], "o", color=f"C{k}", markersize=2.5)
        for side in (x < shot[0], x >= shot[0]):
            axes.plot(x[side], predicted[rows][side], color=f"C{k}", linewidth=0.9)
    return f"Picked (dots) and predicted (lines) times, {len(drawn)} of {len(shots)} shots"


def plot_refraction(model: Map, path: FilePath | None, rays: Rays | None) -> Figure:
    picture, sheet = _Picture(model, rays), Sheet(14)
    sections: list[Panel] = [partial(picture.section, f"Velocity ({model.penalty}, bent rays)")]
    if model.grid.dimensions == 3:
        depths = np.quantile(picture.depths[model.covered], _MAP_DEPTHS)
        width, height = np.ptp(picture.grid.bounds[:2], axis=1)
        sheet.add_maps([partial(picture.map_at, depth) for depth in depths], 3, height / width)
    elif rays is not None:
        sections.append(partial(picture.ray_paths, rays))
    sheet.add_maps(sections, 1, picture.height_over_width)
    if rays is not None:
        sheet.add_maps([partial(picture.times, rays)], 1, 0.27)
    sheet.add_charts(charts_of(model, rays))
    return finished(sheet, path)
