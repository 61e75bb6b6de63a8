"""Two frames on one scale, with NaN for the pixels that are unknown."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Floats
from .._base.planes import planes_with_gaps, unit_planes, without_outliers

Masks = ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None


def unit_frames(first: ArrayLike, second: ArrayLike, mask: Masks) -> list[Floats]:
    """Float32 planes whose known samples run from 0 to 1."""
    earlier, later = _mask_of_each(mask)
    frames = planes_with_gaps("first", first, earlier), planes_with_gaps("second", second, later)
    gaps = [np.isnan(frame[0]) | _lone_outliers(frame) for frame in frames]
    pair = [without_outliers(_plugged(*both)) for both in zip(frames, gaps, strict=True)]
    narrow, wide = sorted(float(np.ptp(frame)) for frame in pair)
    # Pictures of different bit depths get a scale each.
    scaled = [unit_planes(p)[0] for p in pair] if wide > 8 * narrow else unit_planes(*pair)
    for frame, unknown in zip(scaled, gaps, strict=True):
        np.copyto(frame, np.nan, where=unknown)
    return scaled


def _mask_of_each(mask: Masks) -> tuple[ArrayLike | None, ArrayLike | None]:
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


def _lone_outliers(frame: Floats) -> NDArray[np.bool_]:
    """The few pixels far outside the range that pairs of neighbours reach."""
    lone = np.zeros(frame.shape[1:], bool)
    if frame.shape[2] < 2:
        return lone
    left, right = frame[..., :-1], frame[..., 1:]
    low = float(np.fmin.reduce(np.maximum(left, right), axis=None))
    high = float(np.fmax.reduce(np.minimum(left, right), axis=None))
    if not high > low:
        return lone
    # Many such pixels are the subject, as stars are, unless no sensor could span the difference.
    for spans, most in (1, 1 + lone.size // 10_000), (1000, lone.size // 10):
        margin = spans * (high - low)
        outside = ((frame < low - margin) | (frame > high + margin)).any(axis=0)
        if np.count_nonzero(outside) <= most:
            return np.asarray(outside)
    return lone


def _plugged(frame: Floats, gaps: NDArray[np.bool_]) -> Floats:
    """With known samples in the gaps, which leaves the range as it is."""
    if not gaps.any():
        return frame
    return np.where(gaps, np.median(frame[:, ~gaps]), frame)
