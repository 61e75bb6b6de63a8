"""Norms that couple entries in other ways than along the first axis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FloatType,
    Shape,
    as_floats,
    core_for,
    finite_array,
    non_negative_array,
    refuse_entries,
    spread,
    whole_number,
)
from .._base.identity import Description
from .exact_prox import Kind
from .objective import Function, Term
from .operators import as_operator


class _Plain(Function):
    def _parameters(self, shape: Shape) -> Description:
        return ()


class L2(_Plain):
    """``sqrt(sum(x**2))`` over the whole array.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.L2()([3.0, 4.0])
    5.0
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        core = core_for(dtype)
        return core.conjugated(core.l2_ball(math.prod(shape), 1.0), "L2")

    def _on_pairs(self, shape: Shape) -> Function:
        return self

    def _kind(self, shape: Shape) -> Kind:
        return "groups"


class Linf(_Plain):
    """``max(abs(x))`` over the whole array.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.Linf()([3.0, -4.0])
    4.0
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        core = core_for(dtype)
        return core.conjugated(core.l1_ball(math.prod(shape), 1.0), "Linf")


def _matrices(function: Function, shape: Shape) -> tuple[int, int, int]:
    if len(shape) < 2:
        raise ValueError(f"{function!r} takes an array with at least two axes, not shape {shape}")
    return shape[0], shape[1], math.prod(shape[2:])


class Nuclear(_Plain):
    """The sum of the singular values over the first two axes, summed over any others.

    Examples
    --------
    >>> import edgewise as ew
    >>> round(ew.Nuclear()([[3.0, 0.0], [0.0, -4.0]]), 6)
    7.0
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).nuclear_norm(*_matrices(self, shape))


class Spectral(_Plain):
    """The largest singular value over the first two axes, summed over any others.

    Examples
    --------
    >>> import edgewise as ew
    >>> round(ew.Spectral()([[3.0, 0.0], [0.0, -4.0]]), 6)
    4.0
    """

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).spectral_norm(*_matrices(self, shape))


def _members(place: int, group: ArrayLike) -> np.ndarray[Any, np.dtype[np.int64]]:
    members = np.asarray(group)
    if members.ndim != 1 or members.size == 0 or members.dtype.kind not in "iu":
        raise ValueError(f"groups[{place}] must be a list of one or more indices")
    refuse_entries(f"groups[{place}]", members < 0, members, ", but must not be negative")
    return members.astype(np.int64)


class GroupNorm(Function):
    """The sum over `groups` of ``weight * norm(x.flat[group])``, with one weight for each group.

    Groups may overlap. The prox then has no closed form, so the function enters an objective
    behind an operator that repeats the shared entries. That operator takes `size` entries, by
    default just enough for the largest index.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.GroupNorm([[0, 1], [2]])([3.0, 4.0, -2.0])
    7.0
    """

    def __init__(
        self, groups: Iterable[ArrayLike], weights: ArrayLike = 1.0, *, size: int | None = None
    ) -> None:
        members = [_members(place, group) for place, group in enumerate(groups)]
        if not members:
            raise ValueError("there must be at least one group")
        self._count = len(members)
        self._indices = np.concatenate(members)
        self._labels = np.repeat(np.arange(self._count), [len(group) for group in members])
        weights = non_negative_array("weights", weights)
        self._weights = spread("weights", weights, (self._count,), weights.dtype)
        needed = int(self._indices.max()) + 1
        self._size = needed if size is None else whole_number("size", size, least=needed)
        self._data_shape = None if size is None else (self._size,)
        self._overlaps = len(np.unique(self._indices)) < len(self._indices)

    def _as_terms(self) -> tuple[Term, ...]:
        if not self._overlaps:
            return super()._as_terms()
        from scipy import sparse

        rows = np.arange(len(self._indices))
        entries = np.ones(len(rows)), (rows, self._indices)
        repeat = as_operator(sparse.csr_matrix(entries, shape=(len(rows), self._size)))
        repeat._data_type = None
        apart = np.split(rows, np.flatnonzero(np.diff(self._labels)) + 1)
        return (Term(1.0, GroupNorm(apart, self._weights), repeat),)

    def _on_pairs(self, shape: Shape) -> Function:
        size = math.prod(shape)
        self._require_room(size)
        members = np.split(self._indices, np.flatnonzero(np.diff(self._labels)) + 1)
        return GroupNorm((np.append(group, group + size) for group in members), self._weights)

    def _kind(self, shape: Shape) -> Kind:
        return "groups"

    def _require_room(self, size: int) -> None:
        if size < self._size:
            raise ValueError(f"the groups need {self._size} entries, but there are {size}")

    def __call__(self, x: ArrayLike) -> float:
        if not self._overlaps:
            return super().__call__(x)
        array = finite_array("x", x)
        self._require_room(array.size)
        return self._as_terms()[0].function(array.ravel()[self._indices])

    def _parameters(self, shape: Shape) -> Description:
        return self._indices, self._labels, self._weights

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        if self._overlaps:
            raise ValueError(
                "overlapping groups have no closed-form prox or conjugate; "
                "use the GroupNorm as a term of its own"
            )
        self._require_room(math.prod(shape))
        labels = np.full(math.prod(shape), -1, np.int64)
        labels[self._indices] = self._labels
        weights = as_floats("weights", self._weights, dtype)
        return core_for(dtype).indexed_group_norm(labels, self._count, weights)
