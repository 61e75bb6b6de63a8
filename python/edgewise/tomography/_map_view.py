"""Drawing arrays, points and directions on a model's grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._base.arrays import Doubles
from .._problem.grids import Interval
from ._frame import with_unit
from ._map import Map
from ._raster import Raster, raster_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STICKS = 26  # along the longer side


class MapView:
    """Of a 3D box it shows the best covered vertical slice."""

    def __init__(self, model: Map, coastlines: Sequence[Doubles] = ()) -> None:
        self.frame = model._frame.on(model.grid)
        self._geographic = model.grid.geographic
        self._raster, self._where = raster_of(model.grid, self.frame.axes), ""
        if model.grid.dimensions == 3:
            self._take_slice(self._raster.of(model.covered.astype(np.float64)))
        (south, north), (west, east) = self._raster.bounds
        regional = self._geographic and east - west < 360
        self._aspect = 1 / max(np.cos(np.radians((south + north) / 2)), 0.2) if regional else 1
        self.height_over_width = self._aspect * (north - south) / (east - west)
        self._coastline = self._joined(coastlines) if self._geographic and coastlines else None

    def _take_slice(self, covered: Doubles) -> None:
        solid = self._raster
        (depths, ys, xs), (_, rows, columns) = solid.bounds, covered.shape
        steps = (np.arange(max(rows, columns)) + 0.5) / max(rows, columns)
        down, across = (steps * rows).astype(int), (steps * columns).astype(int)
        diagonal = (0.0, float(np.hypot(ys[1] - ys[0], xs[1] - xs[0])))
        # Each slice: its caption, the name and range of its horizontal axis, and its cells.
        slices: list[tuple[str, str, Interval, Any]] = [
            *((f"y = {y:.7g}", "x", xs, np.s_[:, k]) for k, y in enumerate(solid.axes[1])),
            *((f"x = {x:.7g}", "y", ys, np.s_[:, :, k]) for k, x in enumerate(solid.axes[2])),
            ("rising diagonal", "distance", diagonal, np.s_[:, down, across]),
            ("falling diagonal", "distance", diagonal, np.s_[:, down[::-1], across]),
        ]
        caption, name, span, cells = max(slices, key=lambda cut: covered[cut[3]].mean())
        self._where = f"\n{caption}"
        start, end = ys[:: -1 if caption == "falling diagonal" else 1]
        self._start = np.array([xs[0], start])
        self._heading = np.array([xs[1] - xs[0], end - start]) / diagonal[1]
        self._raster = Raster((solid.names[0], name), (depths, span), solid.cells[cells])

    def _joined(self, lines: Sequence[Doubles]) -> Doubles:
        """One line with gaps draws far faster than many."""
        west, east = self._raster.bounds[1]
        pieces = [np.full((1, 2), np.nan)]
        for line in lines:
            lon = np.unwrap(line[:, 0], period=360)
            for turn in (-360, 0, 360):
                if lon.max() + turn > west and lon.min() + turn < east:
                    pieces += [np.column_stack([lon + turn, line[:, 1]]), pieces[0]]
        return np.concatenate(pieces)

    def frame_axes(self, axes: Axes, title: str) -> None:
        (south, north), (west, east) = self._raster.bounds
        if self._coastline is not None:
            axes.plot(*self._coastline.T, color="black", linewidth=0.5)
        names = [with_unit(n, self.frame.length_unit, "{} ({})") for n in self._raster.names]
        if self.frame.plane is not None:
            start = f"distance from ({self.frame.plane.x:.8g}, {self.frame.plane.y:.8g})"
            names[1] = with_unit(start, self.frame.length_unit, "{} ({})")
        if self._geographic:
            names = ["latitude (°)", "longitude (°)"]
        axes.set(
            xlim=(west, east),
            ylim=(north, south) if self._raster.names[0] == "depth" else (south, north),
            aspect=self._aspect if 0.1 < self.height_over_width < 10 else "auto",
            facecolor="0.85",
            ylabel=names[0],
            xlabel=names[1],
        )
        # With its height given, the title needs no trial drawing.
        axes.set_title(title + self._where, y=1.0, fontsize="medium")
        axes.locator_params(nbins=5)

    def add_bar(self, axes: Axes, colours: Any, label: str, **style: Any) -> Any:
        stretch = float(np.clip(self.height_over_width, 1, 10))
        if axes.get_position().width > 0.7:  # a panel across the sheet needs no thicker bar
            stretch /= 2
        place = axes.inset_axes((1 + 0.025 * stretch, 0, 0.03 * stretch, 1))
        bar = axes.figure.colorbar(colours, cax=place, label=label, **style)
        if "format" not in style:
            place.ticklabel_format(axis="y", useOffset=False)
        return bar

    def paint(self, axes: Axes, values: Doubles, **style: Any) -> Any:
        """NaN shows as grey."""
        (south, north), (west, east) = self._raster.bounds
        return axes.imshow(
            self._raster.of(values),
            origin="lower",
            extent=(west, east, south, north),
            interpolation="nearest",
            **style,
        )

    def draw(self, axes: Axes, values: Doubles, title: str, label: str, **style: Any) -> None:
        image = self.paint(axes, values, **style)
        self.frame_axes(axes, title)
        beyond = int(np.nanmin(values) < image.norm.vmin) + 2 * (
            np.nanmax(values) > image.norm.vmax
        )
        self.add_bar(axes, image, label, extend=("neither", "min", "max", "both")[beyond])

    def placed(self, points: Doubles) -> tuple[Doubles, Doubles]:
        """Horizontal and vertical positions. In 3D they are projected on the slice."""
        if self._geographic:
            west = self._raster.bounds[1][0]
            return (points[:, 1] - west) % 360 + west, points[:, 0]
        across = self._raster.names[1]
        if across != "distance":
            return points[:, self.frame.axes.index(across)], points[:, -1]
        return (points[:, :2] - self._start) @ self._heading, points[:, -1]

    def draw_sticks(self, axes: Axes, strength: Doubles, direction: Doubles) -> None:
        """Fast axes, as long as the anisotropy is strong, and a stick for scale."""
        from matplotlib.transforms import offset_copy

        (south, north), (west, east) = self._raster.bounds
        spacing = max(east - west, self._aspect * (north - south)) / _STICKS
        counts = self._aspect * (north - south) / spacing, (east - west) / spacing
        rows, columns = (
            ((np.arange(max(1, round(n))) + 0.5) * size / max(1, round(n))).astype(int)
            for n, size in zip(counts, self._raster.cells.shape, strict=True)
        )
        sizes, angles = (self._raster.of(v)[np.ix_(rows, columns)] for v in (strength, direction))
        seen = np.isfinite(sizes)
        if not (sizes[seen] > 0).any():
            return
        y, x = np.meshgrid(self._raster.axes[0][rows], self._raster.axes[1][columns], indexing="ij")
        unit = float(f"{np.percentile(sizes[seen], 90):.1g}") or float(sizes[seen].max())
        turn = np.radians(90 - angles if self._geographic else angles)[seen]
        half = 0.4 * spacing * sizes[seen] / unit
        ends = np.array([-1, 1, np.nan])
        xs = x[seen, None] + np.outer(half * np.cos(turn), ends)
        ys = y[seen, None] + np.outer(half * np.sin(turn) / self._aspect, ends)
        axes.plot(xs.ravel(), ys.ravel(), color="black", linewidth=0.9)
        length = 0.8 * spacing / (east - west)
        # The scale stands beside the label of the horizontal axis.
        below = offset_copy(axes.transAxes, cast("Figure", axes.figure), y=-26, units="points")
        axes.plot([0, length], [0, 0], color="black", linewidth=1.5, transform=below, clip_on=False)
        axes.text(length, 0, f" {100 * unit:g}%", va="center", fontsize="small", transform=below)
