"""Undo a known blur.

The kernel is a grey picture or an array. It is scaled to add up to 1.

examples:
  edgewise deblur shaken.png --kernel shake.png -o sharp.png
  edgewise deblur counts.tif --gaussian 1.5 --noise poisson -o sharp.tif
"""

from __future__ import annotations

import argparse
import functools
import math

import numpy as np

from .._base.arrays import Floats, number, real_array
from .._imaging.deblur import BORDERS, deblur
from .._io.pictures import read_picture
from ._common import Summary, add_checkpoint_option, add_solver_options
from ._picture_input import holes_of, load_picture
from ._picture_options import (
    add_model_arguments,
    add_noise_arguments,
    add_picture_arguments,
    model_options,
)
from ._picture_output import deliver


def configure(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    blur = parser.add_mutually_exclusive_group(required=True)
    blur.add_argument("--kernel", metavar="FILE", help="the picture of a blurred point")
    blur.add_argument("--gaussian", type=float, metavar="SIGMA", help="a Gaussian blur, in pixels")
    add = add_model_arguments(parser)
    add_noise_arguments(add)
    add(
        "--border",
        choices=BORDERS,
        default=BORDERS[0],
        help="what lies beyond the picture (default %(default)s)",
    )
    add("--filters", metavar="FILE", help="a stack of filters, as the penalty")
    add_solver_options(parser, certify=True)
    add_checkpoint_option(parser)


def _kernel(options: argparse.Namespace, extent: tuple[int, ...]) -> Floats:
    if options.kernel is None:
        sigma = number("--gaussian", options.gaussian, positive=True)
        reaches = (min(math.ceil(4 * sigma), n) for n in extent)
        lines = (np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) for reach in reaches)
        taps: Floats = functools.reduce(np.multiply.outer, lines)
    else:
        picture = read_picture(options.kernel)
        taps = real_array(options.kernel, picture.pixels)
        taps = taps.mean(axis=-1) if picture.colour else taps
        if not taps.sum() > 0:
            raise ValueError(f"{options.kernel}: the kernel must add up to more than zero")
    return np.asarray(taps / taps.sum())


def run(options: argparse.Namespace) -> Summary:
    picture, values = load_picture(options, options.kernel, options.filters)
    model = model_options(options, "noise", "bounds", "border", "certify")
    if options.filters:
        filters = read_picture(options.filters).pixels
        model["penalty"] = filters[None] if filters.ndim == len(picture.extent) else filters
        options.penalty = options.filters
    holes = holes_of(picture)
    result = deblur(
        real_array(options.file, values) if holes is None else values,
        _kernel(options, picture.extent),
        options.weight,
        channel_axis=-1 if picture.colour else None,
        missing=holes,
        **model,
    )
    return deliver(options, picture, result, holes)
