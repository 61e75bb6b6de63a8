"""Find the motion between two pictures.

examples:
  edgewise flow frame10.png frame11.png -o motion.flo --plot motion.png
  edgewise flow frame10.png frame11.png --truth flow10.flo
  edgewise flow 000000_10.png 000000_11.png --truth flow_occ.png --kitti -o motion.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._base.arrays import Floats
from .._imaging.flo import read_flo, write_flo
from .._imaging.flow import optical_flow
from .._imaging.flow_colours import flow_colours
from .._imaging.kitti_flow import read_kitti_flow, write_kitti_flow
from .._io.figures import new_figure, save_figure
from .._io.pictures import Picture, read_picture, write_picture
from ._common import Summary, add_solver_options, check_outputs, solver_options
from ._picture_input import read_pair, require_size, unknown_in
from ._picture_output import add_data, require_finite, show_picture


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", help="the earlier picture")
    add("second", help="the later picture")
    add("-o", "--output", metavar="FILE", help="the flow: FLO or NPY, or its colours as PNG")
    add("--plot", metavar="FILE", help="the picture, and the flow with its colour wheel")
    add("--truth", metavar="FILE", help="a .flo file or KITTI PNG to compare with")
    add("--kitti", action="store_true", help="write a PNG output as KITTI's 16-bit vectors")
    add("--mask", metavar="FILE", help="a picture that is not zero where both are unknown")
    add("--weight", type=float, default=1.0, help="the smoothness relative to the default")
    add(
        "--warps",
        type=int,
        default=2,
        help="linearisations on the finest level (default %(default)s)",
    )
    add("--levels", type=int, help="the most levels of the pyramid")
    add("--no-median", action="store_true", help="leave out the median filter")
    add_solver_options(parser, tol=0.1)


def _plot(path: str, picture: Picture, flow: Floats) -> None:
    figure = new_figure(13, 4.6)
    before, motion, wheel = figure.subplots(1, 3, width_ratios=[3, 3, 1.2])
    longest = float(np.quantile(np.linalg.norm(flow, axis=-1), 0.995)) or 1.0
    show_picture(before, picture, "First picture")
    motion.imshow(flow_colours(flow, longest))
    motion.set(title="Flow", xticks=[], yticks=[])
    vectors = np.stack(np.meshgrid(*[np.linspace(-longest, longest, 201)] * 2), axis=-1)
    inside = 255 * (np.linalg.norm(vectors, axis=-1) <= longest)
    wheel.imshow(
        np.dstack([flow_colours(vectors, longest), inside]),
        extent=(-longest, longest, longest, -longest),
    )
    wheel.set(xlabel="rightwards (pixels)", ylabel="downwards")
    save_figure(figure, path)


def _read_truth(path: str) -> Floats:
    if Path(path).suffix.lower() != ".png":
        return read_flo(path)
    if read_picture(path).pixels.dtype != np.uint16:
        raise ValueError(f"{path}: this is not a .flo file, nor a KITTI flow of 16 bits")
    return read_kitti_flow(path)


def run(options: argparse.Namespace) -> Summary:
    inputs = [options.first, options.second, options.truth, options.mask]
    check_outputs(options, (".flo", ".npy", ".png"), inputs)
    suffix = Path(options.output or "").suffix.lower()
    if options.kitti and suffix != ".png":
        raise ValueError("--kitti needs an output that ends in .png")
    first, second = read_pair(options.first, options.second)
    truth = _read_truth(options.truth) if options.truth else None
    if truth is not None:
        require_size(options.truth, truth.shape[:2], first.extent)
        if np.isnan(truth).all():
            raise ValueError(f"{options.truth}: no vector is known")
    found = optical_flow(
        first.pixels,
        second.pixels,
        options.weight,
        warps=options.warps,
        levels=options.levels,
        median=not options.no_median,
        mask=(unknown_in(first, options.mask), unknown_in(second, options.mask)),
        **solver_options(options),
    )
    require_finite(options.first, found.result)
    if suffix == ".flo":
        write_flo(options.output, found.flow)
    elif options.kitti:
        write_kitti_flow(options.output, found.flow)
    elif suffix:
        pixels = flow_colours(found.flow) if suffix == ".png" else found.flow
        write_picture(options.output, Picture(pixels, colour=True, georeference=first.georeference))
    if options.plot:
        _plot(options.plot, first, found.flow)

    summary, lengths = Summary(), np.linalg.norm(found.flow, axis=-1)
    add_data(summary, first)
    mean, longest = float(lengths.mean()), float(lengths.max())
    summary.add(
        "motion",
        f"{mean:.3g} pixels on average, up to {longest:.3g}",
        mean_motion=mean,
        longest_motion=longest,
    )
    if found.occluded is not None and found.valid is not None:
        occluded, valid = float(found.occluded.mean()), float(found.valid.mean())
        summary.add(
            "pixels",
            f"{valid:.0%} confirmed, {occluded:.0%} occluded",
            valid_share=valid,
            occluded_share=occluded,
        )
    if truth is not None:
        error = float(np.nanmean(np.linalg.norm(found.flow - truth, axis=-1)))
        summary.add("truth", f"mean end-point error {error:.3f} pixels", end_point_error=error)
    summary.add_result(found.result)
    summary.add_files(options.output, options.plot)
    return summary
