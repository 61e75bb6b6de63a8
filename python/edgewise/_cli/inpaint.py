"""Fill in the missing parts of a picture.

Pixels are missing where --missing is not zero, and where they are NaN. Without either, the
transparent ones are. A TIFF's nodata is filled where --missing marks it, or everywhere without
--missing.

examples:
  edgewise inpaint scratched.png --missing scratches.png -o whole.png
  edgewise inpaint sparse.png --missing holes.png --penalty shearlet -o whole.png
  edgewise inpaint fragments.png --missing lost.png --grey photograph.png -o colour.png
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from .._imaging.inpaint import inpaint
from ._common import Summary, add_checkpoint_option, add_solver_options
from ._picture_input import holes_of, load_marks, load_picture, read_plane, require_size
from ._picture_options import add_model_arguments, add_picture_arguments, model_options
from ._picture_output import deliver


def configure(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    parser.add_argument("--missing", metavar="FILE", help="not zero where pixels are unknown")
    parser.add_argument(
        "--grey", "--gray", metavar="FILE", help="a whole grey picture of the scene"
    )
    add_model_arguments(parser, weight=False)
    parser.set_defaults(penalty=None)
    add_solver_options(parser, tol=1e-3, certify=True)
    add_checkpoint_option(parser)


def run(options: argparse.Namespace) -> Summary:
    picture, values = load_picture(options, options.missing, options.grey)
    missing, holes = np.isnan(values), None
    if options.missing:
        marks = load_marks(options.missing, picture)
        missing |= marks
        if (holes := holes_of(picture)) is not None:
            holes &= ~marks
    elif picture.alpha is not None and not missing.any():
        missing |= np.expand_dims(picture.alpha == 0, (-1,) if picture.colour else ())
        picture = replace(picture, alpha=None, premultiplied=False)
    if options.missing and not (missing if holes is None else marks).any():
        raise ValueError(f"{options.missing}: it marks no pixel as missing")
    if not missing.any():
        raise ValueError(f"{options.file}: no pixel is NaN or transparent; give --missing")
    grey = None
    if options.grey:
        if not picture.colour:
            raise ValueError(f"{options.file}: with --grey, this must hold the coloured fragments")
        photograph = read_plane(options.grey)
        require_size(options.grey, photograph.extent, picture.extent)
        grey = np.atleast_3d(photograph.pixels).mean(axis=-1)
    result = inpaint(
        values,
        missing,
        channel_axis=-1 if picture.colour else None,
        grey=grey,
        **model_options(options, "certify"),
    )
    return deliver(options, picture, result, holes)
