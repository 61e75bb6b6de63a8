"""Objectives: sums of weight * function @ operator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    Floats,
    FloatType,
    Shape,
    core_for,
    number,
    real_array,
    refuse_entries,
    spread,
    widest,
)
from .._base.identity import Description
from .operators import Operator, as_operator


class _Summand:
    """The arithmetic that functions and objectives share."""

    __array_ufunc__ = None

    def _as_terms(self) -> tuple[Term, ...]:
        raise NotImplementedError

    def __add__(self, other: _Summand | int) -> Objective:
        if isinstance(other, _Summand):
            return Objective(self._as_terms() + other._as_terms())
        # The built-in sum starts from zero.
        return (
            Objective(self._as_terms()) if isinstance(other, int) and other == 0 else NotImplemented
        )

    __radd__ = __add__

    def __mul__(self, weight: float) -> Objective:
        factor = number("a weight", weight)
        return Objective(tuple(replace(t, weight=t.weight * factor) for t in self._as_terms()))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Objective:
        return self * (1 / number("a divisor", divisor, positive=True))

    def __matmul__(self, op: Any) -> Objective:
        inner = as_operator(op)
        terms = self._as_terms()
        return Objective(
            tuple(replace(t, op=inner if t.op is None else t.op @ inner) for t in terms)
        )


class Function(_Summand):
    """A function of an array. Combine functions with ``+``, weights and ``@ operator``."""

    # The shape and precision of the function's own data, where it has any.
    _data_shape: Shape | None = None
    _data_type: FloatType | None = None

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        raise NotImplementedError

    def _parameters(self, shape: Shape) -> Description:
        """All that defines the function on arrays of this shape, besides its class."""
        raise NotImplementedError

    def _describe_on(self, shape: Shape) -> Description:
        return type(self).__name__, *self._parameters(shape)

    def _adopt(self, data: Floats) -> Floats:
        """Let an array of data set the shape and the precision."""
        if data.ndim:
            self._data_shape, self._data_type = data.shape, data.dtype
        return data

    def _as_terms(self) -> tuple[Term, ...]:
        return (Term(1.0, self, None),)

    def _at(self, x: ArrayLike) -> tuple[_core.Function, Floats]:
        array = real_array("x", x)
        return self._build(array.shape, array.dtype), array

    def _prox(self, x: ArrayLike, step: ArrayLike, conjugate: bool) -> Floats:
        native, array = self._at(x)
        steps = real_array("step", step)
        refuse_entries("step", steps <= 0, steps, ", but must be positive")
        steps = spread("step", steps, array.shape, array.dtype)
        return native.prox(array, steps, 1.0, conjugate).reshape(array.shape)

    def __call__(self, x: ArrayLike) -> float:
        native, array = self._at(x)
        return native.value(array)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of a smooth function."""
        native, array = self._at(x)
        if not native.is_smooth():
            raise ValueError(f"{self!r} is not smooth, so it has no gradient")
        return native.gradient(array).reshape(array.shape)

    def prox(self, x: ArrayLike, step: ArrayLike = 1.0) -> Floats:
        """The minimiser of ``f(u) + sum((u - x)**2 / (2 * step))``."""
        return self._prox(x, step, conjugate=False)

    def conjugate(self, v: ArrayLike) -> float:
        """The value of the convex conjugate: the supremum of ``<v, x> - f(x)``."""
        native, array = self._at(v)
        return native.conjugate(array)

    def prox_conjugate(self, v: ArrayLike, step: ArrayLike = 1.0) -> Floats:
        """The proximal map of the convex conjugate."""
        return self._prox(v, step, conjugate=True)

    def shifted(self, center: ArrayLike) -> Function:
        """The function ``f(x - center)``."""
        return _Substituted(self, 1.0, center)

    def scaled(self, factor: float) -> Function:
        """The function ``f(factor * x)``. To scale the value, write ``weight * f``."""
        number("the size of the factor", abs(factor), positive=True)
        return _Substituted(self, float(factor), 0.0)

    def dual(self) -> Function:
        """The conjugate of a convex function, as a function."""
        return _Dual(self)

    def __repr__(self) -> str:
        return type(self).__name__.lstrip("_")


class _Derived(Function):
    def __init__(self, function: Function) -> None:
        self._function = function
        self._data_shape, self._data_type = function._data_shape, function._data_type


class _Substituted(_Derived):
    def __init__(self, function: Function, factor: float, center: ArrayLike) -> None:
        super().__init__(function)
        self._factor, self._center = factor, self._adopt(real_array("center", center))
        self._data_type = widest([self._data_type, function._data_type])

    def _parameters(self, shape: Shape) -> Description:
        return (
            self._function._describe_on(max(shape, self._center.shape, key=len)),
            self._factor,
            self._center,
        )

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        center = spread_data("center", self._center, shape, dtype)
        # An operator with flat output does not hide the axes that the centre has.
        inner = self._function._build(max(shape, self._center.shape, key=len), dtype)
        return core_for(dtype).substituted(inner, self._factor, center)

    def __repr__(self) -> str:
        return f"{self._function!r}.{'shifted' if self._factor == 1 else 'scaled'}"


class _Dual(_Derived):
    def _parameters(self, shape: Shape) -> Description:
        return self._function._describe_on(shape)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).conjugated(self._function._build(shape, dtype), repr(self))

    def dual(self) -> Function:
        return self._function

    def __repr__(self) -> str:
        return f"{self._function!r}.dual"


def spread_data(name: str, data: Floats, shape: Shape, dtype: FloatType) -> Floats:
    """As `spread`, for data, which are never broadcast from fewer entries."""
    size = math.prod(shape)
    if data.ndim and data.size != size:
        raise ValueError(f"{name} has {data.size} entries, but is compared with {size}")
    return spread(name, data, shape, dtype)


@dataclass(frozen=True)
class Term:
    weight: float
    function: Function
    op: Operator | None

    @property
    def domain(self) -> Shape | None:
        return self.function._data_shape if self.op is None else self.op.domain

    def describe_on(self, shape: Shape) -> Description:
        return (
            self.weight,
            self.function._describe_on(shape if self.op is None else self.op.range),
            self.op,
        )

    def __repr__(self) -> str:
        weight = "" if self.weight == 1 else f"{self.weight:g} * "
        return f"{weight}{self.function!r}" + ("" if self.op is None else f" @ {self.op!r}")


class Objective(_Summand):
    """A sum of terms ``weight * function @ operator``, made with those operators.

    Calling it gives its value. `shape` is the shape of the unknown, if any term tells it.
    """

    def __init__(self, terms: tuple[Term, ...]) -> None:
        self._terms = terms
        self.shape: Shape | None = None
        for term in terms:
            self._merge_shape(term)

    def _merge_shape(self, term: Term) -> None:
        known, domain = self.shape, term.domain
        if domain is None:
            return
        if known is not None:
            both_shaped = len(known) > 1 and len(domain) > 1
            if math.prod(known) != math.prod(domain) or (both_shaped and known != domain):
                raise ValueError(
                    f"{term!r} takes shape {domain}, but an earlier term takes {known}"
                )
        if known is None or len(domain) > len(known):
            self.shape = domain

    def _as_terms(self) -> tuple[Term, ...]:
        return self._terms

    @property
    def _data_type(self) -> FloatType | None:
        parts = [part for term in self._terms for part in (term.function, term.op)]
        return widest(part._data_type for part in parts if part is not None)

    def _shape_for(self, name: str, x: Floats) -> Shape:
        """The shape of the unknown, given an array that stands for it."""
        if self.shape is None or (len(self.shape) == 1 and x.size == self.shape[0]):
            return x.shape
        if x.shape not in (self.shape, (math.prod(self.shape),)):
            raise ValueError(f"{name} has shape {x.shape}, but the objective takes {self.shape}")
        return self.shape

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Objective:
        native = core_for(dtype).Objective()
        for term in self._terms:
            function = term.function._build(shape if term.op is None else term.op.range, dtype)
            native.add(term.weight, function, None if term.op is None else term.op._native(dtype))
        return native

    def __call__(self, x: ArrayLike) -> float:
        array = real_array("x", x)
        return self._build(self._shape_for("x", array), array.dtype).value(array)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._terms))


def as_objective(objective: Objective | Function) -> Objective:
    if not isinstance(objective, _Summand):
        raise TypeError(f"an objective is a sum of functions, not a {type(objective).__name__}")
    return Objective(objective._as_terms())
