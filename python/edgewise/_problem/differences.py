"""The gradient, and the second differences that are made from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    FloatType,
    Shape,
    as_shape,
    core_for,
    number,
    real_array,
)
from .._base.identity import Description
from .blocks import Alias
from .grids import Grid
from .operators import Operator

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Gradient(Operator):
    """Forward differences, with the component axis first. They are zero where the cells end.

    On an array, component k is ``(x[i + 1] - x[i]) / spacing[k]`` along axis k.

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

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> print(ew.Gradient((4,)) @ np.array([0.0, 1.0, 4.0, 9.0]))
    [[1. 3. 5. 0.]]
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

    def _parameters(self) -> Description:
        return self._grid, self._metric, self._spacing

    def _build(self, dtype: FloatType) -> _core.Operator:
        if self._grid is None:
            return core_for(dtype).array_gradient(self.domain, self._spacing)
        return core_for(dtype).grid_gradient(self._grid._native, self._metric)


class _OnArray(Operator):
    """Second differences on an array. Each output depends on three cells along each axis."""

    def __init__(
        self, kind: str, cells: Shape, setting: Any, outputs: Shape, inputs: Shape = ()
    ) -> None:
        super().__init__((*outputs, *cells), (*inputs, *cells))
        self._kind, self._cells, self._setting = kind, cells, setting

    def _parameters(self) -> Description:
        return self._kind, self._setting

    def _build(self, dtype: FloatType) -> _core.Operator:
        core = core_for(dtype)
        makers = {
            "hessian": core.array_hessian,
            "laplacian": core.array_laplacian,
            "tgv": core.array_tgv,
        }
        return makers[self._kind](self._cells, self._setting)

    def to_scipy(self) -> csr_matrix[Any]:
        from scipy import sparse

        # Inputs three cells apart meet in no output, so one product finds all their columns.
        columns = np.arange(self.shape[1], dtype=np.float64).reshape(-1, *self._cells)
        total: Any = sparse.csr_matrix(self.shape)
        for component, *firsts in np.ndindex(len(columns), *(3,) * len(self._cells)):
            comb = np.zeros_like(columns)
            comb[(component, *(slice(first, None, 3) for first in firsts))] = 1
            entries = self.matvec(comb)
            rows = np.flatnonzero(entries)
            places = np.rint(self.matvec(comb * columns)[rows] / entries[rows]).astype(np.int64)
            total += sparse.csr_matrix((entries[rows], (rows, places)), self.shape)
        return sparse.csr_matrix(total)


class _OnGrid(Operator):
    """Second differences from the quadratic that fits each cell's neighbours, times its measure."""

    def __init__(self, grid: Grid, metric: bool, spacing: ArrayLike | None, trace: bool) -> None:
        if spacing is not None:
            raise ValueError("spacing is for arrays; a grid knows its own")
        entries = () if trace else (grid.dimensions * (grid.dimensions + 1) // 2,)
        super().__init__((*entries, *grid.shape), grid.shape)
        self._grid, self._metric, self._trace = grid, bool(metric), trace

    def _parameters(self) -> Description:
        return self._grid, self._metric, self._trace

    def _build(self, dtype: FloatType) -> _core.Operator:
        build = core_for(dtype).grid_laplacian if self._trace else core_for(dtype).grid_hessian
        return build(self._grid._native, self._metric)


def _second_differences(
    grid: Grid | Sequence[int] | int, metric: bool, spacing: ArrayLike | None, trace: bool
) -> Operator:
    if isinstance(grid, Grid):
        return _OnGrid(grid, metric, spacing, trace)
    checked = Gradient(grid, spacing=spacing)
    kind, outputs = ("laplacian", ()) if trace else ("hessian", (len(checked.domain) ** 2,))
    return _OnArray(kind, checked.domain, checked._spacing, outputs)


class _SecondOrder(Alias):
    _is_trace = False

    def __init__(
        self,
        grid: Grid | Sequence[int] | int,
        metric: bool = True,
        *,
        spacing: ArrayLike | None = None,
    ) -> None:
        op = _second_differences(grid, metric, spacing, trace=self._is_trace)
        super().__init__(op.range, op.domain, op)


class Hessian(_SecondOrder):
    """Forward differences of forward differences, as in Loris and Verhoeven (2012), eq. 28.

    With d axes, the output's first axis holds the d² entries, so that ``L21() @ Hessian(shape)``
    sums Frobenius norms. They are zero where the array ends, so an affine array gives zero.

    On a grid it holds the diagonal entries and then the mixed ones times the root of 2, and
    `metric` means what it does for `Gradient`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> squares = np.arange(5.0) ** 2
    >>> print((ew.Hessian((5,)) @ squares)[0, :3])
    [2. 2. 2.]
    """


class Laplacian(_SecondOrder):
    """``-D.T @ D`` for the gradient D: centred second differences, with a reflecting border.

    On a grid it is the trace of `Hessian`, with the same kind of border.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> print(ew.Laplacian((4,)) @ np.array([0.0, 1.0, 4.0, 9.0]))
    [ 1.  2.  2. -5.]
    """

    _is_trace = True


class TGV(Alias):
    """Maps ``(x, v)`` to ``(D x - v, alpha * D v)``, for total generalised variation.

    The input has x and then the d components of v along its first axis. `blocks` lists the shapes
    of the two outputs, for ``SeparableSum([L21(), L21()], op.blocks) @ op``.

    As in `Hessian`, a second difference that would reach past the end is zero, so an affine x costs
    nothing.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> op = ew.TGV((4,))
    >>> ramp, slope = [0.0, 2.0, 4.0, 6.0], [2.0, 2.0, 2.0, 0.0]
    >>> penalty = ew.SeparableSum([ew.L21(), ew.L21()], op.blocks) @ op
    >>> penalty(np.array([ramp, np.zeros(4)]))  # with v = 0 it is the total variation
    6.0
    >>> penalty(np.array([ramp, slope]))  # v takes up the slope
    0.0
    """

    def __init__(self, shape: Sequence[int] | int, alpha: float = 1.0) -> None:
        gradient = Gradient(as_shape(shape))
        axes, *cells = gradient.range
        self.blocks = (gradient.range, (axes**2, *cells))
        op = _OnArray(
            "tgv",
            gradient.domain,
            number("alpha", alpha, positive=True),
            (axes + axes**2,),
            (1 + axes,),
        )
        super().__init__(op.range, op.domain, op)
