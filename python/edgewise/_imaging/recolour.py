"""Colour from fragments and a grey picture (Fornasier, eq. 2.91).

In a colour space turned so that its first axis is what the grey picture measures, that channel is
known everywhere. A penalty that couples the channels then makes the others share its edges.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats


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
    mixture = mixture if mixture.any() else usual
    unit: Floats = mixture / np.linalg.norm(mixture)
    return unit


def _equalised(grey: Floats, greys: Floats, levels: Floats, gain: float) -> Floats:
    """The grey picture through the rising curve that gives its fragments these levels."""
    shares = np.linspace(0, 1, 33)
    knots, first = np.unique(np.quantile(greys, shares), return_index=True)
    heights = np.add.reduceat(np.quantile(levels, shares), first) / np.diff(first, append=len(shares))
    slope = np.ptp(heights) / np.ptp(knots) if len(knots) > 1 else gain
    curve: Floats = np.interp(grey, knots, heights) + slope * (grey - grey.clip(knots[0], knots[-1]))
    return curve


class ColourFrame:
    """The turned colour space, with the samples and the gaps in it."""

    def __init__(self, planes: Floats, gaps: NDArray[np.bool_], grey: Floats) -> None:
        if grey.shape != planes.shape[1:]:
            raise ValueError(f"grey has shape {grey.shape}, but the image's pixels {planes.shape[1:]}")
        lacking = gaps.any(axis=0)
        if lacking.all():
            raise ValueError("no pixel has all its colours")
        colours, greys = planes[:, ~lacking].T.astype(np.float64), grey[~lacking].astype(np.float64)
        mixture = _sensitivity(colours, greys)
        self._axes = np.linalg.svd(mixture[None])[2].astype(planes.dtype)
        self._axes[0] = mixture
        self.samples = self.inward(planes)
        levels = _equalised(grey, greys, colours @ mixture, float(mixture.sum()))
        self.samples[0] = np.where(lacking, levels, self.samples[0])
        self.gaps = np.repeat(lacking[None], len(planes), axis=0)
        self.gaps[0] = False

    def inward(self, planes: Floats) -> Floats:
        return np.tensordot(self._axes, planes, 1)

    def outward(self, planes: Floats) -> Floats:
        return np.tensordot(self._axes.T, planes, 1)
