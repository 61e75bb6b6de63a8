"""Depth slices and sections, with the events."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Doubles
from ..._base.files import FilePath
from ..._io.figures import new_figure, save_figure
from .._coastlines import read_coastlines
from .solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SLICES = 4
_UNCOVERED = "0.85"


class _View:
    """Cuts through the part of a model that holds the even cells and nearly all events."""

    def __init__(self, model: Solution, coastlines: FilePath | None) -> None:
        self.model, grid = model, model.grid
        self.edges, self.events = grid._edges, grid._unwrapped(model.events.places)
        self.stations = grid._unwrapped(model._stations)
        self.coastlines = [] if coastlines is None else read_coastlines(coastlines)
        self.is_shown = np.zeros(grid.shape, bool)
        self.is_shown[grid._even] = model.covered[grid._even]
        self.limits = [
            (max(e[0], e[even.start] - margin), min(e[-1], e[even.stop] + margin))
            for e, even in zip(self.edges, grid._even, strict=True)
            for margin in [0.1 * (e[even.stop] - e[even.start])]
        ]
        self.aspect = 1 / np.cos(np.radians(np.mean(self.limits[0])))
        shape = np.ptp(self.limits[0]) * self.aspect / np.ptp(self.limits[1])
        self.map_height = float(np.clip(2.9 * shape, 1.5, 4.5)) + 0.8
        # The slices share the rays evenly.
        rays = np.cumsum((model.coverage * self.is_shown).sum(axis=(0, 1)))
        shares = (np.arange(_SLICES) + 0.5) / _SLICES
        self.depths = np.searchsorted(rays, shares * rays[-1])
        for k in range(1, _SLICES):
            self.depths[k] = min(max(self.depths[k], self.depths[k - 1] + 1), len(rays) - 1)

    def _colours(self, values: Doubles, part: Any) -> dict[str, Any]:
        seen = values[part][self.is_shown[part]]
        low, high = np.percentile(seen if seen.size else values[part], [1, 99])
        # A nearly uniform model should look uniform.
        middle, reach = (low + high) / 2, max((high - low) / 2, 0.01 * abs(high))
        return {"cmap": "RdBu", "vmin": middle - reach, "vmax": middle + reach}

    def _cut(self, axes: Axes, values: Doubles, across: int, at: int, **colours: Any) -> Any:
        x, y = ((1, 2), (0, 2), (1, 0))[across]
        cut = np.take(np.where(self.model.covered, values, np.nan), at, across)
        mesh = axes.pcolormesh(
            self.edges[x], self.edges[y], cut if across == 2 else cut.T, rasterized=True, **colours
        )
        # The events in these cells and their neighbours.
        edges, along = self.edges[across], self.events[:, across]
        near = np.abs(along - edges[at : at + 2].mean()) <= 1.5 * (edges[at + 1] - edges[at])
        size = float(np.clip(60 / np.sqrt(near.sum() + 1), 1, 4))
        axes.plot(*self.events[near][:, [x, y]].T, "k.", markersize=size, markeredgewidth=0)
        axes.set(xlim=self.limits[x], ylim=self.limits[y], facecolor=_UNCOVERED)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(useOffset=False)
        return mesh

    def slices(self, row: Any, values: Doubles, name: str, **colours: Any) -> None:
        for axes, k in zip(row.subplots(1, _SLICES, sharey=True), self.depths, strict=True):
            mesh = self._cut(axes, values, 2, k, **colours or self._colours(values, np.s_[..., k]))
            axes.plot(*self.stations.T[1::-1], "^", color="k", fillstyle="none", ms=3, mew=0.4)
            for line in self.coastlines:
                points = self.model.grid._unwrapped(line[:, ::-1])
                points[1:][np.abs(np.diff(points[:, 1])) > 180] = np.nan
                axes.plot(points[:, 1], points[:, 0], color="0.3", linewidth=0.6)
            axes.set(aspect=self.aspect, xlabel="longitude")
            axes.set_title(f"{name} at {self.model.grid.depth[k]:.1f} km", fontsize="medium")
            row.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        row.axes[0].set_ylabel("latitude")

    def sections(self, row: Any, values: Doubles, name: str, **colours: Any) -> None:
        """East to west and north to south, through the most events."""
        names = "latitude", "longitude"
        for across, axes in enumerate(row.subplots(1, 2, sharey=True)):
            even = self.model.grid._even[across]
            counts = np.histogram(self.events[:, across], self.edges[across])[0]
            at = even.start + int(np.convolve(counts, np.ones(3), "same")[even].argmax())
            mesh = self._cut(axes, values, across, at, **colours or self._colours(values, ...))
            place = f"{names[across]} {self.model.grid._axes[across][at]:.2f}"
            axes.set_title(f"{name} along {place}", fontsize="medium")
            axes.set(xlabel=names[1 - across], ylim=self.limits[2][::-1])
        row.axes[0].set_ylabel("depth (km)")
        row.colorbar(mesh, ax=row.axes, pad=0.01)


def _charts(row: Any, model: Solution, depths: tuple[float, float]) -> None:
    layers, residuals, moves, search = row.subplots(1, 4)
    for velocity, phase in zip(model.layers.T[1:], "PS", strict=False):
        layers.plot(velocity, model.grid.depth, label=phase)
    layers.set(title="Layered model", xlabel="km/s", ylabel="depth (km)", ylim=depths[::-1])
    layers.legend()
    reach = 5 * max(model.rms, 1e-4)
    residuals.hist(model._residuals[np.isfinite(model._residuals)], 60, range=(-reach, reach))
    title = f"rms {model.rms:.3g} s; {model.outliers.sum():,} outliers"
    residuals.set(title=title, xlabel="residual (s)", ylabel="picks")
    residuals.locator_params(nbins=5)
    moved = model.events.moved[model.events.flags == "relocated"]
    moves.hist(moved, 30)
    moves.set(title=f"{len(moved):,} events relocated", xlabel="move (km)", ylabel="events")
    trials = np.sort(model.trials, order="weight")
    search.set(title=f"{model.penalty} weight {model.weight:.3g}", xlabel="weight", ylabel="misfit")
    if len(trials):
        for field, label in ("misfit", "fitted"), ("held_out_misfit", "held out"):
            search.semilogx(trials["weight"], trials[field], ".", label=label)
        search.axvline(model.weight, color="black", linestyle=":")
        search.minorticks_off()
        search.legend()
    else:
        search.remove()


def _rows(heights: list[float]) -> tuple[Figure, list[Any]]:
    figure = new_figure(15, sum(heights))
    rows: Any = figure.subfigures(len(heights), height_ratios=heights)
    return figure, list(rows)


def plot_solution(model: Solution, path: FilePath | None, coastlines: FilePath | None) -> Figure:
    view = _View(model, coastlines)
    fields = {"Vp (km/s)": model.velocity} | ({} if model.vp_vs is None else {"Vp/Vs": model.vp_vs})
    figure, rows = _rows([view.map_height, 2.6] * len(fields) + [2.6])
    for k, (name, values) in enumerate(fields.items()):
        view.slices(rows[2 * k], values, name)
        view.sections(rows[2 * k + 1], values, name)
    _charts(rows[-1], model, view.limits[2])
    if path is not None:
        save_figure(figure, path)
    return figure


def plot_recovery(
    path: FilePath, found: Solution, anomalies: dict[str, Doubles], coastlines: FilePath | None
) -> None:
    """A true anomaly and the recovered one, by their titles."""
    view = _View(found, coastlines)
    figure, rows = _rows([view.map_height] * 2 + [2.6] * 2)
    reach = 1.2 * float(np.abs(next(iter(anomalies.values()))).max())
    for k, (name, values) in enumerate(anomalies.items()):
        view.slices(rows[k], values, name, cmap="RdBu", vmin=-reach, vmax=reach)
        view.sections(rows[2 + k], values, name, cmap="RdBu", vmin=-reach, vmax=reach)
    save_figure(figure, path)
