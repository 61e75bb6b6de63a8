"""Remove noise from a signal, an image or a stack.

The weight is in the file's own units: for noise of 25 grey levels, about 20.

examples:
  edgewise denoise noisy.png -o clean.png
  edgewise denoise counts.tif -o clean.tif --noise poisson --spacing 2 1 1
  edgewise denoise signal.txt -o steps.txt --weight 5 --plot signal.png
"""

from __future__ import annotations

import argparse

import numpy as np

from .._imaging.denoise import COUPLINGS, METHODS, NOISES, denoise
from ._common import (
    Summary,
    add_checkpoint_option,
    add_solver_options,
    interval,
    number_or_word,
    solver_options,
)
from ._imaging import add_picture_arguments, deliver, load_marks, load_picture


def configure(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    add = parser.add_argument_group("model").add_argument
    add(
        "--weight",
        type=number_or_word,
        default="auto",
        help="auto (default) or a number; larger is smoother",
    )
    add("--penalty", default="tv", help="tv (default), tv-aniso, huber, tgv or smooth")
    add(
        "--noise", choices=NOISES, default=NOISES[0], help="the kind of noise (default %(default)s)"
    )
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
    add("--bounds", type=interval, metavar="LOW:HIGH", help="the values allowed")
    add(
        "--missing",
        metavar="FILE",
        help="a picture that is not zero where pixels are unknown; NaN always is",
    )
    add("--delta", type=float, help="the gradient at which huber turns linear")
    add("--alpha", type=float, help="the relative weight of tgv's second order")
    add("--method", choices=METHODS, default=METHODS[0], help="the solver (default %(default)s)")
    add_solver_options(parser)
    add_checkpoint_option(parser)


def run(options: argparse.Namespace) -> Summary:
    picture, values = load_picture(options, options.missing)
    missing = np.isnan(values) | (
        False if options.missing is None else load_marks(options.missing, picture)
    )
    model = {
        name: getattr(options, name)
        for name in (
            "penalty",
            "noise",
            "coupling",
            "spacing",
            "bounds",
            "delta",
            "alpha",
            "method",
            "checkpoint",
        )
    }
    result = denoise(
        values,
        options.weight,
        channel_axis=-1 if picture.colour else None,
        missing=missing if missing.any() else None,
        **model,
        **solver_options(options),
    )
    return deliver(options, picture, result)
