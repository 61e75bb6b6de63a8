"""Remove noise from a signal, an image or a stack.

The weight is in the file's own units: for noise of 25 grey levels, about 20.

Text holds one column or one row, in UTF-8, UTF-16 or a legacy code page. Titles, comments and blank
lines are skipped. NaN, NA, #N/A, "" and an empty cell within a row are missing values.

examples:
  edgewise denoise noisy.png -o clean.png
  edgewise denoise counts.tif -o clean.tif --noise poisson --spacing 2 1 1
  edgewise denoise signal.txt -o steps.txt --weight 5 --plot signal.png
"""

from __future__ import annotations

import argparse

import numpy as np

from .._imaging.denoise import COUPLINGS, METHODS, denoise
from ._common import (
    Summary,
    add_checkpoint_option,
    add_solver_options,
)
from ._picture_input import holes_of, load_marks, load_picture
from ._picture_options import (
    add_model_arguments,
    add_noise_arguments,
    add_picture_arguments,
    model_options,
)
from ._picture_output import deliver


def configure(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    add = add_model_arguments(parser)
    add_noise_arguments(add)
    add(
        "--coupling",
        choices=COUPLINGS,
        default=COUPLINGS[0],
        help="how colours share edges (default %(default)s)",
    )
    add(
        "--spacing",
        type=float,
        nargs="+",
        metavar="D",
        help="distances between samples along each axis",
    )

    add(
        "--missing",
        metavar="FILE",
        help="a picture that is not zero where pixels are unknown; NaN and nodata always are",
    )
    add("--method", choices=METHODS, default=METHODS[0], help="the solver (default %(default)s)")
    add_solver_options(parser)
    add_checkpoint_option(parser)


def run(options: argparse.Namespace) -> Summary:
    picture, values = load_picture(options, options.missing)
    missing = np.isnan(values) | (
        False if options.missing is None else load_marks(options.missing, picture)
    )
    result = denoise(
        values,
        options.weight,
        channel_axis=-1 if picture.colour else None,
        missing=missing if missing.any() else None,
        **model_options(options, "noise", "coupling", "spacing", "bounds", "method"),
    )
    return deliver(options, picture, result, holes_of(picture))
