"""Penalties on the corners or the curvature of level lines."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats, choice, number, whole_number
from .._differences import Gradient
from .._functions import L1, Box, KullbackLeibler, LeastSquares
from .._objective import Function, Objective
from .._result import Result
from .._run import MAX_ITER, Callback
from .._separable import SeparableSum
from .denoise import samples_and_gaps
from .layout import Layout
from .operators import Excerpt
from .restoration import Restoration, solve_for_picture


def curvature(
    image: ArrayLike,
    weight: float | None = None,
    penalty: str = "tvx1",
    noise: str = "impulse",
    *,
    missing: ArrayLike | None = None,
    length: float = 0.1,
    directions: int = 16,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Restoration:
    """Minimise ``misfit(x, image) + weight * (penalty + length * total variation)``, relaxed.

    x stays within the range of the known pixels.

    Parameters
    ----------
    image
        A grey picture, or a shape as zeros and ones.
    weight
        Larger is simpler. None keeps the known pixels exactly, and only fills in the missing.
    penalty
        ``"tvx0"`` counts the corners of the level lines, and ``"tvx1"`` adds up their turning
        angles.
    noise
        ``"impulse"``, which also suits shapes, or ``"gaussian"``; as in `denoise`.
    missing
        True where the image is unknown.
    length
        The price of a pixel's length of level line, beside a corner or a turn of one radian.
    directions
        How many directions a level line may take: 4, 8, 16 or 32.
    x0, tol, max_iter, callback, progress
        As in `solve`.
    """
    from scipy import sparse

    from .level_lines import REACHES, Segments

    given, gaps = samples_and_gaps(image, missing, None)
    # On a scale from 0 to 1, so that neither an offset nor the unit costs digits.
    darkest, span = (float(given.min()), float(np.ptp(given)) or 1.0) if given.size else (0, 1)
    data = (given - darkest) / span
    if data.ndim != 2 or min(data.shape) < 4:
        raise ValueError(
            f"the image must be a grey picture of at least 4 x 4, not shape {data.shape}"
        )
    directions = whole_number("directions", directions)
    if directions not in REACHES:
        raise ValueError(f"directions must be 4, 8, 16 or 32, not {directions!r}")
    if weight is None and missing is None and not np.ma.isMaskedArray(image):
        raise ValueError("give a weight, or missing pixels to fill in")
    bends = choice("penalty", penalty, ("tvx0", "tvx1")) == 1
    impulses = choice("noise", noise, ("gaussian", "impulse")) == 1
    strength = 1.0 if weight is None else number("weight", weight, positive=True)
    squared = weight is not None and not impulses
    strength /= span if squared else 1
    number("length", length, positive=True)
    _core.require_memory(500.0 * directions * data.size, "the lifted level lines")

    known = np.ones(data.shape, bool) if gaps is None else ~gaps
    misfit: Function = L1(known).shifted(data) if impulses else LeastSquares(data, known)
    lines = Segments(data.shape, directions)
    # Each segment's unknown is its share of the length. With no counts, the divergence is the plain
    # sum of entries that may not be negative.
    per_length = sparse.diags(1 / lines.lengths)
    free = ~known if weight is None else True
    limits = Box(np.where(free, data.min(), data), np.where(free, data.max(), data))
    parts: list[Function | Objective] = [
        limits,
        strength * length * KullbackLeibler(0.0),
    ]
    sizes = [data.shape, lines.lengths.shape]
    makes_up = [Gradient(data.shape).to_scipy(), -lines.differences @ per_length]
    corners = [sparse.csr_matrix((lines.ends.shape[0], data.size)), lines.ends @ per_length]
    if bends:
        parts.append(strength * L1(lines.angles))
        sizes.append(lines.angles.shape)
        makes_up.append(sparse.csr_matrix((2 * data.size, len(lines.angles))))
        corners.append(lines.turns)
    # Equations are priced above what it would cost to mend them, so they hold at the minimum.
    price = strength * (math.pi if bends else 0.5)
    objective = (
        SeparableSum(parts, sizes)
        + (2 * price + strength * length) * L1() @ sparse.hstack(makes_up).astype(data.dtype)
        + price * L1() @ sparse.hstack(corners).astype(data.dtype)
    )
    start = np.zeros(sum(map(math.prod, sizes)), data.dtype)
    if weight is not None:
        objective += misfit @ Excerpt(data.shape, start.size)
    first = data if x0 is None else (Layout(data.shape, None).start(x0) - darkest) / span
    start[: data.size] = first.ravel()

    def arrange(x: Floats) -> Floats:
        return np.where(free, darkest + span * x[: data.size].reshape(data.shape), given)

    result = solve_for_picture(
        objective,
        start,
        x0,
        arrange,
        callback,
        tol=tol,
        max_iter=max_iter,
        progress=progress,
        factor=span * span if squared else span,
    )
    return replace(result, weight=weight or 0.0)
