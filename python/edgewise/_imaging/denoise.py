"""Denoising of signals, images and volumes."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    as_floats,
    bounds_pair,
    choice,
    core_for,
    given_weight,
    non_negative_array,
    real_array,
    refuse_entries,
    spread,
)
from .._base.files import FilePath
from .._base.layout import Layout
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run, start_from
from .restoring import NOISES, Guess, Penalty, restoration, samples_and_gaps

COUPLINGS = ("frobenius", "nuclear", "separate")
METHODS = ("auto", "pdhg", "fista", "chains", "projection")


def _resumes_white_noise(run: Run, checkpoint: FilePath | None, job: tuple[object, ...]) -> bool:
    """Open the checkpoint. Older ones took all noise as white, and finish with that weight."""
    try:
        run.keep_state(checkpoint, *job, "correlated noise", by_first_check=False)
    except ValueError:
        run.keep_state(checkpoint, *job)
        return True
    return False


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

    ``"tv"`` is the Euclidean norm of the `Gradient` at each sample. With it, Gaussian noise and no
    spacing, the weight has the units of the image, as the result always does.

    Parameters
    ----------
    image
        One to four axes, besides the channels. Its values are used as they are, without scaling.
    weight
        A number, one per pixel, or ``"auto"``, which estimates the noise. Larger is smoother.
    penalty
        Any penalty's name. ``"tv"``, ``"tv-aniso"``, ``"huber"``, ``"tgv"`` and ``"smooth"`` are
        the fastest, and have a true gap.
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

    Examples
    --------
    Each side of a step moves by the weight over its length:

    >>> import numpy as np
    >>> import edgewise as ew
    >>> print(ew.denoise([0.0, 0.0, 4.0, 4.0], weight=1.0).x.round(2))
    [0.5 0.5 3.5 3.5]

    By default the weight follows the noise:

    >>> clean = np.kron(np.eye(2), np.ones((32, 32)))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> print(np.std(ew.denoise(noisy).x - clean) < 0.03)
    True
    """
    layout = Layout(np.shape(image), channel_axis)
    axis, shape = layout.axis, layout.cells
    data, gaps = samples_and_gaps(image, missing, axis)
    dtype, core = data.dtype, core_for(data.dtype)
    if noise == "poisson":
        negative = data < 0 if gaps is None else (data < 0) & ~gaps
        refuse_entries("image", negative, data, ", but Poisson noise needs counts")
    trust = non_negative_array("data_weights", data_weights)
    trust = np.expand_dims(trust, axis) if axis is not None and trust.shape == shape else trust
    trust, planes = spread("data_weights", trust, data.shape, dtype), layout.inward(data)
    if gaps is not None and gaps.any():
        trust, planes = trust * ~gaps, core.fill_from_nearest(planes, layout.inward(gaps))
    steps = real_array("spacing", 1 if spacing is None else spacing)
    refuse_entries("spacing", steps <= 0, steps, ", but must be positive")
    model: _core.DenoisingModel = {
        "shape": shape,
        "data": planes,
        "data_weights": layout.inward(trust),
        "spacing": steps.ravel().tolist() if steps.ndim else [float(steps)] * len(shape),
        "noise": choice("noise", noise, NOISES),
        "penalty": Penalty.of(str(penalty), delta, alpha),
        "coupling": choice("coupling", coupling, COUPLINGS),
        "bounds": bounds_pair(bounds),
    }
    problem, guess = core.Denoising(**model), Guess.of(x0, layout, dtype)
    if isinstance(x0, Result) and not guess.solve.memory:
        guess = replace(guess, solve=replace(start_from(x0, dtype), x=guess.picture))
    chosen_method, level = choice("method", method, METHODS), None
    with Run(layout.outward, tol, max_iter, callback, progress) as run:
        asked = (
            given_weight(weight)
            if isinstance(weight, str)
            else non_negative_array("weight", weight)
        )
        job = ("denoise", model, asked, chosen_method, guess)
        if asked is not None:
            run.keep_state(checkpoint, *job)
        else:
            white = _resumes_white_noise(run, checkpoint, job)
            run.announce("choosing the weight")
            asked, level = problem.estimate_weight(white=white)
        weights = as_floats("weight", asked)
        found = problem.solve(
            run, guess, weight=spread("weight", weights, shape, dtype), method=chosen_method
        )
    used = weights if weights.ndim else float(weights)
    return replace(restoration(run, found), weight=used, noise_level=level)
