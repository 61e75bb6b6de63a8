"""Operators arranged in blocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from .. import _core
from .._base.arrays import FloatType, Shape, core_for
from .operators import BlockDiagonal, Composite, Operator, as_operator, joined_shape

__all__ = ["Alias", "BlockDiagonal", "Stack"]


class Stack(Composite):
    """Applies each operator to the same array.

    Outputs of one shape line up along a new first axis; others are flattened and joined. `blocks`
    lists their shapes.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> both = ew.Stack([ew.Diagonal([1.0, 2.0]), ew.Diagonal([3.0, 4.0])])
    >>> (both @ np.ones(2)).tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """

    def __init__(self, operators: Iterable[Any]) -> None:
        parts = [as_operator(op) for op in operators]
        if not parts:
            raise ValueError("a stack needs at least one operator")
        for part in parts:
            if part.shape[1] != parts[0].shape[1]:
                raise ValueError(f"{part!r} cannot be stacked on {parts[0]!r}: the inputs differ")
        self.blocks = tuple(part.range for part in parts)
        super().__init__(joined_shape(self.blocks), max((p.domain for p in parts), key=len), parts)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).stacked(self._native_parts(dtype))

    def _pair(self) -> Operator:
        from scipy import sparse

        # The stack alternates between real and imaginary parts, but all real ones must come first.
        sizes = [part.shape[0] for part in self._parts for _ in range(2)]
        order = np.argsort(np.repeat(np.arange(len(sizes)) % 2, sizes), kind="stable")
        sort = as_operator(sparse.identity(len(order), format="csr")[order])
        sort.range, sort._data_type = (2, *self.range), None
        return cast("Operator", sort @ Stack(part._on_pairs() for part in self._parts))

    def _as_scipy(self, operands: list[Any]) -> Any:
        from scipy import sparse

        return sparse.vstack(operands, "csr")


class Alias(Composite):
    """An expression in other operators, under the subclass's name and with its own shapes."""

    def __init__(self, range: Shape, domain: Shape, expression: Operator) -> None:
        super().__init__(range, domain, [expression])

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).named(self._parts[0]._native(dtype), type(self).__name__)

    def _as_scipy(self, operands: list[Any]) -> Any:
        return operands[0]
