"""Pictures of a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Doubles
from .._base.files import FilePath
from .._io.figures import draw_convergence, new_figure, save_figure
from .._problem.grids import Interval
from ._coastlines import read_coastlines
from ._map import Map
from ._raster import Raster, raster_of
from ._survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MapView:
    """Draws arrays on a model's grid. Of a 3D box it shows the best covered vertical slice."""

    def __init__(self, model: Map, coastlines: Sequence[Doubles] = ()) -> None:
        self._geographic, self._coastlines = model.grid.geographic, coastlines
        self._raster, self._where = raster_of(model.grid), ""
        if model.grid.dimensions == 3:
            self._take_slice(self._raster.of(model.covered.astype(np.float64)))
        (south, north), (west, east) = self._raster.bounds
        regional = self._geographic and east - west < 360
        self._aspect = 1 / max(np.cos(np.radians((south + north) / 2)), 0.2) if regional else 1
        self.height_over_width = self._aspect * (north - south) / (east - west)

    def _take_slice(self, covered: Doubles) -> None:
        solid = self._raster
        (depths, ys, xs), (_, rows, columns) = solid.bounds, covered.shape
        steps = (np.arange(max(rows, columns)) + 0.5) / max(rows, columns)
        down, across = (steps * rows).astype(int), (steps * columns).astype(int)
        diagonal = (0.0, float(np.hypot(ys[1] - ys[0], xs[1] - xs[0])))
        # Each slice: its caption, the name and range of its horizontal axis, and its cells.
        slices: list[tuple[str, str, Interval, Any]] = [
            *((f"y = {y:.3g}", "x", xs, np.s_[:, k]) for k, y in enumerate(solid.axes[1])),
            *((f"x = {x:.3g}", "y", ys, np.s_[:, :, k]) for k, x in enumerate(solid.axes[2])),
            ("rising diagonal", "distance", diagonal, np.s_[:, down, across]),
            ("falling diagonal", "distance", diagonal, np.s_[:, down[::-1], across]),
        ]
        caption, name, span, cells = max(slices, key=lambda cut: covered[cut[3]].mean())
        self._where = f", {caption}"
        self._raster = Raster(("z", name), (depths, span), solid.cells[cells])

    def draw(self, axes: Axes, values: Doubles, title: str, label: str, **style: Any) -> None:
        """NaN shows as grey."""
        (south, north), (west, east) = self._raster.bounds
        aspect: Any = self._aspect if 0.1 < self.height_over_width < 10 else "auto"
        image = axes.imshow(
            self._raster.of(values),
            origin="lower",
            extent=(west, east, south, north),
            aspect=aspect,
            interpolation="nearest",
            **style,
        )
        self._draw_coastlines(axes)
        names = ("latitude", "longitude") if self._geographic else self._raster.names
        axes.set(
            title=title + self._where,
            xlim=(west, east),
            ylim=(south, north),
            facecolor="0.8",
            ylabel=names[0],
            xlabel=names[1],
        )
        axes.figure.colorbar(
            image,
            cax=axes.inset_axes((1.03, 0, 0.025 * max(1, self.height_over_width), 1)),
            label=label,
        )

    def _draw_coastlines(self, axes: Axes) -> None:
        from matplotlib.collections import LineCollection

        if self._geographic and self._coastlines:
            unwrapped = [
                np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
                for line in self._coastlines
            ]
            copies = [line + np.array([turn, 0]) for line in unwrapped for turn in (-360, 0, 360)]
            axes.add_collection(LineCollection(copies, colors="black", linewidths=0.5))


def _draw_velocity(view: MapView, axes: Axes, model: Map) -> None:
    from matplotlib.colors import TwoSlopeNorm

    seen = model.velocity[model.covered]
    middle = float(np.median(seen))
    # A few extreme cells must not wash out the rest.
    low, high = np.percentile(seen, [0.5, 99.5]).tolist()
    least = max(0.1 * (high - low), 1e-6 * middle)
    view.draw(
        axes,
        np.where(model.covered, model.velocity, np.nan),
        f"Velocity ({model.penalty}; grey: no rays)",
        "km/s" if model.grid.geographic else "velocity",
        cmap="RdBu",
        norm=TwoSlopeNorm(middle, min(low, middle - least), max(high, middle + least)),
    )


def _draw_coverage(view: MapView, axes: Axes, model: Map) -> None:
    from matplotlib.colors import LogNorm

    sides = model.grid.measures ** (1 / model.grid.dimensions)
    crossings = np.where(model.covered, model.coverage / sides, np.nan)
    norm = LogNorm(0.5, max(float(np.nanmax(crossings)), 10))
    view.draw(axes, crossings, "Ray coverage", "ray length / cell size", cmap="viridis", norm=norm)


def _draw_residuals(axes: Axes, model: Map, rays: Survey) -> None:
    scale = 1 if rays.errors is None else rays.errors
    before = (rays.times - rays.lengths / model.reference) / scale
    after = (rays.times - model.predict(rays)) / scale
    reach = float(np.percentile(np.abs(before), 99)) or 1.0
    bins = np.linspace(-reach, reach, min(81, 11 + 2 * (len(rays) // 20))).tolist()
    axes.hist(before, bins, color="0.75", label=f"reference, rms {np.sqrt(np.mean(before**2)):.3g}")
    axes.hist(
        after,
        bins,
        histtype="step",
        linewidth=1.5,
        label=f"model, rms {np.sqrt(np.mean(after**2)):.3g}",
    )
    axes.set(
        title="Misfit",
        xlabel="time residual" + ("" if rays.errors is None else " / error"),
        ylabel="paths",
    )
    axes.margins(y=0.3)
    axes.legend(loc="upper left", fontsize="small")


def _draw_search(axes: Axes, model: Map) -> None:
    trials = np.sort(model.trials, order="weight")
    for name, label in (("misfit", "fitted paths"), ("held_out_misfit", "held-out paths")):
        if np.isfinite(trials[name]).any():
            axes.semilogx(trials["weight"], trials[name], marker="o", label=label)
    axes.axvline(model.weight, color="black", linestyle=":", label="chosen")
    axes.set(title="Choice of the weight", xlabel="weight", ylabel="rms misfit")
    axes.legend(fontsize="small")


def plot_model(
    model: Map, path: FilePath | None, rays: Survey | None, coastlines: FilePath | None
) -> Figure:
    view = MapView(model, () if coastlines is None else read_coastlines(coastlines))
    map_height = float(np.clip(5.4 * view.height_over_width, 2, 5.5)) + 0.9
    figure = new_figure(14, map_height + 3.2)
    maps, charts = figure.subfigures(2, height_ratios=[map_height, 3.2], squeeze=False)[:, 0]
    left, right = maps.subplots(1, 2)
    _draw_velocity(view, left, model)
    _draw_coverage(view, right, model)
    panels = list(
        charts.subplots(1, 1 + (rays is not None) + bool(len(model.trials)), squeeze=False)[0]
    )
    if rays is not None:
        _draw_residuals(panels.pop(0), model, rays)
    if len(model.trials):
        _draw_search(panels.pop(0), model)
    draw_convergence(panels.pop(0), model.result)
    if path is not None:
        save_figure(figure, path)
    return figure
