"""Deconvolution with a known kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    bounds_pair,
    choice,
    core_for,
    given_weight,
    real_array,
    refuse_entries,
)
from .._base.files import FilePath
from .._base.layout import Layout
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run
from .restoring import NOISES, Guess, Penalty, restoration, samples_and_gaps

BORDERS = ("unknown", "periodic", "symmetric", "zero")


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    weight: float | Literal["auto"] = "auto",
    penalty: str | Sequence[ArrayLike] = "tv",
    noise: str = "gaussian",
    channel_axis: int | None = None,
    *,
    border: str = "unknown",
    bounds: tuple[float | None, float | None] | None = None,
    missing: ArrayLike | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    certify: bool = False,
) -> Restoration:
    """Minimise ``misfit(kernel * x, image) + weight * penalty(x)``.

    Here ``kernel * x`` is a convolution, and the misfits are those of `denoise`. The result has the
    shape and the units of the image.

    Parameters
    ----------
    kernel
        The blur, as in `Convolution`. It is used as it is, so it should add up to 1.
    weight
        Larger is smoother. ``"auto"`` follows the noise that it finds.
    penalty
        Any penalty's name, ``"shearlet"``, the non-convex ``"log"``, or a sequence of filters,
        whose absolute responses are summed.
    border
        ``"unknown"`` also solves for the margin that was blurred into view, which avoids ringing.
        ``"periodic"``, ``"symmetric"`` and ``"zero"`` are as in `Convolution`.
    delta
        The gradient at which ``"huber"`` and ``"log"`` bend, by default 1% and 10% of the
        image's range.
    image, noise, channel_axis, bounds, missing, alpha
        As in `denoise`. A last axis of up to 4 that the kernel lacks is taken as channels.
    x0, tol, max_iter, callback, progress, checkpoint, certify
        As in `solve`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> sharp, kernel = np.repeat([1.0, 4.0], 4), [0.25, 0.5, 0.25]
    >>> blurred = ew.Convolution(kernel, sharp.shape) @ sharp
    >>> print(ew.deblur(blurred, kernel, 1e-3, border="symmetric").x.round(1))
    [1. 1. 1. 1. 4. 4. 4. 4.]
    """
    shape = np.shape(image)
    if channel_axis is None and len(shape) == np.ndim(kernel) + 1 and shape[-1] <= 4:
        channel_axis = -1
    layout = Layout(shape, channel_axis)
    given, gaps = samples_and_gaps(image, missing, layout.axis)
    layout.require_samples()
    marks = np.zeros(0, bool)
    if gaps is not None and gaps.any():
        given, marks = np.where(gaps, 0, given), layout.inward(gaps)
    planes, taps = layout.inward(given), real_array("kernel", kernel, FLOAT64)
    if noise == "poisson":
        refuse_entries("image", given < 0, given, ", but Poisson noise needs counts")
        refuse_entries("kernel", taps < 0, taps, ", but with Poisson noise it must not be negative")
    model: _core.Deblurring = {
        "kernel": taps,
        "weight": given_weight(weight),
        "penalty": Penalty.of(penalty, delta, alpha),
        "noise": choice("noise", noise, NOISES),
        "border": None if border == "unknown" else choice("border", border, BORDERS) - 1,
        "bounds": bounds_pair(bounds),
    }
    guess = Guess.of(x0, layout, given.dtype)
    with Run(layout.outward, tol, max_iter, callback, progress, certify=certify) as run:
        # Without gaps, the problem keeps the identity that stored checkpoints have.
        run.keep_state(checkpoint, "deblur", planes, model, guess, *([marks] if marks.size else []))
        found = core_for(given.dtype).deblur(planes, run, guess, missing=marks, **model)
        return restoration(run, found)
