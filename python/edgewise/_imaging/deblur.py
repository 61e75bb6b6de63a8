"""Deconvolution with a known kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import (
    Floats,
    Shape,
    bounds_pair,
    choice,
    core_for,
    number,
    real_array,
    refuse_entries,
)
from .._files import FilePath
from .._functions import L1, KullbackLeibler, LeastSquares
from .._objective import Function
from .._result import Result
from .._run import MAX_ITER, Callback
from .._solve import solve
from .._transforms import Convolution
from .denoise import NOISES, denoise
from .layout import Layout
from .operators import ValidConvolution
from .penalties import regulariser
from .restoration import Restoration, solve_for_picture, working_precision

BORDERS = ("unknown", "periodic", "symmetric", "zero")
# The weight that a penalty needs, beside that of TV.
_PRICES = {
    "tv-aniso": 0.8,
    "hessian": 0.5,
    "laplacian": 0.6,
    "smooth": 2.0,
    "shearlet": 0.25,
    "log": 1.3,
    "filters": 0.5,
}


def _checked_kernel(kernel: ArrayLike, cells: Shape, dtype: np.dtype[np.floating]) -> Floats:
    taps = real_array("kernel", kernel, dtype)
    if taps.size == 0 or not 1 <= taps.ndim <= len(cells):
        raise ValueError(f"a kernel of shape {taps.shape} does not suit an image of shape {cells}")
    if not taps.any():
        raise ValueError("the kernel is zero everywhere")
    return taps.reshape((1,) * (len(cells) - taps.ndim) + taps.shape)


def _automatic_weight(
    data: Floats, taps: Floats, noise: str, penalty: object
) -> tuple[float, float | None]:
    """A rule fitted to the best weights on natural pictures, and the noise that it found."""
    name = penalty if isinstance(penalty, str) else "filters"
    gain = float(np.abs(taps).sum())
    sharpness = float(np.linalg.norm(taps.ravel())) / gain
    contrast = float(data.std()) or 1.0
    factor = gain * _PRICES.get(name, 1.0) * (gain / contrast if name == "smooth" else 1)
    if noise == "impulse":
        share = denoise(data, noise=noise, channel_axis=0, tol=0, max_iter=1).noise_level or 0.0
        return factor * sharpness**1.3 * (0.5 + 3 * share), share
    level = core_for(data.dtype).noise_deviation(data.shape[1:], data, NOISES.index(noise))
    # To second order, the Poisson misfit is the Gaussian one over the count.
    count = (float(data.mean()) or 1.0) if noise == "poisson" else 1.0
    deviation = max(level * count**0.5, 1e-3 * contrast)
    weight = factor * 1.3 * deviation * sharpness**0.7 * (deviation / contrast) ** 0.5 / count
    return weight, level**2 if noise == "poisson" else level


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
    delta: float | None = None,
    alpha: float | None = None,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> Restoration:
    """Minimise ``misfit(kernel * x, image) + weight * penalty(x)``.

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
    image, noise, channel_axis, bounds, alpha
        As in `denoise`. A last axis of up to 4 that the kernel lacks is taken as channels.
    x0, tol, max_iter, callback, progress, checkpoint
        As in `solve`.
    """
    given = real_array("image", image)
    if channel_axis is None and given.ndim == np.ndim(kernel) + 1 and given.shape[-1] <= 4:
        channel_axis = -1
    layout = Layout(given.shape, channel_axis)
    layout.require_samples()
    choice("noise", noise, NOISES)
    choice("border", border, BORDERS)
    lower, upper = bounds_pair(bounds)
    data = working_precision(layout.inward(given))
    taps = _checked_kernel(kernel, layout.cells, data.dtype)
    gain = float(taps.sum())

    misfit: Function = L1().shifted(data) if noise == "impulse" else LeastSquares(data)
    if noise == "poisson":
        refuse_entries("image", given < 0, given, ", but Poisson noise needs counts")
        refuse_entries("kernel", taps < 0, taps, ", but with Poisson noise it must not be negative")
        misfit = KullbackLeibler(data)
        # Just above zero, or rounding in the transform could leave the misfit's domain.
        lower = max(lower, 16 * float(np.finfo(data.dtype).eps * data.max()) / gain)
        if upper < lower:
            raise ValueError("Poisson noise needs a positive upper bound")

    unknown = border == "unknown"
    blur = ValidConvolution(taps, data.shape) if unknown else Convolution(taps, data.shape, border)
    if noise == "poisson" and border == "zero":
        unlit = layout.outward(blur @ np.ones_like(data)) < 1e-5 * gain
        refuse_entries(
            "image", unlit & (given > 0), given, ", but the kernel brings no light there"
        )
    margins = [((k - 1) // 2, k // 2) if unknown else (0, 0) for k in (1, *taps.shape)]
    view = tuple(
        slice(before, before + n) for (before, _), n in zip(margins, data.shape, strict=True)
    )
    scale = abs(gain) or 1.0
    bounded = lower > -np.inf or upper < np.inf
    model = regulariser(penalty, blur.domain, float(np.ptp(data)) / scale, delta, alpha, bounded)
    level = None
    if isinstance(weight, str):
        choice("weight", weight, ("auto",))
        weight, level = _automatic_weight(data, taps, noise, penalty)
    weight = number("weight", weight)

    fit = model.on_unknowns(misfit @ blur)
    if bounded:
        fit += model.within(np.array(lower, data.dtype), np.array(upper, data.dtype))
    guess = data / (gain or 1.0) if x0 is None else layout.start(x0).astype(data.dtype)
    start = model.unknowns(np.pad(guess, margins, "edge").clip(lower, upper))
    if x0 is None and isinstance(penalty, str) and penalty == "log":
        # The convex model leads to a far better local minimum than the blurred picture does.
        convex = fit + weight * regulariser("tv", blur.domain, 0).penalty
        start = solve(convex, start, tol=0, max_iter=100).x
    result = solve_for_picture(
        fit + weight * model.penalty,
        start,
        x0,
        lambda x: layout.outward(model.picture_in(x)[view]).astype(given.dtype, copy=False),
        callback,
        tol=tol,
        max_iter=max_iter,
        progress=progress,
        checkpoint=checkpoint,
    )
    return replace(result, weight=weight, noise_level=level)
