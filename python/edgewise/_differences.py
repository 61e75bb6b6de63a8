"""The gradient, and the second differences that are made from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import (
    FLOAT64,
    FloatType,
    as_shape,
    core_for,
    number,
    real_array,
)
from ._blocks import Alias, BlockDiagonal, Stack
from ._grids import Grid
from ._operators import Diagonal, Mask, Operator


class Gradient(Operator):
    """Forward differences, with the component axis first. They are zero where the cells end.

    Parameters
    ----------
    grid
        A grid, or the shape of an array with 1 to 4 axes.
    metric
        On a grid, give the gradient times each cell's area or volume, so that
        ``L21() @ Gradient(grid)`` is the total variation at any resolution. False gives plain
        differences between neighbours.
    spacing
        For an array, the distances between samples, by which the differences are divided.
    """

    def __init__(
        self,
        grid: Grid | Sequence[int] | int,
        metric: bool = True,
        *,
        spacing: ArrayLike | None = None,
    ) -> None:
        self._grid = grid if isinstance(grid, Grid) else None
        self._metric = bool(metric)
        domain = as_shape(grid) if self._grid is None else self._grid.shape
        axes = len(domain) if self._grid is None else self._grid.dimensions
        if spacing is not None and self._grid is not None:
            raise ValueError("spacing is for arrays; a grid knows its own")
        steps = real_array("spacing", 1 if spacing is None else spacing)
        self._spacing = [float(steps)] * axes if steps.ndim == 0 else steps.tolist()
        super().__init__((axes, *domain), domain)
        if self._grid is None:
            self._native(FLOAT64)

    def _build(self, dtype: FloatType) -> _core.Operator:
        if self._grid is None:
            return core_for(dtype).array_gradient(self.domain, self._spacing)
        return core_for(dtype).grid_gradient(self._grid._native, self._metric)


def _jacobian(gradient: Gradient) -> Operator:
    """The differences of each component of a field that is laid out like a gradient.

    Such a component means nothing on the last line of its own axis. Leaving out the differences
    that reach it keeps the border from looking like a bend.
    """
    axes, *shape = gradient.range
    inside = np.ones((axes, axes, *shape), bool)
    for axis in range(axes):
        np.moveaxis(inside[axis, axis], axis, 0)[-2:] = False
    jacobian: Operator = Mask(inside) @ BlockDiagonal([gradient] * axes)
    return jacobian


class _OnGrid(Operator):
    """Second differences from the quadratic that fits each cell's neighbours, times its measure."""

    def __init__(self, grid: Grid, metric: bool, spacing: ArrayLike | None, trace: bool) -> None:
        if spacing is not None:
            raise ValueError("spacing is for arrays; a grid knows its own")
        entries = () if trace else (grid.dimensions * (grid.dimensions + 1) // 2,)
        super().__init__((*entries, *grid.shape), grid.shape)
        self._grid, self._metric, self._trace = grid, bool(metric), trace

    def _build(self, dtype: FloatType) -> _core.Operator:
        build = core_for(dtype).grid_laplacian if self._trace else core_for(dtype).grid_hessian
        return build(self._grid._native, self._metric)


class Hessian(Alias):
    """Forward differences of forward differences, as in Loris and Verhoeven (2012), eq. 28.

    With d axes, the output's first axis holds the d * d entries, so that ``L21() @ Hessian(shape)``
    sums Frobenius norms. They are zero where the array ends, so an affine array gives zero.

    On a grid it holds the diagonal entries and then the mixed ones times the root of 2, and
    `metric` means what it does for `Gradient`.
    """

    def __init__(
        self,
        grid: Grid | Sequence[int] | int,
        metric: bool = True,
        *,
        spacing: ArrayLike | None = None,
    ) -> None:
        if isinstance(grid, Grid):
            fitted = _OnGrid(grid, metric, spacing, trace=False)
            super().__init__(fitted.range, fitted.domain, fitted)
            return
        gradient = Gradient(as_shape(grid), spacing=spacing)
        domain = gradient.domain
        super().__init__((len(domain) ** 2, *domain), domain, _jacobian(gradient) @ gradient)


class Laplacian(Alias):
    """``-D.T @ D`` for the gradient D: centred second differences, with a reflecting border.

    On a grid it is the trace of `Hessian`, with the same kind of border.
    """

    def __init__(
        self,
        grid: Grid | Sequence[int] | int,
        metric: bool = True,
        *,
        spacing: ArrayLike | None = None,
    ) -> None:
        if isinstance(grid, Grid):
            super().__init__(grid.shape, grid.shape, _OnGrid(grid, metric, spacing, trace=True))
            return
        gradient = Gradient(as_shape(grid), spacing=spacing)
        super().__init__(gradient.domain, gradient.domain, -gradient.T @ gradient)


class TGV(Alias):
    """Maps ``(x, v)`` to ``(D x - v, alpha * D v)``, for total generalised variation.

    The input has x and then the d components of v along its first axis. `blocks` lists the shapes
    of the two outputs, for ``SeparableSum([L21(), L21()], op.blocks) @ op``.
    """

    def __init__(self, shape: Sequence[int] | int, alpha: float = 1.0) -> None:
        gradient = Gradient(as_shape(shape))
        axes, *cells = gradient.range
        self.blocks = (gradient.range, (axes**2, *cells))
        identity = Diagonal(1.0, gradient.range)
        bends = number("alpha", alpha, positive=True) * _jacobian(gradient)
        # (x, v) becomes (D x, -v, alpha D v), whose first two parts are then added.
        parts = BlockDiagonal([gradient, Stack([Diagonal(-1.0, gradient.range), bends])])
        add = BlockDiagonal([Stack([identity, identity]).T, Diagonal(1.0, bends.range)])
        super().__init__((axes + axes**2, *cells), (1 + axes, *cells), add @ parts)
