"""Cutting a picture into regions with short boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import (
    Floats,
    Shape,
    as_floats,
    as_mask,
    choice,
    core_for,
    non_negative_array,
    number,
    real_array,
    refuse_entries,
    spread,
    whole_number,
)
from .._base.planes import planes_of, unit_planes, without_outliers
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run

LENGTHS = ("tv", "tv-aniso")
RELAXATIONS = ("auto", "simple", "paired")


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """What `segment` returns.

    Attributes
    ----------
    labels
        Each pixel's region: its scribble's number, or its place along the costs' last axis.
    result
        The convex problem. Its ``x`` holds each region's share along a last axis or, for two
        regions, the ROF solution, which is positive in the second. The gap is that problem's; only
        for two regions with ``"tv-aniso"`` does it bound the energy of the labels themselves.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> costs = np.zeros((2, 4, 2))
    >>> costs[:, :2, 1] = costs[:, 2:, 0] = 1
    >>> found = ew.segment(costs=costs, weight=0.1)
    >>> found.labels.tolist(), found.result.status
    ([[0, 0, 1, 1], [0, 0, 1, 1]], 'converged')
    """

    labels: NDArray[np.int64]
    result: Result

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.labels.shape))
        regions = len(np.unique(self.labels))
        return f"<Segmentation: {size}, {regions} regions, {self.result._accuracy}>"


def _regions_of(scribbles: ArrayLike, shape: Shape) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The scribbles' numbers, and each pixel's place among them or -1."""
    marks = real_array("scribbles", scribbles)
    if marks.shape != shape:
        raise ValueError(f"scribbles has shape {marks.shape}, but the image's pixels {shape}")
    refuse_entries(
        "scribbles", (marks < 0) | (marks % 1 != 0), marks, ", but must be 0 or a region's number"
    )
    numbers = np.unique(marks[marks > 0])
    if len(numbers) < 2:
        raise ValueError(
            f"the scribbles must mark at least 2 regions, not {len(numbers)}; 0 is unmarked"
        )
    return numbers.astype(np.int64), np.where(
        marks > 0, np.searchsorted(numbers, marks), -1
    ).astype(np.int32)


def _checked_costs(costs: ArrayLike) -> Floats:
    array = as_floats("costs", costs)
    if array.ndim < 2 or array.shape[-1] < 2 or not array.size:
        raise ValueError(f"costs needs a last axis of at least 2 regions, not shape {array.shape}")
    refuse_entries("costs", ~(array > -np.inf), array)
    least = array.min(axis=-1)
    refuse_entries("costs", np.isinf(least), least, " in every region")
    return array


def _without_gaps(
    name: str, values: ArrayLike, missing: ArrayLike | None
) -> tuple[ArrayLike, NDArray[np.bool_]]:
    """The values with zero at the missing pixels, and the mask, which is empty if there is none."""
    if missing is None:
        return values, np.zeros(0, bool)
    array, gaps = np.asarray(values), as_mask(missing)
    pixels = array.shape[:-1] if name == "costs" else array.shape[:2]
    if gaps.shape != pixels:
        raise ValueError(f"missing has shape {gaps.shape}, but the pixels {pixels}")
    if gaps.all():
        raise ValueError("every pixel is missing")
    cleared = array.copy()
    cleared[gaps] = 0
    return cleared, gaps


def segment(
    image: ArrayLike | None = None,
    scribbles: ArrayLike | None = None,
    weight: ArrayLike = 1.0,
    penalty: str = "tv",
    *,
    costs: ArrayLike | None = None,
    relaxation: str = "auto",
    rounds: int = 4,
    missing: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Segmentation:
    """Minimise each pixel's cost in its region plus `weight` times the length of the boundaries.

    Parameters
    ----------
    image, scribbles
        A grey or colour picture, and an array with 0 for unmarked pixels and a positive number
        for each region. The costs then come from colour models and distances.
    costs
        Your own instead, with the regions along the last axis. Infinity rules a region out.
    weight
        With costs, a number or one per pixel. With scribbles, a factor on the default.
    penalty
        ``"tv"`` measures Euclidean lengths. ``"tv-aniso"`` counts pixel edges, and gives two
        regions exactly.
    relaxation
        ``"simple"`` or the tighter ``"paired"``. ``"auto"`` takes ROF for two regions, and
        ``"simple"`` for more.
    rounds
        How often the colour models are fitted: to the scribbles, then to the regions found.
    missing
        True at pixels that are unknown, and may be NaN. They favour no region, and take that of
        their surroundings.
    tol, max_iter, callback, progress
        As in `solve`. The default tolerance is 1e-3, and 1e-9 for the exact cut.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> image = np.kron([[0.2, 0.8]], np.ones((8, 4)))
    >>> scribbles = np.zeros((8, 8), int)
    >>> scribbles[:, 0], scribbles[:, -1] = 1, 2
    >>> print(ew.segment(image, scribbles).labels[4])
    [1 1 1 1 2 2 2 2]
    """
    if (costs is None) == (image is None) or (image is None) != (scribbles is None):
        raise ValueError("give an image and its scribbles, or costs alone")
    isotropic, form = (
        choice("penalty", penalty, LENGTHS) == 0,
        choice("relaxation", relaxation, RELAXATIONS),
    )
    if costs is not None:
        array = _checked_costs(_without_gaps("costs", costs, missing)[0])
        shape, numbers = array.shape[:-1], np.arange(array.shape[-1])
        weights = spread("weight", non_negative_array("weight", weight), shape, array.dtype)
        work = partial(
            core_for(array.dtype).segment,
            np.ascontiguousarray(np.moveaxis(array, -1, 0)),
            weight=weights,
        )
    else:
        assert image is not None and scribbles is not None
        pixels, gaps = _without_gaps("image", image, missing)
        planes = planes_of("image", pixels)
        if gaps.any():
            # The scale and the edges must come from the known pixels alone.
            filled = core_for(planes.dtype).fill_from_nearest(np.ascontiguousarray(planes), gaps)
            planes = filled.reshape(planes.shape)
        shape = planes.shape[1:]
        numbers, marks = _regions_of(scribbles, shape)
        (planes,) = unit_planes(without_outliers(planes, marks.reshape(shape) >= 0))
        work = partial(
            _core.grow_scribbles,
            planes,
            marks,
            weight=number("weight", weight),
            rounds=whole_number("rounds", rounds),
            missing=gaps.ravel(),
        )
    by_rof = len(numbers) == 2 and relaxation == "auto"
    if tol is None:
        tol = 1e-9 if by_rof and penalty == "tv-aniso" else 1e-3

    def arrange(x: Floats) -> Floats:
        return x.reshape(shape) if by_rof else np.stack(tuple(x.reshape(-1, *shape)), axis=-1)

    with Run(arrange, tol, max_iter, callback, progress) as run:
        labels, native = work(run, isotropic=isotropic, relaxation=form)
    return Segmentation(numbers[labels.reshape(shape)], run.conclude(native))
