"""The functions that objectives are made of."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    Floats,
    FloatType,
    Shape,
    as_floats,
    core_for,
    finite_array,
    non_negative_array,
    number,
    real_array,
    refuse_entries,
    spread,
    whole_number,
)
from .._base.identity import Description
from .exact_prox import Kind
from .objective import Function, paired_data, spread_data


class LeastSquares(Function):
    """``sum(weights * (x - y)**2) / 2``. A zero weight leaves an entry out.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.LeastSquares([1.0, 2.0])([4.0, 6.0])
    12.5
    """

    def __init__(self, y: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> None:
        self._y = self._adopt(finite_array("y", y))
        self._weights = non_negative_array("weights", weights)

    def _parameters(self, shape: Shape) -> Description:
        return self._y, self._weights

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        y = spread_data("y", self._y, shape, dtype)
        weights = spread("weights", self._weights, self._data_shape or shape, dtype)
        return core_for(dtype).least_squares(math.prod(shape), y, weights)

    def _on_pairs(self, shape: Shape) -> Function:
        y = paired_data("y", self._y, shape)
        paired = LeastSquares(y, self._curvature(y.shape[1:] or shape, self._weights.dtype))
        paired._data_type = self._data_type
        return paired

    def _kind(self, shape: Shape) -> Kind:
        return "squares"

    def _curvature(self, shape: Shape, dtype: FloatType) -> Floats:
        weights = spread("weights", self._weights, self._data_shape or shape, dtype)
        return weights.reshape(shape) if weights.ndim else weights


class _Entrywise(Function):
    def _kind(self, shape: Shape) -> Kind:
        return "entrywise"


class KullbackLeibler(_Entrywise):
    """``sum(x - y + y * log(y / x))`` on ``x >= 0``: the misfit of Poisson counts `y`.

    Examples
    --------
    >>> import edgewise as ew
    >>> round(ew.KullbackLeibler([1.0, 4.0])([2.0, 4.0]), 4)  # 1 - log(2)
    0.3069
    """

    def __init__(self, y: ArrayLike) -> None:
        self._y = self._adopt(non_negative_array("y", y))

    def _parameters(self, shape: Shape) -> Description:
        return (self._y,)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        y = spread_data("y", self._y, shape, dtype)
        return core_for(dtype).kullback_leibler(math.prod(shape), y)


class _OfLabels(_Entrywise):
    def __init__(self, labels: ArrayLike) -> None:
        self._labels = self._adopt(real_array("labels", labels))
        refuse_entries("labels", np.abs(self._labels) != 1, self._labels, ", but must be -1 or 1")

    def _parameters(self, shape: Shape) -> Description:
        return (self._labels,)


class Logistic(_OfLabels):
    """``sum(log(1 + exp(-labels * x)))``, for labels of -1 and 1.

    Examples
    --------
    >>> import edgewise as ew
    >>> round(ew.Logistic([1, -1])([0.0, 0.0]), 4)  # 2 log(2)
    1.3863
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        labels = spread_data("labels", self._labels, shape, dtype)
        return core_for(dtype).logistic(math.prod(shape), labels)


class Hinge(_OfLabels):
    """``sum(maximum(0, 1 - labels * x))``, for labels of -1 and 1.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.Hinge([1, 1, -1])([2.0, 0.5, 1.0])  # 0 + 0.5 + 2
    2.5
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        labels = spread_data("labels", self._labels, shape, dtype)
        return core_for(dtype).hinge(math.prod(shape), labels)


class L0(Function):
    """``sum(weights * (x != 0))``. It is not convex.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.L0()([3.0, 0.0, -1.0])
    2.0
    """

    def __init__(self, weights: ArrayLike = 1.0) -> None:
        self._weights = non_negative_array("weights", weights)

    def _parameters(self, shape: Shape) -> Description:
        return (self._weights,)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        weights = spread("weights", self._weights, shape, dtype)
        return core_for(dtype).l0_penalty(math.prod(shape), weights)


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

    def _parameters(self, shape: Shape) -> Description:
        return self._weights, self._delta, self._components

    def _on_pairs(self, shape: Shape) -> Function:
        groups, paired = self._groups(shape), copy.copy(self)
        paired._components = 2 * math.prod(shape) // max(math.prod(groups), 1)
        paired._weights = spread("weights", self._weights, groups, self._weights.dtype)
        paired._delta = spread("delta", self._delta, groups, self._delta.dtype)
        return paired

    def _kind(self, shape: Shape) -> Kind:
        is_entrywise = math.prod(self._groups(shape)) == math.prod(shape)
        if self._delta.any():
            return "entrywise" if is_entrywise else "other"
        return ("absolute" if self._weights.ndim else "even") if is_entrywise else "groups"

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        groups = self._groups(shape)
        count = math.prod(groups)
        weights, delta = (
            spread("weights", self._weights, groups, dtype),
            spread("delta", self._delta, groups, dtype),
        )
        return core_for(dtype).group_norm(math.prod(shape) // max(count, 1), count, weights, delta)


class L1(_GroupNorm):
    """``sum(weights * abs(x))``.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.L1()([3.0, 0.0, -1.0])
    4.0
    >>> print(ew.L1().prox([3.0, 0.5, -2.0], 1.0))  # soft thresholding
    [ 2.  0. -1.]
    """

    def __init__(self, weights: ArrayLike = 1.0) -> None:
        super().__init__(weights, 0.0, 1)


class L21(_GroupNorm):
    """The Euclidean norm over the first axis, times `weights`, summed over the other axes.

    After an operator with flat output, `components` says how long that first axis is.

    That is ``sum(weights * sqrt(sum(x**2, axis=0)))``.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.L21()([[3.0, 0.0], [4.0, 2.0]])  # the columns have norms 5 and 2
    7.0
    """

    def __init__(self, weights: ArrayLike = 1.0, *, components: int | None = None) -> None:
        super().__init__(weights, 0.0, components)


class _Rounded(_GroupNorm):
    """A function of the norms that takes the entries of a flat array one by one."""

    def _groups(self, shape: Shape) -> Shape:
        return shape if len(shape) == 1 and self._components is None else super()._groups(shape)


class Huber(_Rounded):
    """As `L21`, with each norm t rounded: ``t**2 / (2 delta)`` up to `delta`, ``t - delta / 2`` on.

    On a flat array, or with ``components=1``, it acts on each entry.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.Huber(delta=1.0)([0.5, -3.0])  # 0.125 + 2.5
    2.625
    """

    def __init__(
        self, delta: ArrayLike = 1.0, weights: ArrayLike = 1.0, *, components: int | None = None
    ) -> None:
        super().__init__(weights, delta, components)


class LogPenalty(_Rounded):
    """``sum(log(1 + (t / scale)**2)) / 2`` over the same norms t as `Huber`. It is not convex.

    Examples
    --------
    >>> import edgewise as ew
    >>> round(ew.LogPenalty()([0.0, 1.0]), 4)  # log(2) / 2
    0.3466
    """

    def __init__(self, scale: float = 1.0, *, components: int | None = None) -> None:
        super().__init__(1.0, 0.0, components)
        self._scale = number("scale", scale, positive=True)

    def _parameters(self, shape: Shape) -> Description:
        return self._scale, self._components

    def _kind(self, shape: Shape) -> Kind:
        return "other"

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        count = math.prod(self._groups(shape))
        return core_for(dtype).log_penalty(math.prod(shape) // max(count, 1), count, self._scale)


def _bound(name: str, values: ArrayLike | None, missing: float) -> Floats:
    array = as_floats(name, missing if values is None else values)
    refuse_entries(name, np.isnan(array) | (array == -missing), array)
    return array


class Box(Function):
    """The constraint ``lower <= x <= upper``. A bound may be an array, infinite or None.

    Examples
    --------
    >>> import edgewise as ew
    >>> print(ew.Box(0, 1).prox([-2.0, 0.5, 3.0], 1.0))
    [0.  0.5 1. ]
    """

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self._lower, self._upper = _bound("lower", lower, -np.inf), _bound("upper", upper, np.inf)
        low, high = np.broadcast_arrays(self._lower, self._upper)
        refuse_entries("lower", low > high, low, ", which is above the upper bound")

    def _parameters(self, shape: Shape) -> Description:
        return self._lower, self._upper

    def _kind(self, shape: Shape) -> Kind:
        return "box" if self._lower.ndim or self._upper.ndim else "interval"

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        lower, upper = (
            spread("lower", self._lower, shape, dtype),
            spread("upper", self._upper, shape, dtype),
        )
        return core_for(dtype).box(math.prod(shape), lower, upper)
