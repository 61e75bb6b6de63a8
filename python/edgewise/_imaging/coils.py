"""Coil sensitivities from the fully sampled centre of k-space."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
_WIDEST, _NARROWEST = 32, 4


def to_pictures(kspace: Complex) -> Complex:
    """The centred, unitary inverse transform of each coil."""
    from scipy import fft

    axes = tuple(range(1, kspace.ndim))
    pictures: Complex = fft.fftshift(
        fft.ifftn(fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes
    )
    return pictures


def _box(shape: tuple[int, ...], sides: list[int]) -> tuple[slice, ...]:
    return tuple(
        slice(n // 2 - s // 2, n // 2 - s // 2 + s) for n, s in zip(shape, sides, strict=True)
    )


def _full_centre(mask: NDArray[np.bool_]) -> list[int]:
    """The sides of the fully sampled box around the centre, grown along all axes in turn."""
    sides = [1] * mask.ndim
    for axis in list(range(mask.ndim)) * (_WIDEST - 1):
        wider = [side + (k == axis) for k, side in enumerate(sides)]
        if wider[axis] <= mask.shape[axis] and mask[_box(mask.shape, wider)].all():
            sides = wider
    if any(side < min(_NARROWEST, n) for side, n in zip(sides, mask.shape, strict=True)):
        raise ValueError(
            f"the fully sampled centre of k-space is only {' x '.join(map(str, sides))}; "
            "zero frequency must be in the middle (see numpy.fft.fftshift), or give coil_maps"
        )
    return sides


def estimate_maps(kspace: Complex, mask: NDArray[np.bool_]) -> Complex:
    """Each coil's blurred picture over the root of their summed squares."""
    if len(kspace) == 1:
        return np.ones_like(kspace)
    sides = _full_centre(mask)
    taper = np.zeros(mask.shape, kspace.real.dtype)
    windows = [np.cos(np.pi * (np.arange(s) - s // 2) / (s // 2 * 2 + 2)) ** 2 for s in sides]
    taper[_box(mask.shape, sides)] = functools.reduce(np.multiply.outer, windows)
    blurred = to_pictures(kspace * taper)
    blurred /= np.abs(blurred).max() or 1
    total = np.linalg.norm(blurred, axis=0)
    maps: Complex = blurred / np.where(total > 0, total, 1)
    return maps
