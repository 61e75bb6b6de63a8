"""The part of a picture that filling its holes depends on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .penalties import LOCAL_PENALTIES, WAVELETS, regulariser

# How far around the holes the penalties look that are not local.
_CONTEXT = 32


def _near(marks: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    """True within `reach` steps, along every axis, of a mark."""
    from scipy import ndimage

    return np.asarray(ndimage.maximum_filter(marks, 2 * reach + 1, mode="constant"))


def changing_terms(penalty: str, holes: NDArray[np.bool_]) -> NDArray[np.bool_] | None:
    """The terms of a penalty that depend on the holes, or None if all of them may."""
    if not holes.any():
        return None
    if penalty in LOCAL_PENALTIES:
        return _near(holes, LOCAL_PENALTIES[penalty])
    if penalty not in WAVELETS:
        return None
    # Random values in the holes cancel in no coefficient.
    probe = holes * np.random.default_rng(0).uniform(1, 2, (1, *holes.shape))
    return np.asarray(regulariser(penalty, probe.shape, 0).unknowns(probe) != 0).reshape(
        holes.shape
    )


def shearlet_scales(holes: NDArray[np.bool_]) -> int:
    """Enough that no wave of the low-pass band, which costs nothing, fits into a hole."""
    from scipy import ndimage

    width = 2 * float(np.max(ndimage.distance_transform_edt(holes)))
    return 3 + sum(width > limit for limit in (10, 20, 40))


class Surroundings:
    """The rows, columns and so on that a penalty sees from the holes, pushed together."""

    def __init__(self, penalty: str, holes: NDArray[np.bool_]) -> None:
        margin = 2 * LOCAL_PENALTIES[penalty] if penalty in LOCAL_PENALTIES else _CONTEXT
        axes = range(holes.ndim)
        crossed = (np.asarray(holes.any(axis=tuple(k for k in axes if k != axis))) for axis in axes)
        kept = [_near(line, margin) if line.any() else ~line for line in crossed]
        self._index: Any = (..., *np.ix_(*kept))

    def cut(self, whole: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(whole[self._index])

    def paste(self, part: Floats, whole: Floats) -> Floats:
        pasted = whole.copy()
        pasted[self._index] = part
        return pasted
