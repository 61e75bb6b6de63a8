"""Grey or colour pictures as float32 planes from 0 to 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats, as_floats, as_mask, real_array

Masks = ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None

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


def mask_of_each(mask: Masks) -> tuple[ArrayLike | None, ArrayLike | None]:
    """The masks of two pictures. A single one serves both."""
    # A single mask of two rows also has two items, but those have one axis.
    if isinstance(mask, tuple | list) and any(m is None or np.ndim(m) == 2 for m in mask):
        masks = list(mask)
    elif mask is None:
        return None, None
    else:
        array = np.asarray(mask)
        masks = list(array) if array.ndim == 3 else [array, array]
    if len(masks) != 2:
        raise ValueError("mask must be one array of shape (rows, columns), or a pair of them")
    return masks[0], masks[1]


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


def without_outliers(picture: Floats, marked: NDArray[np.bool_] | None = None) -> Floats:
    """Clips the few hot or dead samples that would otherwise set a picture's scale.

    In a small picture a few samples can be an object, and are if one of them is `marked`.
    """
    low, high = np.quantile(picture[:, :: 1 + picture.shape[1] // 100, ::2], [0.002, 0.998])
    limits = 2 * low - high, 2 * high - low
    if not (high > low and (picture.min() < limits[0] or picture.max() > limits[1])):
        return picture
    wild = (picture < limits[0]) | (picture > limits[1])
    few = 0 if marked is not None and wild[:, marked].any() else 4
    # A small object on a noisy ground is no outlier.
    return picture.clip(*limits) if wild.sum() < max(1e-4 * picture.size, few) else picture


def unit_planes(*pictures: Floats) -> list[Floats]:
    """The pictures in float32, on one scale that runs from 0 to 1 whatever the bit depth."""
    darkest = min(picture.min() for picture in pictures)
    span = max(picture.max() for picture in pictures) - darkest or 1
    return [
        np.divide(p - darkest, span, out=np.empty(p.shape, np.float32), casting="same_kind")
        for p in pictures
    ]


def unit_planes_with_gaps(*pictures: Floats) -> list[Floats]:
    """As `unit_planes`, on a scale that neither NaN nor outliers set. NaN stays."""
    gaps = [np.isnan(picture[0]) for picture in pictures]
    whole = [without_outliers(_plugged(*both)) for both in zip(pictures, gaps, strict=True)]
    spans = [float(np.ptp(picture)) for picture in whole]
    # Pictures of different bit depths get a scale each.
    apart = max(spans) > 8 * min(spans)
    scaled = [unit_planes(picture)[0] for picture in whole] if apart else unit_planes(*whole)
    for picture, unknown in zip(scaled, gaps, strict=True):
        np.copyto(picture, np.nan, where=unknown)
    return scaled


def _plugged(picture: Floats, gaps: NDArray[np.bool_]) -> Floats:
    """With a typical sample in the gaps, which leaves the range as it is."""
    if not gaps.any():
        return picture
    known = picture[:, ~gaps]
    return np.where(gaps, np.median(known[:, :: 1 + known.shape[1] // 10_000]), picture)
