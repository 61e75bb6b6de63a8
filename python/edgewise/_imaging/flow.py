"""Dense motion between two pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, as_floats, number, whole_number
from .._base.planes import Masks
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .frames import unit_frames


@dataclass(frozen=True, eq=False, repr=False)
class FlowResult:
    """What `optical_flow` returns.

    The flow is in pixels: rightwards, then downwards.

    Attributes
    ----------
    flow
        ``first[y, x]`` has moved to ``second[y + flow[y, x, 1], x + flow[y, x, 0]]``.
    result
        The last linearised problem, before its median filter.
    occluded
        The pixels of the first picture that the second hides or has out of view.
    valid
        Where the pictures confirm the flow: both ends are known, in view, textured and alike.
        Elsewhere it is filled in from around. Both masks are None in a result that was pickled
        without them.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> first = np.random.default_rng(0).random((32, 32))
    >>> found = ew.optical_flow(first, np.roll(first, 1, axis=0))
    >>> found.flow.shape, found.valid.shape
    ((32, 32, 2), (32, 32))
    >>> round(float(found.flow[16, 16, 1]))
    1
    """

    flow: Floats
    result: Result
    occluded: NDArray[np.bool_] | None = None
    valid: NDArray[np.bool_] | None = None

    def __repr__(self) -> str:
        rows, columns, _ = self.flow.shape
        longest = np.linalg.norm(self.flow, axis=-1).max()
        return (
            f"<FlowResult: {rows} x {columns}, up to {longest:.3g} pixels, {self.result._accuracy}>"
        )


def optical_flow(
    first: ArrayLike,
    second: ArrayLike,
    weight: float = 1.0,
    *,
    warps: int = 2,
    levels: int | None = None,
    median: bool = True,
    mask: Masks = None,
    tol: float = 0.1,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> FlowResult:
    """Find the motion by TV-L1, from coarse to fine. The flow is float32.

    The flow ``(u, v)``, in pixels, is such that ``second[y + v, x + u]`` looks like
    ``first[y, x]``. The misfit counts absolute differences, and the penalty is total variation.

    Parameters
    ----------
    first, second
        Grey or colour, of any type. Pixels that are NaN, infinite or masked are unknown, and so
        is a lone one far outside the range of the rest.
    weight
        The smoothness relative to the default.
    warps
        Linearisations on the finest level; coarser ones take up to four times as many.
    levels
        The most levels of the pyramid; by default as many as fit.
    median
        Filter the flow by a 5 x 5 median after each linearisation.
    mask
        True where a pixel is unknown: one mask for both pictures, or a pair, which may hold None.
    tol, max_iter, callback, progress
        As in `solve`, for each linearised problem. The callback hears of the finest level.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> first = np.random.default_rng(0).random((32, 32))
    >>> flow = ew.optical_flow(first, np.roll(first, (2, 1), axis=(0, 1))).flow
    >>> print(np.median(flow, axis=(0, 1)).round(1))  # 1 rightwards, 2 downwards
    [1. 2.]
    """
    start, end = unit_frames(first, second, mask)

    def arrange(x: Floats) -> Floats:
        return np.stack(tuple(x.reshape(2, *start.shape[1:])), axis=-1)

    with Run(arrange, tol, max_iter, callback, progress) as run:
        motion, native, occluded, valid = _core.optical_flow(
            start,
            end,
            run,
            weight=number("weight", weight),
            warps=whole_number("warps", warps),
            levels=0 if levels is None else whole_number("levels", levels),
            median=bool(median),
        )
    marks = (m.reshape(start.shape[1:]).view(np.bool_) for m in (occluded, valid))
    return FlowResult(arrange(motion), run.conclude(native), *marks)


def checked_flow(flow: ArrayLike) -> Floats:
    array = as_floats("flow", flow)
    if array.ndim != 3 or array.shape[2] != 2 or not array.size:
        raise ValueError(f"a flow has the shape (rows, columns, 2), not {array.shape}")
    return array
