"""Showing, summarising and writing the pictures that subcommands give."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.restoration import Restoration
from .._base.result import Result
from .._io.figures import draw_convergence, new_figure, save_figure
from .._io.pictures import Picture, write_picture
from ._common import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def add_data(summary: Summary, picture: Picture) -> None:
    colours = f", {picture.channels} channels" if picture.colour else ""
    size = " x ".join(map(str, picture.extent))
    summary.add(
        "data",
        f"{size}{colours}, {picture.pixels.dtype}",
        shape=picture.pixels.shape,
        dtype=picture.pixels.dtype.name,
    )


def add_weight(summary: Summary, penalty: str, result: Restoration) -> None:
    found = (
        "as given"
        if result.noise_level is None
        else f"for a noise level of {result.noise_level:.3g}"
    )
    summary.add(
        "weight",
        f"{result.weight:.4g} on {penalty} ({found})",
        weight=result.weight,
        noise_level=result.noise_level,
    )


def show(
    axes: Axes, values: NDArray[Any], title: str, colour: bool, limits: tuple[float, float]
) -> None:
    """Draw an image, or the middle one of a stack."""
    while values.ndim > 2 + colour:
        values = values[len(values) // 2]
    if colour and values.shape[-1] != 3:
        values = values.mean(axis=-1)
    scaled = np.clip((values.astype(np.float64) - limits[0]) / (limits[1] - limits[0] or 1), 0, 1)
    axes.imshow(np.nan_to_num(scaled), cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])


def show_picture(axes: Axes, picture: Picture, title: str) -> None:
    values = _blanked(picture.pixels, picture.unknown_samples)
    show(axes, values, title, picture.colour, _limits(values))


def _blanked(values: NDArray[Any], holes: NDArray[np.bool_] | None) -> NDArray[Any]:
    return values if holes is None or not holes.any() else np.where(holes, np.nan, values)


def _limits(values: NDArray[Any]) -> tuple[float, float]:
    return float(np.nanmin(values)), float(np.nanmax(values))


def _plot(
    path: str, picture: Picture, result: Restoration, holes: NDArray[np.bool_] | None
) -> None:
    figure = new_figure(14, 4.6)
    if len(picture.extent) == 1:
        signal, chart = figure.subplots(1, 2, width_ratios=[2.5, 1])
        signal.plot(picture.pixels, color="0.7", linewidth=0.7)
        signal.plot(result.x)
        signal.set(title="Input (grey) and result", xlabel="sample")
    else:
        before, after, chart = figure.subplots(1, 3)
        given, found = _blanked(picture.pixels, picture.unknown_samples), _blanked(result.x, holes)
        limits = _limits(found)
        show(before, given, "Input", picture.colour, limits)
        show(after, found, "Result", picture.colour, limits)
    draw_convergence(chart, result)
    save_figure(figure, path)


def require_finite(path: str, result: Result) -> None:
    if result.status == "diverged":
        raise ValueError(f"{path}: the numbers overflow; check their unit and the weight")


def deliver(
    options: argparse.Namespace,
    picture: Picture,
    result: Restoration,
    holes: NDArray[np.bool_] | None,
) -> Summary:
    """Write, plot and summarise a result. The samples in `holes` stay nodata."""
    require_finite(options.file, result)
    if options.output:
        write_picture(options.output, picture.with_values(result.x, holes))
    if options.plot:
        _plot(options.plot, picture, result, holes)
    summary = Summary()
    add_data(summary, picture)
    if holes is not None and holes.any():
        share = float(holes.mean())
        summary.add("nodata", f"{share:.1%} of the samples, left as they are", nodata_share=share)
    if "weight" in options:
        add_weight(summary, options.penalty, result)
    summary.add_result(result)
    summary.add_files(options.output, options.plot)
    return summary
