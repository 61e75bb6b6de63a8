"""Find the disparities of a rectified pair, with a bound on their energy.

examples:
  edgewise stereo left.png right.png --disparities 0:99 -o disp.pfm --plot view.png
  edgewise stereo im0.png im1.png --calib calib.txt --depth depth.tif --truth disp0GT.pfm
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._base.arrays import Floats, number
from .._io.figures import draw_convergence, new_figure, save_figure
from .._io.pictures import Picture, read_picture
from .._stereo.label import METHODS
from .._stereo.match import StereoResult, stereo
from ._common import (
    Summary,
    add_checkpoint_option,
    add_solver_options,
    check_outputs,
    interval,
    solver_options,
)
from ._disparity_files import MAP_SUFFIXES, Calibration, check_range, read_truth, write_map
from ._picture_input import read_pair
from ._picture_output import show, show_picture


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("left", help="the left picture")
    add("right", help="the right picture, of the same size")
    add("-o", "--output", metavar="FILE", help="disparities as .pfm, KITTI .png, .tif or .npy")
    add("--plot", metavar="FILE", help="the picture, the map, its validity and the convergence")
    add(
        "--disparities",
        type=interval,
        metavar="LOW:HIGH",
        help="both included (default: from calib.txt, else 0:63)",
    )
    add(
        "--calib",
        metavar="FILE",
        help="a Middlebury calib.txt (default: the one beside LEFT, if any)",
    )
    add("--depth", metavar="FILE", help="depths as .pfm, .tif or .npy; needs the calibration")
    add("--truth", metavar="FILE", help="true disparities, to print error rates")
    add(
        "--truth-scale",
        type=float,
        metavar="S",
        help="stored value per pixel of disparity (default 256 for 16 bits)",
    )
    add("--truth-mask", metavar="FILE", help="count only the pixels that are white here")
    add = parser.add_argument_group("model").add_argument
    add("--weight", type=float, default=1.0, help="smoothness relative to the default")
    add("--window", type=int, default=5, help="the census window: 3, 5 (default) or 7")
    add("--no-subpixel", dest="subpixel", action="store_false", help="keep whole disparities")
    add(
        "--no-check",
        dest="check",
        action="store_false",
        help="skip the right view, which halves the time",
    )
    add("--no-fill", dest="fill", action="store_false", help="leave invalid pixels unknown")
    add("--method", choices=METHODS, default=METHODS[0], help="the solver (default %(default)s)")
    add_solver_options(parser, tol=1e-2)
    add_checkpoint_option(parser)


def _calibration(options: argparse.Namespace, left: Picture) -> Calibration | None:
    beside = Path(options.left).with_name("calib.txt")
    needed = options.depth or options.disparities is None
    path = options.calib or (str(beside) if needed and beside.exists() else None)
    if path is None:
        if options.depth:
            raise ValueError("--depth needs a calibration (--calib)")
        return None
    calibration = Calibration.read(path)
    calibration.check_size(*left.pixels.shape[:2])
    if options.depth:
        calibration.depth(np.ones(1))
    return calibration


def _truth(options: argparse.Namespace, shape: tuple[int, ...]) -> Floats:
    scale = (
        None
        if options.truth_scale is None
        else number("--truth-scale", options.truth_scale, positive=True)
    )
    truth = read_truth(options.truth, scale)
    mask = np.ones(shape) if options.truth_mask is None else read_picture(options.truth_mask).pixels
    for path, array in ((options.truth, truth), (options.truth_mask, mask)):
        if array.shape != shape:
            raise ValueError(f"{path}: its size is {array.shape}, but the pictures' is {shape}")
    truth[mask != mask.max()] = np.nan
    if np.isnan(truth).all():
        raise ValueError(f"{options.truth}: no pixel has a known disparity")
    return truth


def _plot(path: str, left: Picture, match: StereoResult) -> None:
    rows, columns = match.disparity.shape
    figure = new_figure(12, float(np.clip(11 * rows / columns, 5, 12)))
    (picture, disparity), (validity, chart) = figure.subplots(2, 2)
    show_picture(picture, left, "Left picture")
    figure.colorbar(disparity.imshow(match.disparity, cmap="turbo"), label="pixels", shrink=0.8)
    disparity.set(title="Disparity", xticks=[], yticks=[])
    show(validity, match.valid, "Valid (white)", False, (0, 1))
    draw_convergence(chart, match.result)
    save_figure(figure, path)


def _add_errors(summary: Summary, disparity: Floats, truth: Floats) -> None:
    errors = np.abs(disparity - truth)[~np.isnan(truth)]
    rates = {f"{limit:g}": float(np.mean(~(errors <= limit))) for limit in (0.5, 1, 2, 4)}
    average = float(np.nanmean(errors))
    text = ", ".join(f"{rate:.2%} over {limit}" for limit, rate in rates.items())
    summary.add(
        "errors", f"{text}; mean {average:.3f} pixels", error_rates=rates, mean_error=average
    )


def run(options: argparse.Namespace) -> Summary:
    inputs = [options.left, options.right, options.truth, options.truth_mask, options.calib]
    check_outputs(
        options, MAP_SUFFIXES, inputs, [(options.depth, [s for s in MAP_SUFFIXES if s != ".png"])]
    )
    left, right = read_pair(options.left, options.right)
    calibration = _calibration(options, left)
    ends = options.disparities or (0, calibration.number("ndisp") - 1 if calibration else 63)
    if not all(float(end).is_integer() for end in ends):
        raise ValueError(f"disparities must be whole numbers, not {ends[0]:g}:{ends[1]:g}")
    least, greatest = map(int, ends)
    if options.output and least <= greatest:
        check_range(options.output, least, greatest)
    truth = _truth(options, left.pixels.shape[:2]) if options.truth else None

    model = {
        name: getattr(options, name)
        for name in (
            "weight",
            "window",
            "subpixel",
            "check",
            "fill",
            "method",
            "checkpoint",
            "comm",
        )
    }
    match = stereo(left.pixels, right.pixels, (least, greatest), **model, **solver_options(options))
    if not options.leads:
        return Summary()
    if options.output:
        write_map(options.output, match.disparity)
    if options.depth and calibration:
        write_map(options.depth, calibration.depth(match.disparity))
    if options.plot:
        _plot(options.plot, left, match)

    summary, (rows, columns) = Summary(), match.disparity.shape
    source = f" (from {calibration.path})" if calibration and not options.disparities else ""
    summary.add(
        "data",
        f"{rows} x {columns}, disparities {least} to {greatest}{source}",
        shape=[rows, columns],
        disparities=[least, greatest],
    )
    summary.add("valid", f"{match.valid.mean():.1%} of the pixels", valid=float(match.valid.mean()))
    if truth is not None:
        _add_errors(summary, match.disparity, truth)
    summary.add_result(match.result)
    summary.add_files(options.output, options.depth, options.plot)
    return summary
