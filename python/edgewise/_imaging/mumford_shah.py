"""Piecewise smooth pictures by convex lifting."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, number, real_array, whole_number
from .._base.planes import unit_planes
from .._base.restoration import Restoration
from .._base.run import MAX_ITER, Callback, Run
from .._problem.differences import Gradient
from .denoise import denoise


def _smoothed(
    image: Floats, jumps: NDArray[np.bool_], weight: float, price: float
) -> tuple[float, Floats]:
    """The best picture with these jumps, after its energy."""
    x = denoise(
        image.astype(np.float64),
        np.where(jumps.reshape(image.shape), 0, weight),
        "smooth",
        tol=1e-5,
    ).x
    roughness = np.minimum(weight / 2 * np.sum((Gradient(image.shape) @ x) ** 2, axis=0), price)
    return float(np.sum((x - image) ** 2) / 2 + roughness.sum()), x


def mumford_shah(
    image: ArrayLike,
    weight: float = 10.0,
    jump: float | None = None,
    *,
    levels: int = 16,
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Restoration:
    """Minimise ``sum((x - image)**2 + weight * gradient**2) / 2 + jump * length of the jumps``.

    The gradient does not count across a jump. The objective and the true gap are those of the
    convex relaxation. Its level set at one half gives the jumps, and x is the best picture with
    those jumps.

    Parameters
    ----------
    image
        A signal or a grey picture.
    weight
        Smooths over about its root, in pixels.
    jump
        The price of a jump per pixel of length, whatever its height. The default is 1% of the
        squared range of the image.
    levels
        The values that the lifting tells apart, up to 64. Time and memory grow with their square.
    tol, max_iter, callback, progress
        As in `solve`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> result = ew.mumford_shah(np.repeat([1.0, 3.0], 4))
    >>> print(result.x.round(1))  # the jump keeps its full height
    [1. 1. 1. 1. 3. 3. 3. 3.]
    """
    data = real_array("image", image)
    if data.ndim not in (1, 2) or not data.size:
        raise ValueError(f"the image must be a signal or a grey picture, not shape {data.shape}")
    darkest, span = float(data.min()), float(np.ptp(data))
    unit = span * span or 1.0
    price = 0.01 if jump is None else number("jump", jump, positive=True) / unit
    strength, levels = (
        number("weight", weight, positive=True),
        whole_number("levels", levels, least=2),
    )
    (planes,) = unit_planes(np.atleast_2d(data)[None])

    def arrange(x: Floats) -> Floats:
        return darkest + span * x.astype(data.dtype).reshape(data.shape)

    with Run(arrange, tol, max_iter, callback, progress, factor=unit) as run:
        native = _core.mumford_shah(planes, run, weight=strength, jump=price, levels=levels)
    # A step of one level may be a jump, or how the lifting draws a slope; the energy decides.
    steps = np.linalg.norm(Gradient(planes.shape[1:]).matvec(native["x"]).reshape(2, -1), axis=0)
    thresholds = {max(math.sqrt(2 * price / weight), share / (levels - 1)) for share in (0.5, 1.5)}
    candidates = [
        _smoothed(planes[0], steps > least, weight, price) for least in sorted(thresholds)
    ]
    result = run.conclude(native | {"x": min(candidates, key=lambda pair: pair[0])[1]})
    return Restoration(**vars(result), weight=weight)
