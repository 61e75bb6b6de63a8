"""The colour-wheel picture of a flow."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import number
from .flow import checked_flow


def flow_colours(flow: ArrayLike, longest: float | None = None) -> NDArray[np.uint8]:
    """An RGB picture of a flow: the hue is the direction, and the saturation the length.

    Rightwards is red, downwards yellow, leftwards cyan and upwards violet, as is customary. Vectors
    of length `longest`, by default the longest, are fully saturated. Unknown ones are black.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> ew.flow_colours([[[1.0, 0.0], [0.0, 0.0], [np.nan, np.nan]]]).tolist()
    [[[255, 0, 0], [255, 255, 255], [0, 0, 0]]]
    """
    from matplotlib.colors import hsv_to_rgb

    vectors = checked_flow(flow)
    known = np.asarray(np.isfinite(vectors).all(axis=-1))
    right, down = np.moveaxis(np.where(known[..., None], vectors, 0), -1, 0)
    lengths = np.hypot(right, down)
    full = (lengths.max() or 1) if longest is None else number("longest", longest, positive=True)
    # The eye tells reds and blues apart better than greens, so those get more of the circle.
    hues = np.interp(
        np.arctan2(down, right) / (2 * np.pi) % 1 * 55,
        [0, 15, 21, 25, 36, 49, 55],
        np.arange(7) / 6,
    )
    colours = hsv_to_rgb(np.stack([hues % 1, np.minimum(lengths / full, 1), known], axis=-1))
    return np.asarray(np.rint(255 * colours), np.uint8)
