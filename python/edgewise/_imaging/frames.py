"""Two frames on one scale, with NaN for the pixels that are unknown."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Floats
from .._base.planes import Masks, mask_of_each, planes_with_gaps, unit_planes_with_gaps


def unit_frames(first: ArrayLike, second: ArrayLike, mask: Masks) -> list[Floats]:
    """Float32 planes whose known samples run from 0 to 1."""
    earlier, later = mask_of_each(mask)
    frames = planes_with_gaps("first", first, earlier), planes_with_gaps("second", second, later)
    return unit_planes_with_gaps(*(np.where(_lone_outliers(f), np.nan, f) for f in frames))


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
