"""Sums of functions of separate parts of an array."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from .. import _core
from .._base.arrays import (
    FloatType,
    Shape,
    as_shape,
    core_for,
    widest,
)
from .._base.identity import Description
from .objective import Function, Objective, as_objective


class SeparableSum(Function):
    """The sum of `functions`, each of its own block of the flattened array, in order.

    A function may carry a weight. `shapes` gives the blocks' shapes. Without it they are those of
    the functions' data if all have some, and otherwise each function takes one index of the first
    axis, or an equal share of it.

    Examples
    --------
    >>> import edgewise as ew
    >>> f = ew.SeparableSum([ew.L1(), ew.L2()], [(2,), (2,)])
    >>> f([1.0, -1.0, 3.0, 4.0])  # 2 + 5
    7.0
    """

    def __init__(
        self,
        functions: Iterable[Function | Objective],
        shapes: Iterable[Sequence[int] | int] | None = None,
    ) -> None:
        parts = [as_objective(function)._as_terms() for function in functions]
        if not parts or any(len(terms) != 1 or terms[0].op is not None for terms in parts):
            raise ValueError(
                "a separable sum takes one or more functions, without sums or operators"
            )
        self._terms = [terms[0] for terms in parts]
        self._data_type = widest(term.function._data_type for term in self._terms)
        self._is_complex = any(term.function._is_complex for term in self._terms)
        own = [term.domain for term in self._terms]
        self._shapes = None
        if shapes is not None or None not in own:
            self._shapes = [as_shape(shape) for shape in (own if shapes is None else shapes)]
            if len(self._shapes) != len(parts):
                raise ValueError(f"there are {len(self._shapes)} shapes for {len(parts)} functions")
            self._data_shape = (sum(map(math.prod, self._shapes)),)

    def _blocks(self, shape: Shape) -> list[Shape]:
        if self._shapes is not None:
            if (math.prod(shape),) != self._data_shape:
                raise ValueError(f"blocks of shapes {self._shapes} do not make up shape {shape}")
            return self._shapes
        count = len(self._terms)
        if not shape or shape[0] % count:
            raise ValueError(f"shape {shape} does not split into {count} blocks; give their shapes")
        return [shape[1:] if shape[0] == count else (shape[0] // count, *shape[1:])] * count

    def _parameters(self, shape: Shape) -> Description:
        return tuple(
            (block, term.describe_on(block))
            for term, block in zip(self._terms, self._blocks(shape), strict=True)
        )

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        blocks = zip(self._terms, self._blocks(shape), strict=True)
        parts = [term.function._build(block, dtype) for term, block in blocks]
        return core_for(dtype).separable_sum(parts, [term.weight for term in self._terms])

    def __repr__(self) -> str:
        return f"SeparableSum({', '.join(map(repr, self._terms))})"
