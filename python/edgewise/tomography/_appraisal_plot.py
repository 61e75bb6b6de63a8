"""Pictures of resolution tests, L-curves and cross-sections."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Doubles
from .._io.figures import new_figure, save_figure
from ._frame import with_unit
from ._map import Map
from ._map_view import MapView


def plot_recovery(
    path: str,
    found: Map,
    truth: Doubles,
    titles: tuple[str, str],
    coastlines: Sequence[Doubles] = (),
    background: Doubles | float | None = None,
) -> None:
    """A true velocity beside the one found, as anomalies."""
    background = found.reference if background is None else background
    view = MapView(found, coastlines)
    figure = new_figure(13, float(np.clip(5 * view.height_over_width, 2, 6)) + 1)
    anomalies = [100 * (velocity / background - 1) for velocity in (truth, found.velocity)]
    reach = 1.2 * float(np.nanmax(np.abs(anomalies[0])))
    for axes, title, values in zip(figure.subplots(1, 2), titles, anomalies, strict=True):
        view.draw(axes, values, title, "velocity anomaly (%)", cmap="RdBu", vmin=-reach, vmax=reach)
    save_figure(figure, path)


def plot_l_curve(path: str, curve: NDArray[Any], model: Map) -> None:
    figure = new_figure(7, 5)
    axes = figure.subplots()
    axes.plot(curve["misfit"], curve["roughness"], marker="o")
    for point in curve:
        axes.annotate(
            f" {point['weight']:.2g}", (point["misfit"], point["roughness"]), fontsize="small"
        )
    axes.axvline(
        model.misfit, color="black", linestyle=":", label=f"the model, weight {model.weight:.2g}"
    )
    axes.set(
        title="L-curve, labelled by weight", xlabel="rms misfit", ylabel=f"{model.penalty} penalty"
    )
    axes.legend()
    save_figure(figure, path)


def plot_section(path: str, model: Map, start: Sequence[float], end: Sequence[float]) -> None:
    distances, points = model.grid.line(start, end)
    velocity = model.sample(points)
    crossed = model.covered.ravel()[model.grid.locate(points)]
    figure = new_figure(10, 4)
    axes = figure.subplots()
    axes.plot(distances, velocity, color="0.7", label="no rays")
    axes.plot(distances, np.where(crossed, velocity, np.nan), label="model")
    axes.axhline(model.reference, color="black", linestyle=":", label="reference")
    frame = model._frame.on(model.grid)
    axes.set(
        title=f"From {tuple(start)} to {tuple(end)}",
        xlabel=with_unit("distance", frame.length_unit, "{} ({})"),
        ylabel=with_unit("velocity", frame.velocity_unit, "{} ({})"),
    )
    axes.legend()
    save_figure(figure, path)
