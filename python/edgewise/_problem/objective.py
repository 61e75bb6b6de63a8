"""Objectives: sums of weight * function @ operator."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Floats,
    FloatType,
    Numbers,
    Shape,
    core_for,
    finite_array,
    float_type,
    from_pairs,
    is_complex,
    number,
    real_array,
    refuse_entries,
    spread,
    to_pairs,
    widest,
)
from .._base.identity import Description
from .exact_prox import Kind, prox_order
from .operators import OnColumns, Operator, as_operator


class _Summand:
    """The arithmetic that functions and objectives share."""

    __array_ufunc__ = None

    def _as_terms(self) -> tuple[Term, ...]:
        raise NotImplementedError

    def __add__(self, other: _Summand | int) -> Objective:
        if isinstance(other, _Summand):
            return as_objective(self)._extended(other._as_terms())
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
        return Objective(tuple(term.after(inner) for term in self._as_terms()))


class Function(_Summand):
    """A function of an array. Combine functions with ``+``, weights and ``@ operator``.

    ``f(x)`` is its value, and ``f.prox(x, step)`` is the u that minimises
    ``f(u) + sum((u - x)**2) / (2 * step)``.

    An array of data, such as a target or a centre, sets the shape and the precision. NaN in it is
    refused by name and position. A constraint is 0 on its set and infinite outside; its prox is the
    projection, which counts as inside despite rounding. For complex x, ``abs(x)`` is the modulus
    and ``<v, x>`` is ``sum(conj(v) * x).real``. A function that takes complex arrays also does so
    when weighted, shifted, scaled or conjugated; the others raise `ValueError`.

    Examples
    --------
    >>> import edgewise as ew
    >>> f = ew.L1()
    >>> isinstance(f, ew.Function), f([3.0, -2.0])
    (True, 5.0)
    >>> print(f.prox([3.0, -2.0], 0.5))
    [ 2.5 -1.5]
    """

    # The shape and precision of the function's own data, where it has any.
    _data_shape: Shape | None = None
    _data_type: FloatType | None = None
    _is_complex = False

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        raise NotImplementedError

    def _parameters(self, shape: Shape) -> Description:
        """All that defines the function on arrays of this shape, besides its class."""
        raise NotImplementedError

    def _describe_on(self, shape: Shape) -> Description:
        return type(self).__name__, *self._parameters(shape)

    def _adopt(self, data: Numbers) -> Numbers:
        """Let an array of data set the shape and the precision."""
        if data.ndim:
            self._data_shape, self._data_type = data.shape, float_type(data.dtype)
        self._is_complex |= is_complex(data)
        return data

    def _on_pairs(self, shape: Shape) -> Function:
        """The real function that does the same to `to_pairs` of complex arrays of this shape."""
        raise ValueError(f"{self!r} takes only real arrays, not complex ones")

    def _kind(self, shape: Shape) -> Kind:
        return "other"

    def _curvature(self, shape: Shape, dtype: FloatType) -> Floats:
        """The second derivatives, for the kind "squares"."""
        raise NotImplementedError

    def _as_terms(self) -> tuple[Term, ...]:
        return (Term(1.0, self, None),)

    def _at(self, x: ArrayLike) -> tuple[_core.Function, Floats, Callable[[Floats], Numbers]]:
        """The core's function and argument, and what gives its answers the form of x."""
        array = finite_array("x", x)
        if not (self._is_complex or is_complex(array)):
            return self._build(array.shape, array.dtype), array, lambda y: y.reshape(array.shape)
        pairs = to_pairs(array)
        native = self._on_pairs(array.shape)._build(pairs.shape, pairs.dtype)
        return native, pairs, lambda y: from_pairs(y, array.shape)

    def _prox(self, x: ArrayLike, step: ArrayLike, conjugate: bool) -> Numbers:
        native, array, arrange = self._at(x)
        steps = _steps(step, np.shape(x), array.dtype)
        return arrange(
            native.prox(array, spread("step", steps, array.shape, array.dtype), 1.0, conjugate)
        )

    def __call__(self, x: ArrayLike) -> float:
        native, array, _ = self._at(x)
        return native.value(array)

    def gradient(self, x: ArrayLike) -> Numbers:
        """The gradient of a smooth function."""
        native, array, arrange = self._at(x)
        if not native.is_smooth():
            raise ValueError(f"{self!r} is not smooth, so it has no gradient")
        return arrange(native.gradient(array))

    def prox(self, x: ArrayLike, step: ArrayLike = 1.0) -> Numbers:
        """The minimiser of ``f(u) + sum((u - x)**2 / (2 * step))``."""
        return self._prox(x, step, conjugate=False)

    def conjugate(self, v: ArrayLike) -> float:
        """The value of the convex conjugate: the supremum of ``<v, x> - f(x)``."""
        native, array, _ = self._at(v)
        return native.conjugate(array)

    def prox_conjugate(self, v: ArrayLike, step: ArrayLike = 1.0) -> Numbers:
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
        self._is_complex = function._is_complex


class _Weighted(_Derived):
    def __init__(self, function: Function, weight: float) -> None:
        super().__init__(function)
        self._weight = weight

    def _parameters(self, shape: Shape) -> Description:
        return self._function._describe_on(shape), self._weight

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).separable_sum([self._function._build(shape, dtype)], [self._weight])

    def _on_pairs(self, shape: Shape) -> Function:
        return _Weighted(self._function._on_pairs(shape), self._weight)

    def __repr__(self) -> str:
        return f"({self._weight:g} * {self._function!r})"


class _Substituted(_Derived):
    def __init__(self, function: Function, factor: float, center: ArrayLike) -> None:
        super().__init__(function)
        self._factor, self._center = factor, self._adopt(finite_array("center", center))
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

    def _on_pairs(self, shape: Shape) -> Function:
        inner = self._function._on_pairs(max(shape, self._center.shape, key=len))
        return _Substituted(inner, self._factor, paired_data("center", self._center, shape))

    def _kind(self, shape: Shape) -> Kind:
        kind = self._function._kind(max(shape, self._center.shape, key=len))
        return "entrywise" if kind in ("squares", "even", "absolute", "entrywise") else "other"

    def __repr__(self) -> str:
        return f"{self._function!r}.{'shifted' if self._factor == 1 else 'scaled'}"


class _Dual(_Derived):
    def _parameters(self, shape: Shape) -> Description:
        return self._function._describe_on(shape)

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        return core_for(dtype).conjugated(self._function._build(shape, dtype), repr(self))

    def _on_pairs(self, shape: Shape) -> Function:
        return _Dual(self._function._on_pairs(shape))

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


def paired_data(name: str, data: Numbers, shape: Shape) -> Floats:
    """Data for the pairs of a complex array of this shape."""
    if data.ndim == 0 and data == 0:
        return data.real
    shape, precision = max(shape, data.shape, key=len), float_type(data.dtype)
    return np.stack(
        [
            np.broadcast_to(spread_data(name, part, shape, precision), shape)
            for part in to_pairs(data)
        ]
    )


def _steps(step: ArrayLike, shape: Shape, dtype: FloatType) -> Floats:
    steps = real_array("step", step)
    refuse_entries("step", steps <= 0, steps, ", but must be positive")
    return spread("step", steps, shape, dtype)


@dataclass(frozen=True)
class Term:
    weight: float
    function: Function
    op: Operator | None

    @property
    def domain(self) -> Shape | None:
        return self.function._data_shape if self.op is None else self.op.domain

    def image(self, shape: Shape) -> Shape:
        """The shape of the function's argument, given that of the unknown."""
        return shape if self.op is None else self.op.range

    def after(self, op: Operator) -> Term:
        """The same term of ``op @ x``. Data with one more axis are several right-hand sides."""
        taken = self.domain or ()
        if len(taken) > 1 and taken[-1] > 1 and taken[:-1] in (op.range, op.shape[:1]):
            op = OnColumns(op, taken[-1])
        if isinstance(self.op, OnColumns) and isinstance(op, OnColumns):
            return replace(self, op=OnColumns(self.op._parts[0] @ op._parts[0], op.count))
        return replace(self, op=op if self.op is None else self.op @ op)

    def on_pairs(self, shape: Shape) -> Term:
        function = self.function._on_pairs(self.image(shape))
        return Term(self.weight, function, None if self.op is None else self.op._on_pairs())

    def describe_on(self, shape: Shape) -> Description:
        return self.weight, self.function._describe_on(self.image(shape)), self.op

    def __repr__(self) -> str:
        weight = "" if self.weight == 1 else f"{self.weight:g} * "
        return f"{weight}{self.function!r}" + ("" if self.op is None else f" @ {self.op!r}")


class Objective(_Summand):
    """A sum of terms ``weight * function @ operator``, made with those operators.

    Calling it gives its value. `shape` is the shape of the unknown, if any term tells it.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> objective = ew.LeastSquares([1.0, 2.0]) + 3 * ew.L1() @ ew.Gradient((2,))
    >>> objective.shape, objective(np.array([1.0, 4.0]))  # 2 + 3 * 3
    ((2,), 11.0)
    """

    _columns: OnColumns | None = None

    def __init__(self, terms: tuple[Term, ...]) -> None:
        self.shape: Shape | None = None
        self._terms: tuple[Term, ...] = ()
        self._add(terms)

    def _extended(self, terms: tuple[Term, ...]) -> Objective:
        longer = copy.copy(self)
        longer._add(terms)
        return longer

    def _add(self, terms: tuple[Term, ...]) -> None:
        if self._columns is None:
            self._columns = next((t.op for t in terms if isinstance(t.op, OnColumns)), None)
            if self._columns is not None:
                terms, self._terms, self.shape = self._terms + terms, (), None
        if self._columns is not None:
            # With several right-hand sides, an operator on one column acts on each.
            count, size = self._columns.count, self._columns._parts[0].shape[1]
            terms = tuple(
                replace(t, op=OnColumns(t.op, count)) if t.op and t.op.shape[1] == size else t
                for t in terms
            )
        self._terms += terms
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

    @property
    def _is_complex(self) -> bool:
        return any(t.function._is_complex or (t.op and t.op._is_complex) for t in self._terms)

    def _on_pairs(self, shape: Shape) -> Objective:
        return Objective(tuple(term.on_pairs(shape) for term in self._terms))

    def _shape_for(self, name: str, x: Numbers) -> Shape:
        """The shape of the unknown, given an array that stands for it."""
        if self.shape is None or (len(self.shape) == 1 and x.size == self.shape[0]):
            return x.shape
        if x.shape not in (self.shape, (math.prod(self.shape),)):
            raise ValueError(f"{name} has shape {x.shape}, but the objective takes {self.shape}")
        return self.shape

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Objective:
        native = core_for(dtype).Objective()
        for term in self._terms:
            function = term.function._build(term.image(shape), dtype)
            native.add(term.weight, function, None if term.op is None else term.op._native(dtype))
        return native

    def _at(self, x: ArrayLike) -> tuple[_core.Objective, Floats, Callable[[Floats], Numbers]]:
        array = finite_array("x", x)
        shape = self._shape_for("x", array)
        if not (self._is_complex or is_complex(array)):
            return self._build(shape, array.dtype), array, lambda y: y.reshape(array.shape)
        pairs = to_pairs(array)
        native = self._on_pairs(shape)._build((2, *shape), pairs.dtype)
        return native, pairs, lambda y: from_pairs(y, array.shape)

    def _acting_terms(self, shape: Shape) -> list[Term]:
        """A weight of zero switches off all but a constraint."""
        return [
            term
            for term in self._terms
            if term.weight > 0
            or (
                not term.function._is_complex
                and term.function._build(term.image(shape), FLOAT64).is_constraint()
            )
        ]

    def _as_function(self, wanted: str) -> Function:
        term, *others = self._terms
        if others or term.op is not None:
            raise ValueError(f"{self!r} has no {wanted} in closed form; only weight * function has")
        return _Weighted(term.function, term.weight)

    def __call__(self, x: ArrayLike) -> float:
        native, array, _ = self._at(x)
        return native.value(array)

    def gradient(self, x: ArrayLike) -> Numbers:
        """The gradient, if every term is smooth."""
        native, array, arrange = self._at(x)
        return arrange(native.gradient(array))

    def prox(self, x: ArrayLike, step: ArrayLike = 1.0) -> Numbers:
        """As `Function.prox`, for a weighted function and for the sums where it is exact.

        Any other sum raises `ValueError`.
        """
        given = finite_array("x", x)
        shape = self._shape_for("x", given)
        point, precision = given.reshape(shape), float_type(given.dtype)
        steps = _steps(step, shape, precision)
        terms = self._acting_terms(shape)
        kinds = [term.function._kind(shape) for term in terms]
        others = [k for k, kind in enumerate(kinds) if kind != "squares"]
        order = prox_order([kinds[k] for k in others])
        if order is None or any(term.op is not None for term in terms):
            raise ValueError(
                f"{self!r} has no prox in closed form; "
                "solve(objective + LeastSquares(x) / step) finds it"
            )
        # Least squares merge with the prox's own square.
        for term in (term for term, kind in zip(terms, kinds, strict=True) if kind == "squares"):
            point = _Weighted(term.function, term.weight).prox(point, steps)
            steps = steps / (1 + steps * term.weight * term.function._curvature(shape, precision))
        for term in (terms[others[k]] for k in order):
            point = _Weighted(term.function, term.weight).prox(point, steps)
        bounds = [t.function for t, k in zip(terms, kinds, strict=True) if k in ("interval", "box")]
        if any(box(point) > 0 for box in bounds[:-1] if len(bounds) > 1):
            raise ValueError(f"{self!r} has no prox: no point lies within all its bounds")
        return point.reshape(given.shape) if terms else given.copy()

    def prox_conjugate(self, v: ArrayLike, step: ArrayLike = 1.0) -> Numbers:
        """The proximal map of the convex conjugate, wherever there is a `prox`."""
        if len(self._terms) == 1:
            return self._as_function("prox").prox_conjugate(v, step)
        point = finite_array("v", v)
        steps = _steps(step, point.shape, float_type(point.dtype))
        if not all(term.op or term.function._at(point)[0].is_convex() for term in self._terms):
            raise ValueError(f"{self!r} is not convex, so its prox does not give its conjugate's")
        return np.asarray(point - steps * self.prox(point / steps, 1 / steps))

    def conjugate(self, v: ArrayLike) -> float:
        """The value of the convex conjugate of ``weight * function``."""
        return self._as_function("conjugate").conjugate(v)

    def dual(self) -> Function:
        """The conjugate of ``weight * function``, as a function."""
        return self._as_function("conjugate").dual()

    def shifted(self, center: ArrayLike) -> Objective:
        """The objective of ``x - center``."""
        point = finite_array("center", center)

        def seen(op: Operator | None) -> Numbers:
            if op is None:
                return point
            whole = point if point.ndim else np.full(op.domain, point)
            return op.matvec(whole).reshape(op.range)

        return Objective(
            tuple(replace(t, function=t.function.shifted(seen(t.op))) for t in self._terms)
        )

    def scaled(self, factor: float) -> Objective:
        """The objective of ``factor * x``."""
        return Objective(tuple(replace(t, function=t.function.scaled(factor)) for t in self._terms))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._terms))


def as_objective(objective: _Summand) -> Objective:
    if not isinstance(objective, _Summand):
        raise TypeError(f"an objective is a sum of functions, not a {type(objective).__name__}")
    return objective if isinstance(objective, Objective) else Objective(objective._as_terms())
