"""Dense disparities of a rectified pair."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, choice, number, whole_number
from .._base.files import FilePath
from .._base.planes import planes_of, unit_planes
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .label import METHODS


@dataclass(frozen=True, eq=False, repr=False)
class StereoResult:
    """What `stereo` returns.

    Attributes
    ----------
    disparity
        ``left[y, x]`` shows the same point as ``right[y, x - disparity[y, x]]``.
    valid
        False where the match is out of view, occluded, or contradicted by the right view.
    result, right_result
        Each view's labelling: whole disparities as ``x``, their energy and its true gap.
    """

    disparity: Floats
    valid: NDArray[np.bool_]
    result: Result
    right_result: Result | None

    def __repr__(self) -> str:
        rows, columns = self.disparity.shape
        state = f"{self.valid.mean():.1%} valid, {self.result._accuracy}"
        return f"<StereoResult: {rows} x {columns}, {state}>"


def stereo(
    left: ArrayLike,
    right: ArrayLike,
    disparities: tuple[int, int] = (0, 63),
    weight: float = 1.0,
    *,
    window: int = 5,
    subpixel: bool = True,
    check: bool = True,
    fill: bool = True,
    method: str = "messages",
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
) -> StereoResult:
    """Match two rectified pictures by minimising census costs plus edge-aware total variation.

    Parameters
    ----------
    left, right
        Grey or colour, of any type and exposure.
    disparities
        The least and the greatest, both included; either may be negative.
    weight
        The smoothness relative to the default.
    window
        The side of the census window: 3, 5 or 7.
    subpixel
        Refine the whole disparities to fractions.
    check
        Match the right view as well, and mark pixels on which the two disagree as invalid.
    fill
        Give invalid pixels the disparity of the background beside them, instead of NaN.
    method, tol, max_iter, callback, progress, checkpoint, comm
        As in `edgewise.label`. The callback hears of the left view.
    """
    if np.shape(disparities) != (2,):
        raise ValueError(f"disparities must be a pair (least, greatest), not {disparities!r}")
    least, greatest = (whole_number("each disparity", d, -(2**62)) for d in disparities)
    if window not in (3, 5, 7):
        raise ValueError(f"window must be 3, 5 or 7, not {window}")
    settings: _core.Matching = {
        "least": least,
        "greatest": greatest,
        "weight": number("weight", weight),
        "window": window,
        "check": bool(check),
        "fill": bool(fill),
        "subpixel": bool(subpixel),
        "method": choice("method", method, METHODS),
    }
    values = tuple(settings.values())
    (first,), (second,) = (
        unit_planes(planes_of("left", left)),
        unit_planes(planes_of("right", right)),
    )
    shape = first.shape[1:]
    with Run(
        lambda x: x.reshape(shape).astype(np.int64), tol, max_iter, callback, progress, comm=comm
    ) as run:
        run.keep_state(
            checkpoint, "stereo", first, second, values[:4], values[4:], tol, by_first_check=False
        )
        disparity, valid, own, other = _core.match(first, second, run, **settings)
    result = run.conclude(own)
    right_result = None if other is None else run.conclude(other, quiet=not result.converged)
    return StereoResult(
        disparity.reshape(shape), valid.reshape(shape).view(bool), result, right_result
    )
