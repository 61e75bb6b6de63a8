"""Tests for the operators and functions that users bring."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import (
    FLOAT64,
    Floats,
    FloatType,
    as_shape,
    float_type,
    number,
)
from .objective import Function, Objective
from .operators import as_operator


def _inner(a: Floats, b: Floats) -> float:
    return float(np.vdot(a.astype(np.float64), b))


def _tolerance(tol: float | None, dtype: FloatType) -> float:
    return math.sqrt(np.finfo(dtype).eps) if tol is None else number("tol", tol)


def check_adjoint(op: Any, *, tol: float | None = None, seed: int = 0) -> float:
    """Test ``<A x, y> == <x, A.T y>`` on random arrays, and return the largest relative error.

    Raises `ValueError` if that exceeds `tol`, by default the square root of the rounding error.

    Examples
    --------
    >>> import edgewise as ew
    >>> ew.check_adjoint(ew.Gradient((8, 8))) < 1e-12
    True
    """
    operator = as_operator(op)
    dtype = float_type(getattr(op, "dtype", None) or operator.dtype)
    if operator._is_complex:
        operator = operator._on_pairs()
    rng, worst = np.random.default_rng(seed), 0.0
    for _ in range(3):
        y, x = (rng.standard_normal(size).astype(dtype) for size in operator.shape)
        forward, back = operator.matvec(x), operator.rmatvec(y)
        left, right = _inner(forward, y), _inner(x, back)
        # The typical size of such a product; the drawn one may be near zero by chance.
        scale = math.sqrt(max(_inner(forward, forward), _inner(back, back)))
        worst = max(worst, abs(left - right) / scale if scale else 0.0)
        if not worst <= _tolerance(tol, dtype):
            raise ValueError(
                f"rmatvec is not the adjoint of matvec: <A x, y> = {left:.9g}, "
                f"but <x, A.T y> = {right:.9g}"
            )
    return worst


def _prox_errors(function: Function, x: Floats, step: float) -> dict[str, float]:
    """The relative amount by which the prox at x breaks each condition, by its description."""
    point = function.prox(x, step)
    value = function(point)
    if not math.isfinite(value):
        return {"the value at the prox is not finite": math.inf}

    def cost(u: Floats) -> float:
        return function(u) + _inner(u - x, u - x) / (2 * step)

    # Other outputs of the prox lie in the domain, even where nearby points do not.
    noise = np.random.default_rng(0).standard_normal(x.shape)
    rivals = [x, 0 * x]
    for share in (-1.0, -1e-1, -1e-3, 1e-3, 1e-1, 1.0):
        for move in (noise * np.abs(x).max(), x - point, point):
            rivals += [point + share * move, function.prox(x + share * move, step)]
    scale = abs(value) + (_inner(x, x) + _inner(point, point)) / step
    errors = {
        "another point costs less than the prox": (cost(point) - min(map(cost, rivals))) / scale
    }
    if function._at(x)[0].is_convex():
        dual = function.prox_conjugate(x / step, 1 / step)
        rest = x - point - step * dual
        errors["Moreau's identity fails"] = math.sqrt(_inner(rest, rest) / (step * scale))
        conjugate = function.conjugate(dual)
        if not math.isnan(conjugate):
            gap = abs(value + conjugate - _inner(point, dual))
            errors["the conjugate breaks the Fenchel-Young equality"] = gap / scale
    return errors


def check_prox(
    function: Function | Objective,
    shape: Sequence[int] | int,
    *,
    tol: float | None = None,
    seed: int = 0,
) -> float:
    """Test a prox against the value and the conjugate, and return the largest relative error.

    Raises `ValueError`, naming the broken condition, if that exceeds `tol`, by default 1.5e-8.

    On random arrays, no rival point may cost less than the prox. A convex function must also meet
    Moreau's identity and, if its conjugate is known, the Fenchel-Young equality.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> square = ew.CustomFunction(lambda x: np.sum(x**2) / 2, lambda x, step: x / (1 + step))
    >>> ew.check_prox(square, (5,)) < 1e-8
    True
    """
    if isinstance(function, Objective):
        function = function._as_function("prox that can be checked")
    if not isinstance(function, Function):
        raise TypeError(f"check_prox takes one function, not a {type(function).__name__}")
    rng, worst = np.random.default_rng(seed), 0.0
    for size, step in ((1.0, 1.0), (0.1, 0.03), (10.0, 4.0), (1.0, 0.2), (0.3, 5.0)):
        x = size * rng.standard_normal(as_shape(shape))
        for problem, error in _prox_errors(function, x, step).items():
            if not error <= _tolerance(tol, FLOAT64):
                raise ValueError(f"{function!r}, step {step:g}: {problem} (error {error:.2g})")
            worst = max(worst, error)
    return worst
