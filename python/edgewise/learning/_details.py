"""Pictures as patches, or as what filters should add up to."""

from __future__ import annotations

import numpy as np

from .._arrays import (
    Floats,
    choice,
    core_for,
    number,
)
from .._imaging.operators import Patches


class Details:
    """What atoms explain of a picture: its patches less their means, or itself less a blur."""

    def __init__(self, image: Floats, side: int, convolutional: bool) -> None:
        from scipy import ndimage

        self.patches = Patches(image.shape, side, convolutional)
        self.assembly = self.patches.T if convolutional else None
        if convolutional:
            self.base = ndimage.gaussian_filter(image, side / 3)
            self.data = image - self.base
        else:
            self.data = (self.patches @ image).reshape(-1, side, side)
            self.base = self.data.mean(axis=(1, 2), keepdims=True)
            self.data -= self.base

    def picture(self, explained: Floats) -> Floats:
        if self.assembly is not None:
            return np.asarray(self.base + self.assembly @ explained.reshape(self.patches.range))
        total = self.patches.T @ (explained + self.base).reshape(self.patches.range)
        side = self.patches.range[2]
        overlaps = (np.convolve(np.ones(n), np.ones(side)) for n in self.patches.range[:2])
        return np.asarray(total / np.outer(*overlaps), explained.dtype)


def picture_weight(
    image: Floats, weight: float | str, per_noise: float
) -> tuple[float, float | None]:
    if not isinstance(weight, str):
        return number("weight", weight, positive=True), None
    choice("weight", weight, ("auto",))
    level = core_for(image.dtype).noise_deviation(image.shape, image, 0)
    return per_noise * (max(level, 0.05 * float(image.std())) or 1), level
