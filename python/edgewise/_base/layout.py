"""Pictures with their channels first, as the core holds them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats, Shape, axis_index
from .result import Result
from .run import point_of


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
