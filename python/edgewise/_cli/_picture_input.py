"""Reading the pictures that subcommands take."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import FLOAT32, Floats, as_floats, refuse_entries
from .._io.pictures import PICTURE_SUFFIXES, Picture, check_picture_output, read_picture
from ._common import check_outputs


def looks_coloured(picture: Picture) -> bool:
    return picture.is_data and picture.pixels.ndim == 3 and picture.pixels.shape[2] <= 4


def read_plane(path: str, *, palette_indices: bool = False, holes: bool = False) -> Picture:
    """One grey or colour picture with finite values, or with `holes` also NaN and nodata."""
    picture = read_picture(path, palette_indices=palette_indices)
    if looks_coloured(picture):
        picture = replace(picture, colour=True)
    if len(picture.extent) != 2:
        raise ValueError(
            f"{path}: one picture is needed, but this has shape {picture.pixels.shape}"
        )
    refused = ~np.isfinite(picture.pixels)
    refuse_entries(path, refused & ~picture.unknown_samples if holes else refused, picture.pixels)
    return picture


def read_pair(*paths: str) -> list[Picture]:
    first, second = pictures = [read_plane(path, holes=True) for path in paths]
    if first.extent != second.extent:
        sizes = [" x ".join(map(str, picture.extent)) for picture in pictures]
        raise ValueError(f"{paths[0]} has {sizes[0]} pixels, but {paths[1]} has {sizes[1]}")
    return pictures


def require_size(path: str, extent: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if extent != wanted:
        raise ValueError(f"{path}: its size is {extent}, but the picture's is {wanted}")


def holes_of(picture: Picture) -> NDArray[np.bool_] | None:
    """The samples that a TIFF has as nodata, and that a result should too; None without any."""
    if picture.nodata is None:
        return None
    holes = picture.unknown_samples
    return holes if holes.any() else None


def load_picture(options: argparse.Namespace, *other_inputs: str | None) -> tuple[Picture, Floats]:
    """The input and its values, with NaN for nodata, once the outputs are known to be writable."""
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
    if (holes := holes_of(picture)) is not None:
        if holes.all():
            raise ValueError(f"{options.file}: every pixel is nodata")
        values = np.where(holes, np.nan, values)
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


def unknown_in(picture: Picture, mask: str | None) -> NDArray[np.bool_] | None:
    """The pixels that have no data, or that the file `mask` marks."""
    if mask is None:
        return picture.unknown
    marks = load_marks(mask, picture).reshape(picture.extent) != 0
    return np.asarray(marks if picture.unknown is None else marks | picture.unknown)
