"""Constraints beyond the box."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FloatType,
    Shape,
    as_floats,
    as_mask,
    core_for,
    finite_array,
    number,
    real_array,
    spread,
)
from .._base.identity import Description
from .functions import Box
from .objective import Function, paired_data, spread_data


class Ball(Function):
    """The constraint ``norm(x - center) <= radius`` on the whole array; `norm` is 1, 2 or inf.

    Examples
    --------
    >>> import edgewise as ew
    >>> print(ew.Ball(1.0).prox([3.0, 4.0], 1.0).round(3))  # the nearest point inside
    [0.6 0.8]
    """

    def __init__(self, radius: float, center: ArrayLike = 0.0, norm: float = 2) -> None:
        if norm not in (1, 2, math.inf):
            raise ValueError(f"norm must be 1, 2 or inf, not {norm!r}")
        self._radius, self._norm = number("radius", radius), norm
        self._center = self._adopt(finite_array("center", center))

    def _parameters(self, shape: Shape) -> Description:
        return self._radius, self._center, self._norm

    def _on_pairs(self, shape: Shape) -> Function:
        if self._norm != 2:
            raise ValueError(f"a Ball of complex arrays takes the norm 2, not {self._norm}")
        paired = Ball(self._radius, paired_data("center", self._center, shape))
        paired._data_type = self._data_type
        return paired

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        core = core_for(dtype)
        make = {1: core.l1_ball, 2: core.l2_ball, math.inf: core.linf_ball}[self._norm]
        center = spread_data("center", self._center, shape, dtype)
        return core.substituted(make(math.prod(shape), self._radius), 1.0, center)


class Simplex(Function):
    """The constraint ``x >= 0`` and ``sum(x) == total`` on the whole array.

    Examples
    --------
    >>> import edgewise as ew
    >>> print(ew.Simplex().prox([1.0, 0.5, -1.0], 1.0))  # the nearest point on it
    [0.75 0.25 0.  ]
    """

    def __init__(self, total: float = 1.0) -> None:
        self._total = number("total", total, positive=True)

    def _parameters(self, shape: Shape) -> Description:
        return (self._total,)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).simplex(math.prod(shape), self._total)


class Fixed(Box):
    """The constraint that x equals `values` where `mask` is true.

    `values` is one number, an array like the mask, whose other entries may be NaN, or one number
    for each true entry.

    Examples
    --------
    >>> import edgewise as ew
    >>> ends = ew.Fixed([True, False, False, True], [1.0, 4.0])
    >>> result = ew.solve(ew.LeastSquares() @ ew.Gradient((4,)) + ends)
    >>> print(result.x.round(2))
    [1. 2. 3. 4.]
    """

    def __init__(self, mask: ArrayLike, values: ArrayLike) -> None:
        fixed, given = as_mask(mask), as_floats("values", values)
        full = np.zeros(fixed.shape, given.dtype)
        if given.shape == (np.count_nonzero(fixed),):
            full[fixed] = given
        else:
            np.copyto(full, spread("values", given, fixed.shape, given.dtype), where=fixed)
        real_array("values", full)
        super().__init__(np.where(fixed, full, -np.inf), np.where(fixed, full, np.inf))
        self._data_shape, self._data_type = fixed.shape or None, given.dtype if given.ndim else None
