"""Filling in what is missing from a picture."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    core_for,
    real_array,
)
from .._base.files import FilePath
from .._base.layout import Layout
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .restoring import Guess, Penalty, restoration, samples_and_gaps

# Free pixels around a picture keep a periodic frame from joining its opposite sides.
_MARGIN = 8


def inpaint(
    image: ArrayLike,
    missing: ArrayLike | None = None,
    penalty: str | None = None,
    channel_axis: int | None = None,
    *,
    grey: ArrayLike | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-3,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    certify: bool = False,
) -> Restoration:
    """Find the picture of least penalty that keeps the known samples exactly.

    It minimises ``penalty(x)`` subject to ``x[~missing] == image[~missing]``.

    Parameters
    ----------
    missing
        True where the image is unknown, and may be NaN. A masked array says the same.
    penalty
        ``"tv"`` closes narrow gaps, ``"tgv"`` continues shading, and ``"shearlet"`` continues lines
        and texture. Every other convex penalty's name works too. The default is ``"tv"``, and with
        `grey` it is ``"smooth"``. Shearlets take 3 to 6 scales, more for wider holes.
    channel_axis
        The axis of colours. A mask with one axis fewer than the image implies the last.
    grey
        A whole grey picture of the same scene, on any brightness scale. The colours of the known
        fragments then spread along its structure.
    delta, alpha
        As in `denoise`.
    x0, tol, max_iter, callback, progress, checkpoint, certify
        As in `solve`. With ``"tgv"`` and ``"shearlet"``, `tol` and the gap are relative to the
        whole excerpt around the holes.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> signal = np.array([1.0, np.nan, np.nan, 4.0])
    >>> print(ew.inpaint(signal, np.isnan(signal), "smooth").x.round(1))
    [1. 2. 3. 4.]
    """
    shape = np.shape(image)
    if missing is None and not np.ma.isMaskedArray(image):
        raise ValueError("give missing, or a masked array")
    per_pixel = missing is not None and len(shape) > 1 and np.shape(missing) == shape[:-1]
    if channel_axis is None and (grey is not None or per_pixel):
        channel_axis = -1
    layout = Layout(shape, channel_axis)
    layout.require_samples()
    data, gaps = samples_and_gaps(image, missing, layout.axis)
    assert gaps is not None
    if grey is not None and np.shape(grey) != layout.cells:
        raise ValueError(f"grey has shape {np.shape(grey)}, but the image's pixels {layout.cells}")
    model: _core.Inpainting = {
        "missing": layout.inward(gaps),
        "penalty": Penalty.of(str(penalty or ("tv" if grey is None else "smooth")), delta, alpha),
        "grey": real_array("grey", () if grey is None else grey, FLOAT64),
        "margin": _MARGIN,
    }
    planes, guess = layout.inward(np.where(gaps, 0, data)), Guess.of(x0, layout, data.dtype)
    with Run(layout.outward, tol, max_iter, callback, progress, certify=certify) as run:
        run.keep_state(checkpoint, "inpaint", planes, model, guess)
        return restoration(run, core_for(data.dtype).inpaint(planes, run, guess, **model))
