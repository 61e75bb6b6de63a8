"""Operators arranged in blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from .. import _core
from .._base.arrays import (
    FloatType,
    Shape,
    core_for,
)
from .operators import Composite, Operator, as_operator

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def _joined(shapes: Sequence[Shape]) -> Shape:
    """Equal shapes gain a first axis; others are flattened."""
    return (len(shapes), *shapes[0]) if len(set(shapes)) == 1 else (sum(map(math.prod, shapes)),)


class Stack(Composite):
    """Applies each operator to the same array.

    Outputs of one shape line up along a new first axis; others are flattened and joined. `blocks`
    lists their shapes.
    """

    def __init__(self, operators: Iterable[Any]) -> None:
        parts = [as_operator(op) for op in operators]
        if not parts:
            raise ValueError("a stack needs at least one operator")
        for part in parts:
            if part.shape[1] != parts[0].shape[1]:
                raise ValueError(f"{part!r} cannot be stacked on {parts[0]!r}: the inputs differ")
        self.blocks = tuple(part.range for part in parts)
        super().__init__(_joined(self.blocks), max((p.domain for p in parts), key=len), parts)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).stacked(self._native_parts(dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        from scipy import sparse

        return sparse.csr_matrix(sparse.vstack([part.to_scipy() for part in self._parts]))


class BlockDiagonal(Composite):
    """Applies each operator to its own part of an array."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        super().__init__(
            _joined([p.range for p in parts]), _joined([p.domain for p in parts]), parts
        )

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).block_diagonal(self._native_parts(dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        from scipy import sparse

        return sparse.csr_matrix(sparse.block_diag([part.to_scipy() for part in self._parts]))


class Alias(Composite):
    """An expression in other operators, under the subclass's name and with its own shapes."""

    def __init__(self, range: Shape, domain: Shape, expression: Operator) -> None:
        super().__init__(range, domain, [expression])

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).named(self._parts[0]._native(dtype), type(self).__name__)

    def to_scipy(self) -> csr_matrix[Any]:
        return self._parts[0].to_scipy()
