"""Filling in what is missing from a picture."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats, choice, real_array
from .._files import FilePath
from .._result import Progress, Result
from .._run import MAX_ITER, Callback
from .denoise import denoise, samples_and_gaps
from .layout import Layout
from .penalties import LOCAL_PENALTIES, PENALTIES, regulariser
from .recolour import Tints
from .restoration import Restoration, solve_for_picture, working_precision
from .surroundings import Surroundings, changing_terms, shearlet_scales

FILLING_PENALTIES = tuple(name for name in PENALTIES if name != "log")
_OF_THE_DENOISER = ("tv", "tv-aniso", "huber", "tgv", "smooth")
# Free pixels around a picture keep a periodic frame from joining its opposite sides.
_MARGIN = 8


def _fill_by_objective(
    start: Floats,
    gaps: NDArray[np.bool_],
    weights: ArrayLike,
    penalty: str,
    x0: object,
    **options: Any,
) -> Restoration:
    from scipy.fft import next_fast_len

    cells = start.shape[1:]
    padded = [
        next_fast_len(n + 2 * _MARGIN, real=True) if penalty == "shearlet" else n for n in cells
    ]
    margins = [(0, 0)] + [
        ((p - n) // 2, (p - n + 1) // 2) for p, n in zip(padded, cells, strict=True)
    ]
    view = tuple(
        slice(before, before + n) for (before, _), n in zip(margins, start.shape, strict=True)
    )
    scales = shearlet_scales(np.asarray(gaps.all(axis=0))) if penalty == "shearlet" else 0
    model = regulariser(
        penalty, (len(start), *padded), 0, bounded=True, weights=weights, scales=scales
    )
    lower, upper = (
        np.pad(np.where(gaps, free, start), margins, constant_values=free).astype(start.dtype)
        for free in (-np.inf, np.inf)
    )
    objective = model.penalty + model.within(lower, upper)
    first = np.pad(start, margins, "edge")
    return solve_for_picture(objective, first, x0, lambda x: model.picture_in(x)[view], **options)


def _fill_by_denoising(
    start: Floats,
    gaps: NDArray[np.bool_],
    weights: ArrayLike,
    penalty: str,
    x0: object,
    **options: Any,
) -> Restoration:
    # No pull of the penalty on a sample reaches this price, so the absolute misfit stays zero.
    price = (2.0 * start.ndim - 1) * (float(np.ptp(start)) or 1 if penalty == "smooth" else 1)
    whole = x0._whole if isinstance(x0, Restoration) else None
    result = denoise(
        start,
        weights,
        penalty,
        "impulse",
        0,
        data_weights=np.where(gaps, 0, price).astype(start.dtype),
        x0=whole if whole is not None and whole.x.shape == start.shape else start,
        **options,
    )
    return replace(result, _whole=result)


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
) -> Restoration:
    """Find the picture of least penalty that keeps the known samples exactly.

    Parameters
    ----------
    missing
        True where the image is unknown, and may be NaN. A masked array says the same.
    penalty
        ``"tv"`` closes narrow gaps, ``"tgv"`` continues shading, and ``"shearlet"`` continues
        lines and texture. Every other penalty's name works too. The default is
        ``"tv"``, and with `grey` it is ``"smooth"``.
    channel_axis
        The axis of colours. A mask with one axis fewer than the image implies the last.
    grey
        A whole grey picture of the same scene, on any brightness scale. The colours of the known
        fragments then spread along its structure.
    delta, alpha
        As in `denoise`.
    x0, tol, max_iter, callback, progress, checkpoint
        As in `solve`.
    """
    penalty = penalty or ("tv" if grey is None else "smooth")
    choice("penalty", penalty, FILLING_PENALTIES if grey is None else _OF_THE_DENOISER)
    shape = np.shape(image)
    if missing is None and not np.ma.isMaskedArray(image):
        raise ValueError("give missing, or a masked array")
    per_pixel = missing is not None and len(shape) > 1 and np.shape(missing) == shape[:-1]
    if channel_axis is None and (grey is not None or per_pixel):
        channel_axis = -1
    layout = Layout(shape, channel_axis)
    layout.require_samples()
    filled, marks = samples_and_gaps(image, missing, layout.axis)
    known = layout.inward(filled)
    data = working_precision(known)
    holes = gaps = np.zeros(data.shape, bool) if marks is None else layout.inward(marks)
    start = data if x0 is None else layout.start(x0).astype(data.dtype)
    frame = None
    if grey is not None:
        frame = Tints(data, gaps, real_array("grey", grey))
        data, gaps = frame.samples, frame.gaps
        start = data if x0 is None else frame.inward(start)

    places, spread = np.asarray(gaps.any(axis=0)), float(np.ptp(data))
    around = Surroundings(penalty, places)
    weights: Any = 1.0 if frame is None else frame.weights
    # A local penalty keeps the value of the whole picture; the others know only the excerpt.
    seen, lacking = (
        (data, places) if penalty in LOCAL_PENALTIES else map(around.cut, (data, places))
    )
    # Terms that no hole changes would swamp the objective, and the solve would stop too early.
    changing, fixed = changing_terms(penalty, lacking), 0.0
    if changing is not None:
        others = np.asarray(weights * ~changing, data.dtype)
        fixed = regulariser(
            penalty, seen.shape, spread, delta, bounded=True, weights=others
        ).penalty(seen)
        weights = np.asarray(weights * changing, data.dtype)

    def arrange(x: Floats) -> Floats:
        planes = around.paste(x, data)
        planes = planes if frame is None else frame.outward(planes)
        return layout.outward(np.where(holes, planes.astype(known.dtype), known))

    def hear(heard: Progress) -> bool | None:
        assert callback is not None
        return callback(replace(heard, x=arrange(heard.x), objective=heard.objective + fixed))

    fill = _fill_by_objective
    if penalty in _OF_THE_DENOISER:
        if penalty == "huber" and delta is None:
            delta = 0.01 * (spread or 1)
        fill = partial(_fill_by_denoising, delta=delta, alpha=alpha)
    result = fill(
        around.cut(np.where(gaps, start, data)),
        around.cut(gaps),
        around.cut(weights) if np.shape(weights) == places.shape else weights,
        penalty,
        x0,
        tol=tol,
        max_iter=max_iter,
        callback=hear if callable(callback) else callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    history = result.history.copy()
    history["objective"] += fixed
    return replace(
        result, x=arrange(result.x), objective=result.objective + fixed, history=history, weight=1.0
    )
