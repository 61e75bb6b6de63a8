"""The functions that objectives are made of."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import (
    Floats,
    FloatType,
    Shape,
    as_floats,
    core_for,
    non_negative_array,
    real_array,
    refuse_entries,
    spread,
    whole_number,
)
from ._objective import Function


class LeastSquares(Function):
    """``sum(weights * (x - y)**2) / 2``. A zero weight leaves an entry out."""

    def __init__(self, y: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> None:
        self._y = real_array("y", y)
        self._weights = non_negative_array("weights", weights)
        if self._y.ndim:
            self._data_shape, self._data_type = self._y.shape, self._y.dtype

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        size = math.prod(shape)
        if self._y.ndim and self._y.size != size:
            raise ValueError(f"y has {self._y.size} entries, but is compared with {size}")
        weights = spread("weights", self._weights, self._data_shape or shape, dtype)
        return core_for(dtype).least_squares(size, spread("y", self._y, shape, dtype), weights)


class _GroupNorm(Function):
    def __init__(self, weights: ArrayLike, delta: ArrayLike, components: int | None) -> None:
        self._weights = non_negative_array("weights", weights)
        self._delta = non_negative_array("delta", delta)
        self._components = None if components is None else whole_number("components", components)

    def _groups(self, shape: Shape) -> Shape:
        """The shape that is left when each group is reduced to its norm."""
        if self._components == 1:
            return shape
        if self._components is None or shape[:1] == (self._components,):
            return shape[1:]
        groups, rest = divmod(math.prod(shape), self._components)
        if rest:
            raise ValueError(f"shape {shape} does not split into {self._components} components")
        return (groups,)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        groups = self._groups(shape)
        count = math.prod(groups)
        weights, delta = (
            spread("weights", self._weights, groups, dtype),
            spread("delta", self._delta, groups, dtype),
        )
        return core_for(dtype).group_norm(math.prod(shape) // max(count, 1), count, weights, delta)


class L1(_GroupNorm):
    """``sum(weights * abs(x))``."""

    def __init__(self, weights: ArrayLike = 1.0) -> None:
        super().__init__(weights, 0.0, 1)


class L21(_GroupNorm):
    """The Euclidean norm over the first axis, times `weights`, summed over the other axes.

    After an operator with flat output, `components` says how long that first axis is.
    """

    def __init__(self, weights: ArrayLike = 1.0, *, components: int | None = None) -> None:
        super().__init__(weights, 0.0, components)


class Huber(_GroupNorm):
    """As `L21`, with each norm t rounded: ``t**2 / (2 delta)`` up to `delta`, ``t - delta / 2`` on.

    On a flat array, or with ``components=1``, it acts on each entry.
    """

    def __init__(
        self, delta: ArrayLike = 1.0, weights: ArrayLike = 1.0, *, components: int | None = None
    ) -> None:
        super().__init__(weights, delta, components)

    def _groups(self, shape: Shape) -> Shape:
        return shape if len(shape) == 1 and self._components is None else super()._groups(shape)


def _bound(name: str, values: ArrayLike | None, missing: float) -> Floats:
    array = as_floats(name, missing if values is None else values)
    refuse_entries(name, np.isnan(array) | (array == -missing), array)
    return array


class Box(Function):
    """The constraint ``lower <= x <= upper``. A bound may be an array, infinite or None."""

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self._lower, self._upper = _bound("lower", lower, -np.inf), _bound("upper", upper, np.inf)
        low, high = np.broadcast_arrays(self._lower, self._upper)
        refuse_entries("lower", low > high, low, ", which is above the upper bound")

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        lower, upper = (
            spread("lower", self._lower, shape, dtype),
            spread("upper", self._upper, shape, dtype),
        )
        return core_for(dtype).box(math.prod(shape), lower, upper)
