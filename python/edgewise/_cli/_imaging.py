"""What the subcommands that turn one picture into another share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import FLOAT32, Floats, as_floats, refuse_entries
from .._figures import draw_convergence, new_figure, save_figure
from .._imaging.denoise import NOISES
from .._imaging.layout import Restoration
from .._pictures import PICTURE_SUFFIXES, Picture, check_picture_output, read_picture, write_picture
from .._result import Result
from ._common import Summary, check_outputs, interval, number_or_word, solver_options

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def add_picture_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="PNG, JPEG, TIFF, PFM, NPY, or a column of numbers")
    parser.add_argument("-o", "--output", metavar="FILE", help="the result, at the same bit depth")
    parser.add_argument("--plot", metavar="FILE", help="before, after and convergence")
    parser.add_argument(
        "--colour",
        "--color",
        action="store_true",
        help="the last axis of an NPY array holds colours",
    )


def add_model_arguments(
    parser: argparse.ArgumentParser, penalties: Sequence[str], weight: bool = True
) -> Callable[..., Any]:
    """Returns the function that adds further arguments to the same group."""
    add = parser.add_argument_group("model").add_argument
    if weight:
        add(
            "--weight",
            type=number_or_word,
            default="auto",
            help="auto (default) or a number; larger is smoother",
        )
    add("--penalty", default="tv", help=f"tv (default), {', '.join(penalties[1:])}")
    add("--delta", type=float, help="the gradient at which huber turns linear")
    add("--alpha", type=float, help="the relative weight of tgv's second order")
    return add


def add_noise_arguments(add: Callable[..., Any]) -> None:
    add(
        "--noise", choices=NOISES, default=NOISES[0], help="the kind of noise (default %(default)s)"
    )
    add("--bounds", type=interval, metavar="LOW:HIGH", help="the values allowed")


def model_options(options: argparse.Namespace, *more: str) -> dict[str, Any]:
    names = ("penalty", "delta", "alpha", "checkpoint", *more)
    return {name: getattr(options, name) for name in names} | solver_options(options)


def looks_coloured(picture: Picture) -> bool:
    return picture.is_data and picture.pixels.ndim == 3 and picture.pixels.shape[2] <= 4


def read_plane(path: str, *, palette_indices: bool = False) -> Picture:
    """One grey or colour picture with finite values."""
    picture = read_picture(path, palette_indices=palette_indices)
    if looks_coloured(picture):
        picture = replace(picture, colour=True)
    if len(picture.extent) != 2:
        raise ValueError(
            f"{path}: one picture is needed, but this has shape {picture.pixels.shape}"
        )
    refuse_entries(path, ~np.isfinite(picture.pixels), picture.pixels)
    return picture


def read_pair(*paths: str) -> list[Picture]:
    first, second = pictures = [read_plane(path) for path in paths]
    if first.extent != second.extent:
        sizes = [" x ".join(map(str, picture.extent)) for picture in pictures]
        raise ValueError(f"{paths[0]} has {sizes[0]} pixels, but {paths[1]} has {sizes[1]}")
    return pictures


def require_size(path: str, extent: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if extent != wanted:
        raise ValueError(f"{path}: its size is {extent}, but the picture's is {wanted}")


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


def load_picture(options: argparse.Namespace, *other_inputs: str | None) -> tuple[Picture, Floats]:
    """The input and its values, once it is certain that the outputs can be written."""
    check_outputs(options, PICTURE_SUFFIXES, [options.file, *other_inputs])
    picture = read_picture(options.file)
    # Scripts rely on denoise taking such an array as a volume.
    if options.colour or (options.command != "denoise" and looks_coloured(picture)):
        picture = replace(picture, colour=True)
    if options.output:
        check_picture_output(options.output, picture)
    # Eight bits leave float32 digits to spare, and it is twice as fast.
    single = picture.pixels.dtype.itemsize == 1 and not 0 < options.tol < 1e-5
    values = as_floats(options.file, picture.pixels, FLOAT32 if single else None)
    refuse_entries(options.file, np.isinf(values), values)
    return picture, values


def load_marks(path: str, picture: Picture) -> NDArray[np.bool_]:
    """Where another picture of the same size is not zero, shaped to broadcast against this one."""
    marks = read_picture(path)
    require_size(path, marks.extent, picture.extent)
    marked = marks.pixels.any(axis=-1) if marks.colour else marks.pixels != 0
    if marks.alpha is not None and not marks.alpha.all():
        # Strokes on a transparent layer mark in any colour, even black.
        drawn = marks.alpha > 0
        marked = drawn & marked if (drawn & marked).any() and drawn.mean() > 0.5 else drawn
    return np.expand_dims(marked, (-1,) if picture.colour else ())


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
    show(
        axes,
        picture.pixels,
        title,
        picture.colour,
        (float(picture.pixels.min()), float(picture.pixels.max())),
    )


def _plot(path: str, picture: Picture, result: Restoration) -> None:
    figure = new_figure(14, 4.6)
    if len(picture.extent) == 1:
        signal, chart = figure.subplots(1, 2, width_ratios=[2.5, 1])
        signal.plot(picture.pixels, color="0.7", linewidth=0.7)
        signal.plot(result.x)
        signal.set(title="Input (grey) and result", xlabel="sample")
    else:
        before, after, chart = figure.subplots(1, 3)
        limits = float(result.x.min()), float(result.x.max())
        show(before, picture.pixels, "Input", picture.colour, limits)
        show(after, result.x, "Result", picture.colour, limits)
    draw_convergence(chart, result)
    save_figure(figure, path)


def require_finite(path: str, result: Result) -> None:
    if result.status == "diverged":
        raise ValueError(f"{path}: the numbers overflow; check their unit and the weight")


def deliver(options: argparse.Namespace, picture: Picture, result: Restoration) -> Summary:
    require_finite(options.file, result)
    if options.output:
        write_picture(options.output, picture.with_values(result.x))
    if options.plot:
        _plot(options.plot, picture, result)
    summary = Summary()
    add_data(summary, picture)
    if "weight" in options:
        add_weight(summary, options.penalty, result)
    summary.add_result(result)
    summary.add_files(options.output, options.plot)
    return summary
