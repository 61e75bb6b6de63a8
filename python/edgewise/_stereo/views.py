"""A pair as the core reads it, and what a few sure matches say of it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats
from .._base.planes import (
    planes_of,
    planes_with_gaps,
    unit_planes,
    unit_planes_with_gaps,
    without_outliers,
)
from .._base.run import warn

# Enough to check a range, and to find one.
_FEW_PATCHES, _MANY_PATCHES = 150, 1500
# In rows. The estimate itself is off by a tenth or two.
_LEAST_OFFSET, _MOST_SCATTER = 0.4, 0.8


def _of_integers(array: Any, grey: bool) -> Floats:
    """As `unit_planes_with_gaps`, without a copy in double that a large picture has no room for."""
    channels = np.moveaxis(np.atleast_3d(array), 2, 0)
    planes = np.zeros((1 if grey else len(channels), *array.shape[:2]), np.float32)
    for k, channel in enumerate(channels):
        planes[0 if grey else k] += channel
    planes = without_outliers(planes)
    planes -= planes.min()
    planes /= planes.max() or 1
    return planes


def view_of(name: str, image: ArrayLike, mask: ArrayLike | None, memory: float | None) -> Floats:
    """Planes from 0 to 1, with NaN where unknown. Colour goes if it would take half the memory."""
    is_plain = type(image) is np.ndarray and image.size > 0 and mask is None
    array: Any = image
    grey = memory is not None and 8 * np.size(image) > memory / 2
    is_small = is_plain and array.dtype.kind in "iu" and array.dtype.itemsize <= 2
    if is_small and array.ndim >= 2 and array.shape[2:] in ((), (3,)):
        return _of_integers(array, grey)
    planes = planes_with_gaps(name, image, mask)
    return unit_planes_with_gaps(planes.mean(axis=0, keepdims=True) if grey else planes)[0]


def unclipped(name: str, image: ArrayLike, view: Floats) -> Floats:
    """A view as checkpoints of format 2 know it, with its outliers. Theirs had no gaps."""
    return view if np.isnan(view).any() else unit_planes(planes_of(name, image))[0]


def _warn_of_range(seen: Any, least: int, greatest: int) -> None:
    def outside(disparities: Any) -> int:
        return int(np.sum((disparities < least - 1) | (disparities > greatest + 1)))

    low, high = np.percentile(seen, [2, 98], method="nearest")
    if outside(seen) > 0.6 * len(seen) > 2 * outside(-seen):
        warn(f"the views seem swapped: points match at disparities {low:g} to {high:g}")
    elif outside(seen) > max(3, 0.04 * len(seen)):
        warn(
            f"the range {least} to {greatest} is too short: points match at disparities "
            f"{low:g} to {high:g}; leave it out to have it found"
        )


def sighted(
    left: Floats, right: Floats, disparities: tuple[int, int], finds_range: bool
) -> tuple[tuple[int, int], float]:
    """The range to search, and by how many rows the right picture lies lower."""
    sighting = _core.sight(left, right, _MANY_PATCHES if finds_range else _FEW_PATCHES)
    if not finds_range and abs(sighting.row_offset) >= _LEAST_OFFSET / 1.5:
        sighting = _core.sight(left, right, _MANY_PATCHES)  # a correction must be sure
    seen = np.array(sighting.disparities)
    if not len(seen):
        if finds_range:
            warn(
                "no patch has a clear match, so disparities {} to {} are searched".format(
                    *disparities
                )
            )
        return disparities, 0.0
    if finds_range:
        disparities = sighting.range()
        if np.mean(seen < -1) > 0.95:
            warn("all disparities are negative, so the views may be swapped")
    elif disparities[0] <= disparities[1]:
        _warn_of_range(seen, *disparities)
    if sighting.row_scatter > _MOST_SCATTER:
        warn("the rows are not aligned, by an amount that varies; rectify the pair")
    if abs(sighting.row_offset) < _LEAST_OFFSET:
        return disparities, 0.0
    offset = round(8 * sighting.row_offset) / 8
    way = "lower" if offset > 0 else "higher"
    warn(
        f"the rows are not aligned: the right picture lies {abs(offset):g} rows {way}, "
        "which was corrected"
    )
    return disparities, offset
