"""Pictures of a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Doubles
from .._base.files import FilePath
from .._io.figures import Sheet, draw_convergence, save_figure
from ._coastlines import read_coastlines
from ._frame import with_unit
from ._kernels import Kernels
from ._map import Map
from ._map_view import MapView
from ._survey import Survey, errors_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panel = Callable[[Axes], None]

# Enough for a histogram, and more marks would hide the map.
_MOST_RESIDUALS, _MOST_MARKS = 5000, 1500


def _distinct(points: Doubles) -> Doubles:
    return points[np.unique(points @ np.pi ** np.arange(points.shape[1]), return_index=True)[1]]


def draw_ends(view: MapView, axes: Axes, rays: Survey | None) -> None:
    if rays is None or isinstance(rays, Kernels):
        return
    receivers = _distinct(rays.receivers)
    sources = _distinct(rays.sources)
    sources = sources[
        ~np.isin(sources[:, 0], receivers[:, 0]) | ~np.isin(sources[:, -1], receivers[:, -1])
    ]
    for points, marker in ((sources, "o"), (receivers, "^")):
        if 0 < len(points) <= _MOST_MARKS:
            size = float(np.clip(45 / math.sqrt(len(points) + len(receivers)), 1.8, 5))
            style: dict[str, Any] = {
                "markerfacecolor": "white" if size > 3 else "none",
                "markeredgewidth": 0.12 * size,
                "markersize": size,
            }
            axes.plot(
                *view.placed(points), marker, color="black", scalex=False, scaley=False, **style
            )


def _draw_velocity(view: MapView, model: Map, rays: Survey | None, title: str, axes: Axes) -> None:
    seen = model.velocity[model.covered]
    # A few extreme cells must not wash out the rest.
    low, high = np.percentile(seen, [0.5, 99.5]).tolist()
    middle = (low + high) / 2
    reach = max(high - middle, 5e-3 * middle)
    view.draw(
        axes,
        np.where(model.covered, model.velocity, np.nan),
        title,
        with_unit("velocity", view.frame.velocity_unit, "{} ({})"),
        cmap="RdBu",
        vmin=middle - reach,
        vmax=middle + reach,
    )
    draw_ends(view, axes, rays)
    if model.anisotropy is not None:
        strength = np.where(model.covered, model.anisotropy.strength, np.nan)
        view.draw_sticks(axes, strength, model.anisotropy.direction)


def _draw_coverage(view: MapView, model: Map, axes: Axes) -> None:
    from matplotlib.colors import LogNorm

    sides = model.grid.measures ** (1 / model.grid.dimensions)
    crossings = np.where(model.covered, model.coverage / sides, np.nan)
    norm = LogNorm(0.5, max(float(np.nanmax(crossings)), 10))
    image = view.paint(axes, crossings, cmap="viridis", norm=norm)
    view.frame_axes(axes, "Ray coverage (grey: none)")
    view.add_bar(axes, image, "ray length / cell size", format="%g").minorticks_off()


def _draw_uncertainty(view: MapView, model: Map, uncertainty: Doubles, axes: Axes) -> None:
    values = np.where(model.covered, uncertainty, np.nan)
    label = with_unit("standard deviation", view.frame.velocity_unit, "{} ({})")
    top = float(np.nanpercentile(values, 99.5)) or None
    view.draw(axes, values, "Uncertainty", label, cmap="magma_r", vmin=0, vmax=top)


def _draw_terms(view: MapView, model: Map, axes: Axes) -> None:
    assert model.terms is not None
    delays = model.terms.largest
    order = np.argsort(np.abs(delays))[-_MOST_MARKS:]
    reach = float(np.quantile(np.abs(delays), 0.99, method="higher")) or 1.0
    size = float(np.clip(4000 / len(order), 10, 60))
    dots = axes.scatter(
        *view.placed(model.terms.sites[order]),
        size,
        delays[order],
        cmap="PuOr_r",
        vmin=-reach,
        vmax=reach,
        edgecolors="0.3" if size > 10 else "none",
        linewidths=0.4,
    )
    which = f", the largest {len(order):,}" if len(order) < len(delays) else ""
    view.frame_axes(axes, f"Terms at sources and receivers{which}")
    view.add_bar(axes, dots, with_unit("delay", view.frame.time_unit, "{} ({})"), extend="both")


def _draw_residuals(model: Map, rays: Survey, axes: Axes) -> None:
    if len(rays) > _MOST_RESIDUALS and not isinstance(rays, Kernels):
        rays = rays[np.random.default_rng(0).choice(len(rays), _MOST_RESIDUALS, replace=False)]
    precision = errors_of(rays) ** -2
    uniform = np.sum(precision * rays.lengths * rays.times) / np.sum(precision * rays.lengths**2)
    before, after = rays.times - uniform * rays.lengths, model.residuals(rays)
    reach = float(np.percentile(np.abs(before), 99)) or 1.0
    bins = np.linspace(-reach, reach, min(81, 11 + 2 * (len(rays) // 20)))
    for name, values, colour in (("uniform", before, "0.75"), ("model", after, "C0")):
        label = f"{name}, rms {np.sqrt(np.mean(values**2)):.3g}"
        axes.stairs(
            100 * np.histogram(values, bins)[0] / len(rays),
            bins,
            label=label,
            linewidth=1.5,
            color=colour,
            fill=name == "uniform",
        )
    unit = model._frame.on(model.grid).time_unit
    axes.set(xlabel=with_unit("time residual", unit, "{} ({})"), ylabel="% of paths")
    axes.set_title("Misfit", y=1.0, fontsize="medium")
    axes.margins(y=0.3)
    axes.locator_params(nbins=5)
    axes.legend(loc="upper left", fontsize="small", frameon=False)


def _draw_search(model: Map, axes: Axes) -> None:
    trials = np.sort(model.trials, order="weight")
    for name, label in (("misfit", "fitted paths"), ("held_out_misfit", "held-out paths")):
        if np.isfinite(trials[name]).any():
            axes.plot(np.log10(trials["weight"]), trials[name], marker="o", label=label)
    axes.axvline(np.log10(model.weight), color="black", linestyle=":", label="chosen")
    axes.set(xlabel="log10 of the weight", ylabel="rms misfit")
    axes.set_title("Choice of the weight", y=1.0, fontsize="medium")
    axes.locator_params(nbins=5)
    axes.legend(fontsize="small", frameon=False)


def _view(model: Map, coastlines: FilePath | None) -> MapView:
    return MapView(model, () if coastlines is None else read_coastlines(coastlines))


def finished(sheet: Sheet, path: FilePath | None) -> Figure:
    figure = sheet.draw()
    if path is not None:
        save_figure(figure, path)
    return figure


def charts_of(model: Map, rays: Survey | None) -> list[Panel]:
    charts: list[Panel] = [] if rays is None else [partial(_draw_residuals, model, rays)]
    if len(model.trials):
        charts.append(partial(_draw_search, model))
    return [*charts, partial(draw_convergence, result=model.result)]


def plot_model(
    model: Map,
    path: FilePath | None,
    rays: Survey | None,
    coastlines: FilePath | None,
    uncertainty: Doubles | None,
) -> Figure:
    view = _view(model, coastlines)
    title = f"Velocity ({model.penalty}{', bent rays' * model.bending})"
    title += " and fast axes" * (model.anisotropy is not None)
    maps: list[Panel] = [
        partial(_draw_velocity, view, model, rays, title),
        partial(_draw_coverage, view, model),
    ]
    if uncertainty is not None:
        maps.append(partial(_draw_uncertainty, view, model, uncertainty))
    if model.terms is not None and len(model.terms.sites):
        maps.append(partial(_draw_terms, view, model))

    sheet = Sheet(14)
    sheet.add_maps(maps, len(maps) if view.height_over_width > 1.3 else 2, view.height_over_width)
    sheet.add_charts(charts_of(model, rays))
    return finished(sheet, path)


def plot_periods(
    models: Mapping[Any, Map],
    surveys: Mapping[Any, Survey],
    are_indices: bool,
    path: FilePath | None,
    coastlines: FilePath | None,
) -> Figure:
    view = _view(next(iter(models.values())), coastlines)
    layout = "Period index {:g}" if are_indices else "{:g} s"
    maps: list[Panel] = [
        partial(_draw_velocity, view, model, surveys[period], layout.format(period))
        for period, model in models.items()
    ]
    columns = len(maps) if len(maps) <= 3 else math.ceil(math.sqrt(len(maps)))
    sheet = Sheet(max(7, 4.8 * columns))
    sheet.add_maps(maps, columns, view.height_over_width)
    return finished(sheet, path)
