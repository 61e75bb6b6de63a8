"""Colour from fragments and a grey picture (Fornasier, eq. 2.91).

The grey picture fixes one mixture of the colours at each pixel. What is left, the tint, is filled
in from the fragments, and may change cheaply where the grey picture does.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._differences import Gradient
from .denoise import nearest_known


def _sensitivity(colours: Floats, greys: Floats) -> Floats:
    """The unit mixture of colours that best predicts the grey values."""
    count = colours.shape[1]
    usual = np.array([0.299, 0.587, 0.114]) if count == 3 else np.ones(count)
    centred, target = colours - colours.mean(axis=0), greys - greys.mean()
    along = centred @ usual
    # Few colours leave the mixture open, so only the correction to the usual one is fitted.
    guess = usual * (along @ target) / (along @ along or 1)
    gram = centred.T @ centred
    ridge = 1e-4 * (np.trace(gram) or 1) * np.eye(count)
    mixture = guess + np.linalg.solve(gram + ridge, centred.T @ (target - centred @ guess))
    mixture = mixture if mixture.sum() > 0.5 * np.linalg.norm(mixture) else usual
    unit: Floats = mixture / np.linalg.norm(mixture)
    return unit


def _equalised(grey: Floats, greys: Floats, levels: Floats, gain: float) -> Floats:
    """The grey picture through the rising curve that gives its fragments these levels."""
    shares = np.linspace(0, 1, 33)
    knots, first = np.unique(np.quantile(greys, shares), return_index=True)
    heights = np.add.reduceat(np.quantile(levels, shares), first) / np.diff(
        first, append=len(shares)
    )
    slope = np.ptp(heights) / np.ptp(knots) if len(knots) > 1 else gain
    curve: Floats = np.interp(grey, knots, heights) + slope * (
        grey - grey.clip(knots[0], knots[-1])
    )
    return curve


class Tints:
    """The fragments' tints with their `gaps`, and the `weights` of a penalty on them."""

    def __init__(self, planes: Floats, gaps: NDArray[np.bool_], grey: Floats) -> None:
        if grey.shape != planes.shape[1:]:
            raise ValueError(
                f"grey has shape {grey.shape}, but the image's pixels {planes.shape[1:]}"
            )
        if len(planes) < 2:
            raise ValueError("with grey, the image must hold coloured fragments")
        lacking = np.asarray(gaps.any(axis=0))
        if lacking.all():
            raise ValueError("no pixel has all its colours")
        colours, greys = planes[:, ~lacking].T.astype(np.float64), grey[~lacking].astype(np.float64)
        mixture = _sensitivity(colours, greys)
        levels = _equalised(grey, greys, colours @ mixture, float(mixture.sum()))
        # A change of level moves all channels alike, so that shading does not tint.
        self._neutral = (
            np.where(lacking, levels, np.tensordot(mixture, planes, 1)) / mixture.sum()
        ).astype(planes.dtype)
        self._axes = np.linalg.svd(mixture[None])[2][1:].astype(planes.dtype)
        self.gaps = np.repeat(lacking[None], len(self._axes), axis=0)
        contrast = np.linalg.norm(Gradient(grey.shape) @ grey, axis=0)
        self.weights = (0.01 + 1 / (1 + (contrast / (0.5 * contrast.mean() or 1)) ** 2)).astype(
            planes.dtype
        ) / 1.01
        nearest = nearest_known(lacking)
        self.samples = np.stack([tint[nearest] for tint in self.inward(planes)])

    def inward(self, planes: Floats) -> Floats:
        return np.tensordot(self._axes, planes - self._neutral, 1)

    def outward(self, tints: Floats) -> Floats:
        return np.asarray(self._neutral + np.tensordot(self._axes.T, tints, 1))
