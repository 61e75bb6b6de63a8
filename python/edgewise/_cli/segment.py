"""Cut a picture into regions, from scribbles or from your own costs.

A scribble's number is its palette index or grey value. Colours are numbered from 1, in the order of
their red, green and blue. The commonest value, and whatever is transparent, is unmarked.

examples:
  edgewise segment photo.jpg --scribbles strokes.png --plot regions.png
  edgewise segment photo.jpg --scribbles strokes.png --mask 1 -o object.png
  edgewise segment costs.npy --costs --weight 2 -o labels.npy
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._imaging.segment import LENGTHS, RELAXATIONS, Segmentation, segment
from .._io.figures import draw_convergence, new_figure, save_figure
from .._io.pictures import Picture, check_picture_output, read_picture, write_picture
from ._common import Summary, add_solver_options, check_outputs, solver_options
from ._picture_input import read_plane, require_size
from ._picture_output import add_data, show_picture

_MOST_SCRIBBLES = 32
_NODATA_IN_MASK = 128


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="the picture, or with --costs an array with the regions along its last axis")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--scribbles", metavar="FILE", help="a picture with strokes for each region"
    )
    source.add_argument("--costs", action="store_true", help="the file holds costs")
    add("-o", "--output", metavar="FILE", help="each pixel's region: PNG, TIFF or NPY")
    add("--mask", type=int, metavar="N", help="write 255 for this region and 0 for the rest")
    add("--plot", metavar="FILE", help="the input, the regions and the convergence")
    add("--weight", type=float, default=1.0, help="larger gives shorter boundaries (default 1)")
    add(
        "--penalty",
        choices=LENGTHS,
        default=LENGTHS[0],
        help="how length is measured (default %(default)s)",
    )
    add(
        "--relaxation",
        choices=RELAXATIONS,
        default=RELAXATIONS[0],
        help="the convex form (default %(default)s)",
    )
    add_solver_options(parser, tol=None)


def _read_scribbles(path: str, extent: tuple[int, ...]) -> NDArray[np.int64]:
    picture = read_plane(path, palette_indices=True, holes=True)
    require_size(path, picture.extent, extent)
    pixels = np.nan_to_num(picture.pixels.reshape(np.prod(extent), -1))
    drawn = np.ones(len(pixels), bool) if picture.alpha is None else picture.alpha.ravel() > 0
    if (unknown := picture.unknown) is not None:
        drawn &= ~unknown.ravel()
    values, kinds, counts = np.unique(pixels, axis=0, return_inverse=True, return_counts=True)
    kinds = kinds.ravel()
    if drawn.mean() > 0.5:
        drawn &= kinds != counts.argmax()
    used = np.unique(kinds[drawn])
    if not 2 <= len(used) <= _MOST_SCRIBBLES:
        raise ValueError(
            f"{path}: it has strokes of {len(used)} colours, not 2 to {_MOST_SCRIBBLES}; "
            "draw without smoothing, and save as PNG"
        )
    greys = values[used, 0]
    as_stored = not picture.colour and bool(((greys > 0) & (greys % 1 == 0)).all())
    numbers = np.zeros(len(values), np.int64)
    numbers[used] = greys if as_stored else 1 + np.arange(len(used))
    return (numbers[kinds] * drawn).reshape(extent)


def _holes(picture: Picture) -> NDArray[np.bool_] | None:
    return None if picture.nodata is None else picture.unknown


def _label_picture(
    labels: NDArray[np.int64], mask: int | None, source: Picture, holes: NDArray[np.bool_] | None
) -> Picture:
    stored, nodata = labels if mask is None else 255 * (labels == mask), None
    if holes is not None:
        beyond_regions = int(np.iinfo(np.min_scalar_type(labels.max() + 1)).max)
        nodata = beyond_regions if mask is None else _NODATA_IN_MASK
        stored = np.where(holes, nodata, stored)
    pixels = stored.astype(np.min_scalar_type(stored.max()))
    return Picture(pixels, georeference=source.georeference, nodata=nodata)


def _plot(
    path: str,
    picture: Picture,
    scribbles: NDArray[Any] | None,
    found: Segmentation,
    known: NDArray[np.bool_],
) -> None:
    figure = new_figure(14, 4.6)
    before, after, chart = figure.subplots(1, 3)
    numbers = np.unique(found.labels)

    def paint(axes: Any, labels: NDArray[Any], shown: Any, opacity: float) -> None:
        places = np.ma.masked_where(
            ~np.broadcast_to(shown, labels.shape), np.searchsorted(numbers, labels) % 10
        )
        places = np.ma.atleast_2d(places[tuple(n // 2 for n in labels.shape[:-2])])
        axes.imshow(
            places, cmap="tab10", vmin=-0.5, vmax=9.5, alpha=opacity, interpolation="nearest"
        )

    if scribbles is None:
        paint(before, picture.pixels.argmin(axis=-1), known, 1)
        before.set(title="Least cost", xticks=[], yticks=[])
    else:
        show_picture(before, picture, "Scribbles")
        show_picture(after, picture, "")
        paint(before, scribbles, scribbles > 0, 1)
    paint(after, found.labels, known, 1 if scribbles is None else 0.55)
    after.set(title="Regions", xticks=[], yticks=[])
    draw_convergence(chart, found.result)
    save_figure(figure, path)


def run(options: argparse.Namespace) -> Summary:
    check_outputs(options, (".png", ".tif", ".tiff", ".npy"), [options.file, options.scribbles])
    picture = read_picture(options.file) if options.costs else read_plane(options.file, holes=True)
    holes = _holes(replace(picture, colour=True) if options.costs else picture)
    scribbles = None if options.costs else _read_scribbles(options.scribbles, picture.extent)
    shape = picture.pixels.shape[:-1] if scribbles is None else picture.extent
    regions = np.arange(picture.pixels.shape[-1]) if scribbles is None else np.unique(scribbles)[1:]
    if options.mask is not None and options.mask not in regions:
        raise ValueError(
            f"--mask is {options.mask}, but the regions are {', '.join(map(str, regions))}"
        )
    if options.output and shape:
        check_picture_output(options.output, Picture(np.zeros(shape, np.uint8)))
    inputs: dict[str, Any] = (
        {"costs": picture.pixels}
        if scribbles is None
        else {"image": picture.pixels, "scribbles": scribbles}
    )
    found = segment(
        **inputs,
        missing=holes,
        weight=options.weight,
        penalty=options.penalty,
        relaxation=options.relaxation,
        **solver_options(options),
    )
    known = np.ones(shape, bool) if holes is None else ~holes
    if options.output:
        write_picture(options.output, _label_picture(found.labels, options.mask, picture, holes))
    if options.plot:
        _plot(options.plot, picture, scribbles, found, known)

    summary = Summary()
    add_data(summary, picture)
    shares = {int(k): float(np.mean(found.labels[known] == k)) for k in regions}
    summary.add(
        "regions", ", ".join(f"{k}: {share:.1%}" for k, share in shares.items()), regions=shares
    )
    summary.add_result(found.result)
    summary.add_files(options.output, options.plot)
    return summary
