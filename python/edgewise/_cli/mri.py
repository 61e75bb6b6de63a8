"""Reconstruct an MR image from undersampled Cartesian k-space.

The input is a complex NPY array with the coils first, zero frequency in the middle, and zeros where
nothing was sampled. NPY output is complex, TIFF and PFM hold the magnitude, and PNG scales it to 16
bits.

examples:
  edgewise mri kspace.npy -o image.png
  edgewise mri kspace.npy --coil-maps maps.npy --weight 0.002 -o image.npy
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Complex
from .._base.files import replacing
from .._imaging.mri import MRIResult, mri
from .._io.figures import draw_convergence, new_figure, save_figure
from .._io.pictures import Picture, check_picture_output, write_picture
from .._io.pictures.read import read_complex
from ._common import Summary, add_checkpoint_option, add_solver_options, check_outputs
from ._picture_options import add_model_arguments, model_options
from ._picture_output import add_weight, require_finite, show


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="k-space, as NPY")
    parser.add_argument("-o", "--output", metavar="FILE", help="the image: NPY, TIFF, PFM or PNG")
    parser.add_argument("--plot", metavar="FILE", help="zero-filled, result and convergence")
    add = add_model_arguments(parser)
    add("--coil-maps", metavar="FILE", help="NPY of k-space's shape; by default from its centre")
    add_solver_options(parser, certify=True)
    add_checkpoint_option(parser)


def _magnitude(path: str, image: ArrayLike) -> Picture:
    sizes = np.abs(image).astype(np.float32)
    if Path(path).suffix.lower() != ".png":
        return Picture(sizes)
    return Picture(np.rint(sizes / (sizes.max() or 1) * 65535).astype(np.uint16))


def _plot(path: str, kspace: Complex, result: MRIResult) -> None:
    figure = new_figure(13, 5)
    before, after, chart = figure.subplots(1, 3)
    axes_of_picture = range(1, result.coil_maps.ndim)
    coils = np.fft.ifftn(kspace.reshape(result.coil_maps.shape), axes=axes_of_picture)
    zero_filled = np.fft.fftshift(np.linalg.norm(coils, axis=0))
    for axes, sizes, title in (
        (before, zero_filled, "Zero-filled"),
        (after, np.abs(result.x), "Result"),
    ):
        show(axes, sizes, title, False, (0, float(np.quantile(sizes, 0.999))))
    draw_convergence(chart, result)
    save_figure(figure, path)


def run(options: argparse.Namespace) -> Summary:
    check_outputs(
        options, (".npy", ".tif", ".tiff", ".pfm", ".png"), [options.file, options.coil_maps]
    )
    kspace = read_complex(options.file)
    maps = read_complex(options.coil_maps) if options.coil_maps else None
    if options.output and kspace.ndim > 2:
        check_picture_output(options.output, _magnitude(options.output, np.zeros_like(kspace[0])))
    try:
        result = mri(kspace, options.weight, coil_maps=maps, **model_options(options, "certify"))
    except ValueError as error:
        raise ValueError(f"{options.file}: {error}") from None
    require_finite(options.file, result)
    if options.output and Path(options.output).suffix.lower() == ".npy":
        with replacing(options.output) as file:
            np.save(file, result.x)
    elif options.output:
        write_picture(options.output, _magnitude(options.output, result.x))
    if options.plot:
        _plot(options.plot, kspace, result)
    summary, coils = Summary(), len(result.coil_maps)
    share = float(kspace.reshape(coils, -1).any(axis=0).mean())
    size = " x ".join(map(str, result.x.shape))
    summary.add(
        "data",
        f"{size}, {coils} coils, {share:.1%} sampled",
        shape=result.x.shape,
        coils=coils,
        sampled=share,
    )
    add_weight(summary, options.penalty, result)
    summary.add_result(result)
    summary.add_files(options.output, options.plot)
    return summary
