"""Total variation along one axis."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    Floats,
    FloatType,
    Shape,
    as_floats,
    axis_index,
    core_for,
    non_negative_array,
    real_array,
)
from .._base.identity import Description
from .exact_prox import Kind
from .objective import Function


class TV1D(Function):
    """``sum(weights * abs(diff(x, axis=axis)))``, whose proximal map is exact.

    `weights` is a number, one per edge along the axis, or broadcasts against the differences.
    `down` replaces it for downward jumps.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.TV1D()([0.0, 3.0, 1.0])
    5.0
    >>> ew.TV1D(down=0.0)([0.0, 3.0, 1.0])
    3.0
    """

    def __init__(
        self, weights: ArrayLike = 1.0, axis: int = -1, *, down: ArrayLike | None = None
    ) -> None:
        self._up = non_negative_array("weight", weights)
        self._down = self._up if down is None else non_negative_array("down", down)
        self._axis = axis

    def _per_edge(self, weights: Floats, shape: Shape, dtype: FloatType) -> Floats:
        axis = axis_index("axis", self._axis, len(shape))
        edges = (*shape[:axis], max(shape[axis] - 1, 0), *shape[axis + 1 :])
        if weights.shape not in ((), (edges[axis],)):
            try:
                weights = np.broadcast_to(weights, edges if weights.ndim > 1 else edges[axis])
            except ValueError:
                raise ValueError(
                    f"weight has shape {weights.shape}, but the edges have {edges}"
                ) from None
        return as_floats("weight", weights if weights.size else 0, dtype)

    def _parameters(self, shape: Shape) -> Description:
        return self._up, self._down, self._axis

    def _kind(self, shape: Shape) -> Kind:
        return "chain"

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        up = self._per_edge(self._up, shape, dtype)
        down = up if self._down is self._up else self._per_edge(self._down, shape, dtype)
        return core_for(dtype).chain_tv(shape, self._axis, up, down)


def tv1d(y: ArrayLike, weight: ArrayLike, axis: int = -1) -> Floats:
    """The exact minimiser of ``sum((x - y)**2) / 2 + sum(weight * abs(diff(x, axis=axis)))``.

    Every line of `y` along `axis` is solved on its own, in linear time. `weight` is a number, one
    per edge along the axis, or broadcasts against the differences.

    Examples
    --------
    >>> import edgewise as ew
    >>> print(ew.tv1d([0.0, 0.0, 4.0, 4.0], 1.0))
    [0.5 0.5 3.5 3.5]
    """
    data, function = real_array("y", y), TV1D(weight, axis)
    if data.size == 0:
        axis_index("axis", axis, data.ndim)
        return data.copy()
    native = function._build(data.shape, data.dtype)
    return native.prox(data, np.ones((), data.dtype), 1.0, False).reshape(data.shape)
