"""Grey or colour pictures as float32 planes from 0 to 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, as_floats, as_mask, real_array

# No camera gives more; such values stand for no data.
_LARGEST_SAMPLE = 1e30


def planes_of(name: str, image: ArrayLike) -> Floats:
    """One or three planes from a grey or colour picture with channels last, without its alpha."""
    array = np.asarray(image)
    if array.ndim == 3 and array.shape[2] in (2, 4):
        array = array[..., :-1]
    pixels = real_array(name, array)
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (1,), (3,)) or not pixels.size:
        raise ValueError(f"{name} must be grey or colour with channels last, not {pixels.shape}")
    return np.moveaxis(np.atleast_3d(pixels), 2, 0)


def planes_with_gaps(name: str, image: ArrayLike, missing: ArrayLike | None = None) -> Floats:
    """As `planes_of`, with NaN in all planes of a pixel that is unknown.

    Such a pixel is True in `missing`, masked, not finite, or at the end of its type's range.
    """
    array = np.asarray(np.ma.getdata(image))
    if array.dtype.kind != "f" and missing is None and not np.ma.is_masked(image):
        return planes_of(name, array)
    values = as_floats(name, array)
    unknown = np.ma.getmaskarray(np.ma.asarray(image)) | ~(np.abs(values) < _LARGEST_SAMPLE)
    planes = planes_of(name, np.where(unknown, 0, values))
    gaps = planes_of(name, unknown).any(axis=0)
    if missing is not None:
        marks = as_mask(missing)
        if marks.shape != gaps.shape:
            raise ValueError(f"the mask has shape {marks.shape}, but {name} has {gaps.shape}")
        gaps |= marks
    if gaps.all():
        raise ValueError(f"{name}[0, 0] is NaN or masked, and so is every other pixel")
    return np.where(gaps, np.nan, planes)


def without_outliers(picture: Floats) -> Floats:
    """Clips the few hot or dead samples that would otherwise set a picture's scale."""
    low, high = np.quantile(picture[:, :: 1 + picture.shape[1] // 100, ::2], [0.002, 0.998])
    limits = 2 * low - high, 2 * high - low
    wild = high > low and (picture.min() < limits[0] or picture.max() > limits[1])
    # A small object on a noisy ground is no outlier.
    wild = wild and np.sum((picture < limits[0]) | (picture > limits[1])) < max(
        1e-4 * picture.size, 4
    )
    return picture.clip(*limits) if wild else picture


def unit_planes(*pictures: Floats) -> list[Floats]:
    """The pictures in float32, on one scale that runs from 0 to 1 whatever the bit depth."""
    darkest = min(picture.min() for picture in pictures)
    span = max(picture.max() for picture in pictures) - darkest or 1
    return [
        np.divide(p - darkest, span, out=np.empty(p.shape, np.float32), casting="same_kind")
        for p in pictures
    ]
