"""Pictures with their channels first, as the core holds them, and solves in that layout."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats, Shape, axis_index, real_array
from .._objective import Objective
from .._result import Result
from .._run import Callback, point_of
from .._solve import solve


class Layout:
    """Moves arrays between the user's shape and (channels, cells...)."""

    def __init__(self, shape: Shape, channel_axis: int | None) -> None:
        self.given = shape
        self.axis = (
            None if channel_axis is None else axis_index("channel_axis", channel_axis, len(shape))
        )
        self.cells = tuple(extent for k, extent in enumerate(shape) if k != self.axis)
        self.channels = 1 if self.axis is None else shape[self.axis]

    def require_samples(self) -> None:
        if 0 in self.given or not 1 <= len(self.cells) <= 4:
            raise ValueError(
                f"the image must have samples along 1 to 4 axes besides the channels, "
                f"not shape {self.given}"
            )

    def inward(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.ndim == 0:
            return array
        return np.ascontiguousarray(
            array[None] if self.axis is None else np.moveaxis(array, self.axis, 0)
        )

    def outward(self, x: Floats) -> Floats:
        planes = x.reshape(self.channels, *self.cells)
        return np.ascontiguousarray(
            planes[0] if self.axis is None else np.moveaxis(planes, 0, self.axis)
        )

    def start(self, x0: Result | ArrayLike) -> Floats:
        point = point_of(x0)
        if point.shape != self.given:
            raise ValueError(f"x0 has shape {point.shape}, but the image {self.given}")
        return self.inward(point)


@dataclass(frozen=True, eq=False, repr=False)
class Restoration(Result):
    """A `Result` that also tells the weight used and, if that was chosen, the noise found.

    `noise_level` is the standard deviation of Gaussian noise, the share of samples that impulses
    hit, or the value of one Poisson count.
    """

    weight: float | Floats = 0.0
    noise_level: float | None = None
    # The solve's own result, where its unknowns are more than the picture.
    _whole: Result | None = None


def arranging(callback: Callback | None, arrange: Callable[[Floats], Floats]) -> Callback | None:
    """The same callback, hearing of the solution as the user will get it."""
    if not callable(callback):
        return callback
    return lambda progress: callback(replace(progress, x=arrange(progress.x)))


def solve_for_picture(
    objective: Objective,
    start: Floats,
    x0: object,
    arrange: Callable[[Floats], Floats],
    callback: Callback | None,
    **options: Any,
) -> Restoration:
    """Solve from `start`, or warm if `x0` came from the same problem, and arrange what is shown."""
    whole = x0._whole if isinstance(x0, Restoration) else None
    warm = whole is not None and whole.x.size == start.size
    result = solve(
        objective,
        whole if warm else start.ravel(),
        callback=arranging(callback, arrange),
        **options,
    )
    return Restoration(**vars(replace(result, x=arrange(result.x))), _whole=result)


def planes_of(name: str, image: ArrayLike) -> Floats:
    """One or three planes from a grey or colour picture with channels last, without its alpha."""
    array = np.asarray(image)
    if array.ndim == 3 and array.shape[2] in (2, 4):
        array = array[..., :-1]
    pixels = real_array(name, array)
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (1,), (3,)) or not pixels.size:
        raise ValueError(f"{name} must be grey or colour with channels last, not {pixels.shape}")
    return np.moveaxis(np.atleast_3d(pixels), 2, 0)


def working_precision(data: NDArray[Any]) -> NDArray[Any]:
    """Widens single precision that would lose the details beside an offset, or their squares."""
    size = float(np.abs(data).max())
    spread = size if data.dtype.kind == "c" else float(np.ptp(data))
    fits = size == 0 or (1e-9 < size < 1e12 and not 0 < 16 * spread < size)
    return data if fits else data.astype(np.promote_types(data.dtype, np.float64))


def without_outliers(picture: Floats) -> Floats:
    """Clips the few hot or dead samples that would otherwise set a picture's scale."""
    low, high = np.quantile(picture[:, :: 1 + picture.shape[1] // 100, ::2], [0.002, 0.998])
    limits = 2 * low - high, 2 * high - low
    wild = high > low and (picture.min() < limits[0] or picture.max() > limits[1])
    # A small object on a noisy ground is no outlier.
    wild = wild and np.mean((picture < limits[0]) | (picture > limits[1])) < 1e-4
    return picture.clip(*limits) if wild else picture


def unit_planes(*pictures: Floats) -> list[Floats]:
    """The pictures in float32, on one scale that runs from 0 to 1 whatever the bit depth."""
    darkest = min(picture.min() for picture in pictures)
    span = max(picture.max() for picture in pictures) - darkest or 1
    return [
        np.divide(p - darkest, span, out=np.empty(p.shape, np.float32), casting="same_kind")
        for p in pictures
    ]
