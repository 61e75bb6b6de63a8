"""Functions that users write in Python."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Floats,
    FloatType,
    Shape,
    as_floats,
    core_for,
    number,
    real_array,
    refuse_entries,
)
from .._base.identity import Description, action_of
from .objective import Function


class CustomFunction(Function):
    """A function given by Python callables, which receive a copy of the array in its own shape.

    An exception that one of them raises ends the solve and reaches the caller unchanged.

    Parameters
    ----------
    value
        ``value(x)`` is a number, infinite outside the function's domain.
    prox
        ``prox(x, step)`` minimises ``value(u) + sum((u - x)**2) / (2 * step)``; step is a number.
    gradient, lipschitz
        ``gradient(x)`` of a smooth function, and its Lipschitz constant if that is known.
    conjugate
        ``conjugate(v)`` is the value of the convex conjugate.
    convex
        False rules out the solvers that rely on convexity.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> quartic = ew.CustomFunction(lambda x: np.sum(x**4) / 4, gradient=lambda x: x**3)
    >>> result = ew.solve(quartic + ew.LeastSquares([2.0, 10.0]), tol=1e-9)
    >>> print(result.x.round(2))  # x**3 + x equals the data
    [1. 2.]
    """

    def __init__(
        self,
        value: Callable[[Floats], float],
        prox: Callable[[Floats, float], ArrayLike] | None = None,
        gradient: Callable[[Floats], ArrayLike] | None = None,
        lipschitz: float | None = None,
        conjugate: Callable[[Floats], float] | None = None,
        convex: bool = True,
    ) -> None:
        self._callables: dict[str, Callable[..., Any] | None] = {
            "value": value,
            "prox": prox,
            "gradient": gradient,
            "conjugate": conjugate,
        }
        for name, given in self._callables.items():
            if not callable(given) and (given is not None or name == "value"):
                raise TypeError(f"{name} must be callable, not {given!r}")
        if lipschitz is not None and gradient is None:
            raise ValueError("lipschitz needs a gradient")
        self._lipschitz = math.inf if lipschitz is None else number("lipschitz", lipschitz)
        self._convex = bool(convex)

    def _checked(self, name: str, shape: Shape, dtype: FloatType) -> Callable[..., Any] | None:
        given, label = self._callables[name], f"the result of {name}"
        if given is None:
            return None

        def call(x: Floats, *step: float) -> Floats | float:
            result = given(x.reshape(shape), *step)
            if name in ("prox", "gradient"):
                array = real_array(label, result, dtype)
                if array.shape not in (shape, x.shape):
                    raise ValueError(f"{label} has shape {array.shape}, not {shape}")
                return array
            array = as_floats(label, result)
            if array.ndim:
                raise ValueError(f"{label} must be one number, not of shape {array.shape}")
            refuse_entries(label, np.isnan(array), array)
            return float(array)

        return call

    def _action(self, name: str, shape: Shape, least: float) -> Floats | str | None:
        code, step = self._checked(name, shape, FLOAT64), (0.1,) * (name == "prox")
        try:
            with np.errstate(all="ignore"):
                return code and action_of(lambda x: code(x, *step), math.prod(shape), least)
        except Exception:  # the probe may lie outside its domain, which it can say in any way
            return getattr(self._callables[name], "__qualname__", name)

    def _parameters(self, shape: Shape) -> Description:
        actions = (
            self._action(name, shape, least) for name in self._callables for least in (-1, 0)
        )
        return self._lipschitz, self._convex, *actions

    def _build(self, shape: Shape, dtype: FloatType) -> _core.Function:
        value, prox, gradient, conjugate = (self._checked(n, shape, dtype) for n in self._callables)
        return core_for(dtype).callback_function(
            math.prod(shape), value, prox, gradient, conjugate, self._lipschitz, self._convex
        )
