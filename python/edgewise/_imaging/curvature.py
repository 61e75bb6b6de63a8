"""Penalties on the corners or the curvature of level lines."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import (
    choice,
    core_for,
    number,
    optional_number,
    whole_number,
)
from .._base.layout import Layout
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .restoring import NOISES, Guess, restoration, samples_and_gaps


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

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> bar = np.zeros((12, 12))
    >>> bar[4:8] = 1
    >>> missing = np.zeros((12, 12), bool)
    >>> missing[2:10, 5:7] = True
    >>> result = ew.curvature(np.where(missing, 0, bar), missing=missing, directions=4)
    >>> np.array_equal(result.x > 0.5, bar)  # the bar continues through the gap
    True
    """
    data, gaps = samples_and_gaps(image, missing, None)
    layout = Layout(data.shape, None)
    with Run(layout.outward, tol, max_iter, callback, progress) as run:
        found = core_for(data.dtype).curvature(
            data[None],
            run,
            Guess.of(x0, layout, data.dtype),
            missing=np.zeros(0, bool) if gaps is None else gaps,
            weight=optional_number("weight", weight),
            penalty=choice("penalty", penalty, ("tvx0", "tvx1")),
            noise=choice("noise", noise, NOISES[:2]),
            length=number("length", length, positive=True),
            directions=whole_number("directions", directions),
        )
    return restoration(run, found)
