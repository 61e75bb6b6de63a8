"""Denoising of signals, images and volumes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import (
    Floats,
    as_floats,
    bounds_pair,
    choice,
    core_for,
    non_negative_array,
    number,
    real_array,
    refuse_entries,
    spread,
)
from .._files import FilePath
from .._result import Result
from .._run import MAX_ITER, Callback, Run, start_from
from .layout import Layout
from .restoration import Restoration

NOISES = ("gaussian", "impulse", "poisson")
COUPLINGS = ("frobenius", "nuclear", "separate")
METHODS = ("auto", "pdhg", "fista", "chains", "projection")


def nearest_known(gaps: NDArray[np.bool_], channel_axis: int | None = None) -> tuple[Any, ...]:
    from scipy import ndimage

    distances = [1e6 if k == channel_axis else 1.0 for k in range(gaps.ndim)]
    nearest: Any = ndimage.distance_transform_edt(
        gaps, distances, return_distances=False, return_indices=True
    )
    return tuple(nearest)


def samples_and_gaps(
    image: ArrayLike, missing: ArrayLike | None, channel_axis: int | None
) -> tuple[Floats, NDArray[np.bool_] | None]:
    """The image with finite values everywhere, and which of them are missing."""
    gaps = np.ma.getmaskarray(np.ma.asarray(image)) if np.ma.is_masked(image) else None
    if missing is None and gaps is None:
        return real_array("image", image), None
    data = as_floats("image", np.ma.getdata(image))
    if missing is not None:
        marks = real_array("missing", missing) != 0
        if channel_axis is not None and marks.ndim == data.ndim - 1:
            marks = np.expand_dims(marks, channel_axis)
        if marks.ndim != data.ndim or any(
            m not in (1, n) for m, n in zip(marks.shape, data.shape, strict=True)
        ):
            raise ValueError(f"missing has shape {np.shape(missing)}, but the image {data.shape}")
        gaps = np.broadcast_to(marks, data.shape) | (False if gaps is None else gaps)
    assert gaps is not None
    refuse_entries("image", ~(np.isfinite(data) | gaps), data, ", but is not marked as missing")
    if gaps.all():
        raise ValueError("every sample of the image is missing")
    if not gaps.any():
        return data, None
    # The nearest known sample is a far better first guess than any constant.
    return data[nearest_known(gaps, channel_axis)], gaps


def denoise(
    image: ArrayLike,
    weight: ArrayLike | Literal["auto"] = "auto",
    penalty: str = "tv",
    noise: str = "gaussian",
    channel_axis: int | None = None,
    *,
    coupling: str = "frobenius",
    spacing: ArrayLike | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    missing: ArrayLike | None = None,
    data_weights: ArrayLike = 1.0,
    delta: float | None = None,
    alpha: float | None = None,
    method: str = "auto",
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> Restoration:
    """Minimise ``sum(data_weights * misfit(x, image)) + sum(weight * penalty(x))``.

    Parameters
    ----------
    image
        One to four axes, besides the channels. Its values are used as they are, without scaling.
    weight
        A number, one per pixel, or ``"auto"``, which estimates the noise. Larger is smoother.
    penalty
        ``"tv"``, ``"tv-aniso"``, ``"huber"``, ``"tgv"`` or ``"smooth"``.
    noise
        ``"gaussian"``: half the squared residual. ``"impulse"``: its absolute value.
        ``"poisson"``: the Kullback-Leibler divergence.
    channel_axis, coupling
        The axis of colours, if any, and the norm of their gradients at a pixel: ``"frobenius"``,
        ``"nuclear"`` or ``"separate"``.
    spacing
        The distances between samples along each axis.
    bounds
        The least and greatest value allowed; either may be None.
    missing
        True where the image is unknown, and may be NaN. A masked array says the same.
    data_weights
        Trust in each sample, such as one over its variance.
    delta, alpha
        Huber's threshold, by default 1% of the image's range; the weight of TGV's second-order
        term relative to the first, by default 2. Both defaults follow the finest spacing.
    method
        ``"pdhg"``, ``"fista"``, ``"chains"`` or ``"projection"``, in place of the automatic choice.
    x0, tol, max_iter, callback, progress, checkpoint
        As in `edgewise.solve`.
    """
    layout = Layout(np.shape(image), channel_axis)
    axis, shape = layout.axis, layout.cells
    data, gaps = samples_and_gaps(image, missing, axis)
    dtype, core = data.dtype, core_for(data.dtype)
    if noise == "poisson":
        refuse_entries("image", data < 0, data, ", but Poisson noise needs counts")

    def channels_first(array: Floats) -> Floats:
        return as_floats("image", array if axis is None else layout.inward(array), dtype)

    trust = non_negative_array("data_weights", data_weights)
    trust = np.expand_dims(trust, axis) if axis is not None and trust.shape == shape else trust
    trust = spread("data_weights", trust, data.shape, dtype)
    steps = real_array("spacing", 1 if spacing is None else spacing)
    refuse_entries("spacing", steps <= 0, steps, ", but must be positive")
    problem: dict[str, Any] = {
        "shape": shape,
        "channels": layout.channels,
        "spacing": steps.ravel().tolist() if steps.ndim else [float(steps)] * len(shape),
        "data": channels_first(data),
        "data_weights": channels_first(trust if gaps is None else trust * ~gaps),
        "noise": choice("noise", noise, NOISES),
        "penalty": str(penalty),
        "coupling": choice("coupling", coupling, COUPLINGS),
        "weight": np.zeros((), dtype),
        "delta": None if delta is None else number("delta", delta, positive=True),
        "alpha": None if alpha is None else number("alpha", alpha, positive=True),
        "bounds": bounds_pair(bounds),
    }
    start = start_from(x0, dtype)
    if x0 is not None:
        start = replace(
            start, x=as_floats("x0", layout.start(x0), dtype).reshape(problem["data"].shape)
        )
    chosen_method, level = choice("method", method, METHODS), None
    with Run(layout.outward, tol, max_iter, callback, progress) as run:
        if isinstance(weight, str):
            choice("weight", weight, ("auto",))
            run.announce("choosing the weight")
            weight, level = core.estimate_weight(problem)
        weights = non_negative_array("weight", weight)
        problem["weight"] = spread("weight", weights, shape, dtype)
        run.keep_state(checkpoint, "denoise", problem, chosen_method, start)
        native = core.denoise(problem, chosen_method, run, start)
    used = weights if weights.ndim else float(weights)
    return Restoration(**vars(run.conclude(native)), weight=used, noise_level=level)
