"""The operators that only the imaging and learning calls need."""

from __future__ import annotations

from .. import _core
from .._arrays import Floats, FloatType, Shape, as_floats, core_for
from .._operators import Operator


class ChannelGradient(Operator):
    """The gradient of each channel. Axes and channels share the output's first axis."""

    def __init__(self, channels: int, cells: Shape) -> None:
        super().__init__((len(cells) * channels, *cells), (channels, *cells))

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).channel_gradient(self.domain[0], self.domain[1:])


class ValidConvolution(Operator):
    """The outputs that need no border, for each channel."""

    def __init__(self, kernel: Floats, range: Shape) -> None:
        self._kernel = kernel[None]
        super().__init__(
            range, tuple(n + k - 1 for n, k in zip(range, self._kernel.shape, strict=True))
        )

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).valid_convolution(
            self.range, as_floats("kernel", self._kernel, dtype)
        )


class Excerpt(Operator):
    def __init__(self, range: Shape, size: int, offset: int = 0) -> None:
        super().__init__(range, (size,))
        self._offset = offset

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).excerpt(self.range, self.domain[0], self._offset)


class Patches(Operator):
    def __init__(self, shape: Shape, side: int, overhang: bool) -> None:
        if len(shape) != 2 or side > min(shape):
            raise ValueError(
                f"the image must be a grey picture of at least {side} x {side}, not shape {shape}"
            )
        super().__init__(
            (*(n + (side - 1) * (1 if overhang else -1) for n in shape), side, side), shape
        )
        self._overhang = overhang

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).patches(
            self.domain[0], self.domain[1], self.range[2], self._overhang
        )
