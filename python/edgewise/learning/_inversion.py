"""Pictures that a non-linear map takes to given values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, as_floats, bounds_pair, number, real_array
from .._custom import CustomFunction
from .._functions import Box
from .._imaging.layout import Layout
from .._imaging.penalties import regulariser
from .._imaging.restoration import arranging
from .._result import Result
from .._run import MAX_ITER, Callback, point_of
from ..solvers import IPiano


class _Misfit:
    """Keeps the last residual, because a gradient is asked for where the value just was."""

    def __init__(
        self,
        forward: Callable[[Floats], ArrayLike],
        vjp: Callable[[Floats, Floats], ArrayLike],
        target: Floats,
        layout: Layout,
    ) -> None:
        self._forward, self._vjp, self._target, self._layout = forward, vjp, target, layout
        self._last: tuple[Floats, Floats] | None = None

    def _residual(self, x: Floats) -> Floats:
        if self._last is None or not np.array_equal(self._last[0], x):
            with np.errstate(invalid="ignore", divide="ignore"):
                output = as_floats(
                    "the result of forward", self._forward(self._layout.outward(x.copy()))
                )
            if output.shape != self._target.shape:
                raise ValueError(
                    f"forward gives shape {output.shape}, but the target has {self._target.shape}"
                )
            self._last = x, output - self._target
        return self._last[1]

    def check_at(self, x: Floats) -> float:
        """Tries both callables, and returns how far x seems to lie from a fit."""
        residual = real_array("forward(x0)", self._residual(x)).astype(np.float64)
        slope = self.gradient(x).astype(np.float64)
        if not slope.any():
            return 0.0
        way = slope * (np.sum(residual**2) / np.sum(slope**2))
        step = (1e-3 * way).astype(x.dtype)
        if self.value(x + step) < self.value(x) < self.value(x - step) < np.inf:
            raise ValueError(
                "vjp is not the gradient of sum(v * forward(x)): it points the other way"
            )
        return float(np.abs(way).max())

    def value(self, x: Floats) -> float:
        # A trial step may leave the map's domain, and is then shortened.
        return float(
            np.nan_to_num(
                np.sum(self._residual(x).astype(np.float64) ** 2) / 2, nan=np.inf, posinf=np.inf
            )
        )

    def gradient(self, x: Floats) -> Floats:
        pulled = real_array(
            "the result of vjp", self._vjp(self._layout.outward(x.copy()), self._residual(x).copy())
        )
        if pulled.shape != self._layout.given:
            raise ValueError(
                f"vjp gives shape {pulled.shape}, but the picture has {self._layout.given}"
            )
        return self._layout.inward(pulled)


def invert_map(
    forward: Callable[[Floats], ArrayLike],
    vjp: Callable[[Floats, Floats], ArrayLike],
    target: ArrayLike,
    x0: Result | ArrayLike,
    weight: float,
    channel_axis: int | None = None,
    *,
    delta: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    tol: float = 1e-3,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ``sum((forward(x) - target)**2) / 2 + weight * huber(x)`` by iPiano, locally.

    Parameters
    ----------
    forward, vjp
        ``forward(x)`` is like `target`. ``vjp(x, v)`` is the gradient of ``sum(v * forward(x))``.
    x0
        The start, which also gives the picture's shape and precision.
    delta
        Huber's threshold. The default is 1% of the range of `bounds`, or else of the range that
        `x0` and the first gradient suggest.
    channel_axis, bounds
        As in `edgewise.denoise`.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. The tolerance measures stationarity, which a map with kinks may not
        reach.
    """
    for name, given in ("forward", forward), ("vjp", vjp):
        if not callable(given):
            raise TypeError(f"{name} must be callable, not {given!r}")
    layout = Layout(point_of(x0).shape, channel_axis)
    layout.require_samples()
    lower, upper = bounds_pair(bounds)
    start = layout.start(x0).clip(lower, upper)
    misfit = _Misfit(forward, vjp, real_array("target", target), layout)
    reach = misfit.check_at(start)
    spread = upper - lower if upper - lower < np.inf else max(float(np.ptp(start)), reach)

    def value(x: Floats) -> float:
        # The solver takes its scale from the value at zero, where the map may not be defined.
        return misfit.value(x) if x.any() or not start.any() else np.inf

    objective = CustomFunction(value, gradient=misfit.gradient, convex=False)
    smoothed = (
        objective
        + number("weight", weight) * regulariser("huber", start.shape, spread, delta).penalty
    )
    result = IPiano(backtracking=True).solve(
        smoothed if bounds is None else smoothed + Box(lower, upper),
        start,
        tol,
        max_iter,
        callback=arranging(callback, layout.outward),
        progress=progress,
    )
    return replace(result, x=layout.outward(result.x))
