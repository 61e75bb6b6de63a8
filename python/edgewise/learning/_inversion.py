"""Pictures that a non-linear map takes to given values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import (
    FLOAT64,
    Floats,
    as_floats,
    bounds_pair,
    core_for,
    number,
    optional_number,
    real_array,
)
from .._base.layout import Layout
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run, point_of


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

    ``huber(x)`` is `edgewise.Huber` of the `edgewise.Gradient` of x.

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

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import learning
    >>> target = np.repeat([[4.0, 4.0, 9.0, 9.0]], 4, axis=0)
    >>> start = np.ones((4, 4))
    >>> result = learning.invert_map(np.square, lambda x, v: 2 * x * v, target, start, 0.01)
    >>> print(result.x[0].round(1))
    [2. 2. 3. 3.]
    """
    for name, given in ("forward", forward), ("vjp", vjp):
        if not callable(given):
            raise TypeError(f"{name} must be callable, not {given!r}")
    layout = Layout(point_of(x0).shape, channel_axis)
    layout.require_samples()
    start, wanted = layout.start(x0), real_array("target", target)

    def call_forward(x: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            output = as_floats("the result of forward", forward(layout.outward(x)), FLOAT64)
        if output.shape != wanted.shape:
            raise ValueError(
                f"forward gives shape {output.shape}, but the target has {wanted.shape}"
            )
        return output

    def call_vjp(x: Floats, v: Floats) -> Floats:
        residual = v.reshape(wanted.shape).astype(np.result_type(x, wanted), copy=False)
        pulled = real_array("the result of vjp", vjp(layout.outward(x), residual), x.dtype)
        if pulled.shape != layout.given:
            raise ValueError(f"vjp gives shape {pulled.shape}, but the picture has {layout.given}")
        return layout.inward(pulled)

    with Run(layout.outward, tol, max_iter, callback, progress) as run:
        native = core_for(start.dtype).invert_map(
            start,
            run,
            forward=call_forward,
            vjp=call_vjp,
            target=as_floats("target", wanted, FLOAT64),
            weight=number("weight", weight),
            delta=optional_number("delta", delta),
            bounds=bounds_pair(bounds),
        )
    return run.conclude(native)
