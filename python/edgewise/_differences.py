"""Second differences, made from the gradient."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import (
    as_shape,
    number,
)
from ._blocks import Alias, BlockDiagonal, Stack
from ._operators import Diagonal, Gradient, Mask, Operator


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


class Hessian(Alias):
    """Forward differences of forward differences, as in Loris and Verhoeven (2012), eq. 28.

    With d axes, the output's first axis holds the d * d entries, so that ``L21() @ Hessian(shape)``
    sums Frobenius norms. They are zero where the array ends, so an affine array gives zero.
    """

    def __init__(self, shape: Sequence[int] | int, *, spacing: ArrayLike | None = None) -> None:
        gradient = Gradient(as_shape(shape), spacing=spacing)
        domain = gradient.domain
        super().__init__((len(domain) ** 2, *domain), domain, _jacobian(gradient) @ gradient)


class Laplacian(Alias):
    """``-D.T @ D`` for the gradient D: centred second differences, with a reflecting border."""

    def __init__(self, shape: Sequence[int] | int, *, spacing: ArrayLike | None = None) -> None:
        gradient = Gradient(as_shape(shape), spacing=spacing)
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
