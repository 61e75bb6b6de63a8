"""Dense disparities of a rectified pair."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, choice, number, whole_number
from .._base.files import FilePath
from .._base.planes import Masks, mask_of_each
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .label import METHODS, longest_jump
from .views import sighted, unclipped, view_of


class _Omitted(tuple[int, int]):
    """Tells the default from the same range given on purpose."""

    __slots__ = ()


OMITTED_RANGE = _Omitted((0, 63))
_UNITS = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
# What Python and its libraries take, of a large allowance.
_INTERPRETER = 1e8


@dataclass(frozen=True, eq=False, repr=False)
class StereoResult:
    """What `stereo` returns.

    Disparities are in pixels.

    Attributes
    ----------
    disparity
        ``left[y, x]`` shows the same point as ``right[y, x - disparity[y, x]]``. It is NaN where
        the left picture is unknown.
    valid
        False where the match is out of view, occluded or contradicted by the right view, and where
        the picture is unknown or blank.
    confidence
        From 0 to 1. It ranks pixels by how likely they are right. It is low near jumps, among
        invalid pixels and where the filters moved the match, and 0 where the picture is unknown.
    disparities
        The range that was searched.
    result
        The left view's labelling: whole disparities as ``x``, their energy and its true gap.
    right_result
        The same for the right view. With a truncation it is read from the left's beliefs, and
        shares its figures. None with ``check=False``, and for a pair in tiles.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> left = np.random.default_rng(0).random((24, 48))
    >>> found = ew.stereo(left, np.roll(left, -3, axis=1), (0, 7))
    >>> round(float(found.disparity[12, 24])), bool(found.valid[12, 24])
    (3, True)
    >>> bool(found.valid[12, 0])  # its match is out of view
    False
    """

    disparity: Floats
    valid: NDArray[np.bool_]
    result: Result
    right_result: Result | None
    confidence: Floats | None = None
    disparities: tuple[int, int] | None = None

    def __repr__(self) -> str:
        rows, columns = self.disparity.shape
        state = f"{self.valid.mean():.1%} valid, {self.result._accuracy}"
        return f"<StereoResult: {rows} x {columns}, {state}>"


def _bytes(memory: float | str | None) -> float | None:
    if not isinstance(memory, str):
        return None if memory is None else number("memory", memory, positive=True)
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:E\d+)?)\s*([KMGT]?)I?B?\s*", memory.upper())
    if found is None:
        raise ValueError(f"memory must be a number of bytes, or a size such as 2G, not {memory!r}")
    return number("memory", float(found[1]) * _UNITS[found[2]], positive=True)


def _truncation(truncation: float | str | None, method: str) -> float:
    if not isinstance(truncation, str):
        return np.inf if truncation is None else longest_jump(truncation)
    choice("truncation", truncation, ("auto",))
    return np.inf if method == "lifted" else _core.USUAL_TRUNCATION


def _job(views: tuple[Floats, Floats], settings: _core.Matching, tol: float) -> tuple[Any, ...]:
    """What a checkpoint is known by."""
    values = tuple(settings.values())
    added = values[8:10] if values[8:10] != (np.inf, 0) else ()
    return "stereo", *views, values[:4], values[4:8], tol, *added


def stereo(
    left: ArrayLike,
    right: ArrayLike,
    disparities: tuple[int, int] | None = OMITTED_RANGE,
    weight: float = 1.0,
    *,
    window: int = 5,
    subpixel: bool = True,
    check: bool = True,
    fill: bool = True,
    truncation: float | Literal["auto"] | None = "auto",
    mask: Masks = None,
    memory: float | str | None = None,
    method: str = "messages",
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
) -> StereoResult:
    """Match two rectified pictures by minimising census costs plus the price of jumps.

    The energy is that of `label`, with disparities as the labels. They are in pixels, and a point's
    depth is ``focal length in pixels * baseline / disparity``.

    Parameters
    ----------
    left, right
        Grey or colour, of any type and exposure. NaN and masked pixels are unknown.
    disparities
        The least and the greatest, both included; either may be negative. If omitted, the range is
        found from the pair. A warning comes if a given range seems too short.
    weight
        The smoothness relative to the default.
    window
        The side of the census window: 3, 5 or 7.
    subpixel
        Refine the whole disparities to fractions.
    check
        Mark pixels on which the two views disagree as invalid.
    fill
        Give invalid pixels the disparity of the background beside them, instead of NaN.
    truncation
        The jump beyond which the price no longer grows. None gives convex total variation, as does
        ``"auto"`` with the lifted method. Without a truncation the right view takes a solve of its
        own.
    mask
        True where a pixel is unknown: one mask for both pictures, or a pair, which may hold None.
    memory
        The bytes that the job may take, such as ``2e9`` or ``"2G"``. A larger pair goes in tiles.
        The bytes cover the pictures, the work and the answer. Colour is dropped if it alone would
        take half of them.
    method, tol, max_iter, callback, progress, checkpoint, comm
        As in `edgewise.label`. The callback hears of the left view.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> left = np.random.default_rng(0).random((24, 48))
    >>> right = np.roll(left, -3, axis=1)
    >>> round(float(np.median(ew.stereo(left, right, (0, 7)).disparity)))
    3
    """
    finds_range = disparities is None or isinstance(disparities, _Omitted)
    disparities = OMITTED_RANGE if disparities is None else disparities
    if np.shape(disparities) != (2,):
        raise ValueError(f"disparities must be a pair (least, greatest), not {disparities!r}")
    least, greatest = (whole_number("each disparity", d, -(2**62)) for d in disparities)
    if window not in (3, 5, 7):
        raise ValueError(f"window must be 3, 5 or 7, not {window}")
    settings: _core.Matching = {
        "least": least,
        "greatest": greatest,
        "weight": number("weight", weight),
        "window": int(window),
        "check": bool(check),
        "fill": bool(fill),
        "subpixel": bool(subpixel),
        "method": choice("method", method, METHODS),
        "truncation": _truncation(truncation, method),
        "row_offset": 0.0,
        "memory": 0.0,
    }
    released = settings.copy()
    released["truncation"] = np.inf
    limit = _bytes(memory)
    if limit is not None:
        given = sum(getattr(image, "nbytes", 0) for image in (left, right))
        settings["memory"] = max(limit - given - min(_INTERPRETER, limit / 20), 1)
    masks = mask_of_each(mask)
    views = view_of("left", left, masks[0], limit), view_of("right", right, masks[1], limit)
    shape, whole = views[0].shape[1:], np.int64 if limit is None else np.int32
    with Run(
        lambda x: x.reshape(shape).astype(whole), tol, max_iter, callback, progress, comm=comm
    ) as run:
        searched, settings["row_offset"] = sighted(*views, (least, greatest), finds_range)
        settings["least"], settings["greatest"] = searched
        older, whole_views = None, views
        if checkpoint is not None and limit is None and truncation in ("auto", None):
            whole_views = unclipped("left", left, views[0]), unclipped("right", right, views[1])
            older = _job(whole_views, released, run.tol)
        if run.keep_job(checkpoint, _job(views, settings, run.tol), older):
            settings, views = released, whole_views
        del older, whole_views
        disparity, valid, confidence, own, other = _core.match(*views, run, **settings)
    del views
    result = run.conclude(own)
    right_result = None if other is None else run.conclude(other, quiet=not result.converged)
    return StereoResult(
        disparity.reshape(shape),
        valid.reshape(shape).view(bool),
        result,
        right_result,
        confidence.reshape(shape),
        (settings["least"], settings["greatest"]),
    )
