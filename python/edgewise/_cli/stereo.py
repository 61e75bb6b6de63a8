"""Find the disparities of a rectified pair, with a bound on their energy.

A depth is baseline * focal length / (disparity + doffs), in the unit of the baseline.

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
from .._stereo.views import view_of
from ._calibration import Calibration
from ._common import (
    Summary,
    add_checkpoint_option,
    add_solver_options,
    check_outputs,
    interval,
    number_or_word,
    solver_options,
)
from ._disparity_files import MAP_SUFFIXES, check_range, read_truth, write_cloud, write_map
from ._picture_input import read_pair, unknown_in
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
        help="both included (default: from calib.txt, else found from the pair)",
    )
    add(
        "--calib",
        metavar="FILE",
        help="Middlebury's, KITTI's or OpenCV's (default: calib.txt beside LEFT, if any)",
    )
    add("--depth", metavar="FILE", help="depths as .pfm, .tif or .npy; needs the calibration")
    add(
        "--cloud",
        metavar="FILE",
        help="the valid pixels as a .ply point cloud; needs the calibration",
    )
    add(
        "--confidence",
        metavar="FILE",
        help="a number from 0 to 1 for each pixel, as .pfm, .tif or .npy",
    )
    add("--mask", metavar="FILE", help="a picture that is not zero where both are unknown")
    add("--memory", metavar="SIZE", help="work in tiles to stay within this, such as 2G")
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
    add(
        "--truncation",
        type=number_or_word,
        default="auto",
        metavar="JUMP",
        help="larger jumps cost no more: auto (default), a number, or none for the convex model",
    )
    add("--window", type=int, default=5, help="the census window: 3, 5 (default) or 7")
    add("--no-subpixel", dest="subpixel", action="store_false", help="keep whole disparities")
    add(
        "--no-check",
        dest="check",
        action="store_false",
        help="do not compare the two views",
    )
    add("--no-fill", dest="fill", action="store_false", help="leave invalid pixels unknown")
    add("--method", choices=METHODS, default=METHODS[0], help="the solver (default %(default)s)")
    add_solver_options(parser, tol=1e-2)
    add_checkpoint_option(parser)


def _calibration(options: argparse.Namespace, left: Picture) -> Calibration | None:
    beside = Path(options.left).with_name("calib.txt")
    needs_geometry = options.depth or options.cloud
    needed = needs_geometry or options.disparities is None
    path = options.calib or (str(beside) if needed and beside.exists() else None)
    if path is None:
        if needs_geometry:
            raise ValueError(
                f"--{'depth' if options.depth else 'cloud'} needs a calibration (--calib)"
            )
        return None
    calibration = Calibration.read(path)
    calibration.check_size(*left.pixels.shape[:2])
    if needs_geometry:
        calibration.reprojection()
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


def _given_range(
    options: argparse.Namespace, calibration: Calibration | None
) -> tuple[int, int] | None:
    ends = options.disparities
    if ends is None and calibration and "ndisp" in calibration.entries:
        ends = 0, calibration.number("ndisp") - 1
    if ends is None:
        return None
    if not all(float(end).is_integer() for end in ends):
        raise ValueError(f"disparities must be whole numbers, not {ends[0]:g}:{ends[1]:g}")
    least, greatest = map(int, ends)
    if options.output and least <= greatest:
        check_range(options.output, least, greatest)
    return least, greatest


def _write(
    options: argparse.Namespace, left: Picture, match: StereoResult, calibration: Calibration | None
) -> None:
    if options.output:
        check_range(
            options.output, float(np.nanmin(match.disparity)), float(np.nanmax(match.disparity))
        )
        write_map(options.output, match.disparity, left)
    if options.confidence and match.confidence is not None:
        write_map(options.confidence, match.confidence, left)
    if options.depth and calibration:
        write_map(options.depth, calibration.depth(match.disparity), left)
    if options.cloud and calibration:
        colours = np.moveaxis(view_of("left", left.pixels, left.unknown, None), 0, -1)
        write_cloud(
            options.cloud,
            calibration.points(np.where(match.valid, match.disparity, np.nan)),
            colours,
        )
    if options.plot:
        _plot(options.plot, left, match)


def run(options: argparse.Namespace) -> Summary:
    inputs = [
        getattr(options, name) for name in ("left", "right", "truth", "truth_mask", "calib", "mask")
    ]
    of_floats = [suffix for suffix in MAP_SUFFIXES if suffix != ".png"]
    others = [
        (options.depth, of_floats),
        (options.confidence, of_floats),
        (options.cloud, [".ply"]),
    ]
    check_outputs(options, MAP_SUFFIXES, inputs, others)
    left, right = read_pair(options.left, options.right)
    calibration = _calibration(options, left)
    given = _given_range(options, calibration)
    truth = _truth(options, left.pixels.shape[:2]) if options.truth else None

    names = (
        "weight",
        "window",
        "subpixel",
        "check",
        "fill",
        "method",
        "memory",
        "checkpoint",
        "comm",
    )
    model = {name: getattr(options, name) for name in names} | solver_options(options)
    model["truncation"] = None if options.truncation == "none" else options.truncation
    masks = unknown_in(left, options.mask), unknown_in(right, options.mask)
    match = stereo(left.pixels, right.pixels, given, mask=masks, **model)
    if not options.leads:
        return Summary()
    _write(options, left, match, calibration)

    summary, (rows, columns) = Summary(), match.disparity.shape
    assert match.disparities is not None
    least, greatest = match.disparities
    source = (
        ""
        if options.disparities
        else f" (from {calibration.path if given and calibration else 'the pair'})"
    )
    summary.add(
        "data",
        f"{rows} x {columns}, disparities {least} to {greatest}{source}",
        shape=[rows, columns],
        disparities=[least, greatest],
    )
    if calibration and (options.depth or options.cloud):
        summary.add("depths", f"from {calibration.path}", calibration=str(calibration.path))
    summary.add("valid", f"{match.valid.mean():.1%} of the pixels", valid=float(match.valid.mean()))
    if truth is not None:
        _add_errors(summary, match.disparity, truth)
    summary.add_result(match.result)
    summary.add_files(
        options.output, options.confidence, options.depth, options.cloud, options.plot
    )
    return summary
