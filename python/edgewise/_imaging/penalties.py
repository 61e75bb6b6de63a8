"""Penalties by name, as objectives on a picture with its channels first."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats, Shape, choice, number, real_array
from .._blocks import Alias, BlockDiagonal, Stack
from .._differences import Hessian, Laplacian
from .._functions import L1, L21, Box, Huber, LeastSquares, LogPenalty
from .._objective import Objective
from .._operators import Diagonal, Operator
from .._transforms import Shearlet, Wavelet
from .operators import ChannelGradient, Excerpt, ValidConvolution

PENALTIES = (
    "tv",
    "tv-aniso",
    "huber",
    "smooth",
    "tgv",
    "hessian",
    "laplacian",
    "haar",
    "cdf42",
    "shearlet",
    "log",
)
# Those that are a sum over pixels, and how many pixels away each term looks.
LOCAL_PENALTIES = {"tv": 1, "tv-aniso": 1, "huber": 1, "smooth": 1, "hessian": 2, "laplacian": 1}
WAVELETS = ("haar", "cdf42")


@dataclass(frozen=True)
class Regulariser:
    """A penalty on flat unknowns: the picture and TGV's field, or wavelet coefficients."""

    penalty: Objective
    picture: Shape
    extra: int = 0
    transform: Wavelet | None = None

    def on_unknowns(self, objective: Objective) -> Objective:
        if self.transform is not None:
            return objective @ self.transform.inverse
        size = math.prod(self.picture) + self.extra
        return objective @ Excerpt(self.picture, size) if self.extra else objective

    def within(self, lower: Floats, upper: Floats) -> Box:
        """Bounds on the picture, for a regulariser that was made `bounded`."""
        if not self.extra:
            return Box(lower, upper)
        return Box(self.unknowns(lower, -np.inf), self.unknowns(upper, np.inf))

    def unknowns(self, picture: Floats, field: float = 0.0) -> Floats:
        if self.transform is not None:
            return self.transform.matvec(picture)
        return np.append(
            np.broadcast_to(picture, self.picture), np.full(self.extra, field, picture.dtype)
        )

    def picture_in(self, unknowns: Floats) -> Floats:
        flat = (
            unknowns.ravel() if self.transform is None else self.transform.inverse.matvec(unknowns)
        )
        return flat[: math.prod(self.picture)].reshape(self.picture)


def _each_channel(op: Operator, channels: int, groups: Shape) -> Operator:
    """Applies an operator to each channel, with each group along the first axis."""
    components = channels * op.shape[0] // math.prod(groups)
    return Alias((components, *groups), (channels, *op.domain), BlockDiagonal([op] * channels))


def _tgv(channels: int, cells: Shape, alpha: float) -> Regulariser:
    gradient = ChannelGradient(channels, cells)
    bends = ChannelGradient(gradient.range[0], cells)
    size = gradient.shape[1]
    # In this unit the field is about as large as the picture, which suits the steps.
    unit = 0.25
    first = Stack([gradient.T, Diagonal(-unit, gradient.range)]).T
    second = bends @ Excerpt(bends.domain, size + bends.shape[1], size)
    return Regulariser(
        L21() @ first + alpha * unit * L21() @ second, gradient.domain, bends.shape[1]
    )


def _wavelet(name: str, picture: Shape, bounded: bool, weights: ArrayLike) -> Regulariser:
    levels, prices = _core.float64.wavelet_prices(picture[1:], WAVELETS.index(name))
    transform = Wavelet(picture, name, levels, axes=len(picture) - 1)
    prices = prices * np.ravel(weights)
    # Solving for the coefficients is several times faster, but could not keep bounds exactly.
    if bounded:
        return Regulariser(L21(prices.reshape(picture[1:])) @ transform, picture)
    return Regulariser(1.0 * L21(prices, components=picture[0]), picture, transform=transform)


def _shearlet(channels: int, cells: Shape, scales: int) -> Objective:
    if len(cells) != 2:
        raise ValueError(f"shearlet takes pictures with two axes besides the channels, not {cells}")
    frame = Shearlet(cells, scales)
    # Halving the price with each coarser scale matches the sizes that edges give the coefficients.
    prices = [0.0] + [
        2.0 ** (k + 1 - len(frame.directions))
        for k, n in enumerate(frame.directions)
        for _ in range(n)
    ]
    weights = np.array(prices, np.float32)[:, None, None]
    return L21(weights) @ _each_channel(frame, channels, frame.range)


def _filter_bank(filters: Sequence[ArrayLike], channels: int, cells: Shape) -> Objective:
    terms = []
    for k, given in enumerate(filters):
        taps = real_array(f"filter {k}", given)
        if taps.ndim != len(cells) or not all(
            0 < t <= n for t, n in zip(taps.shape, cells, strict=True)
        ):
            raise ValueError(f"filter {k} has shape {taps.shape}, which does not fit into {cells}")
        outputs = (channels, *(n - t + 1 for n, t in zip(cells, taps.shape, strict=True)))
        terms.append(ValidConvolution(taps, outputs))
    if not terms:
        raise ValueError("the filter bank is empty")
    return L1() @ Stack(terms)


def regulariser(
    penalty: str | Sequence[ArrayLike],
    picture: Shape,
    spread: float,
    delta: float | None = None,
    alpha: float | None = None,
    bounded: bool = False,
    weights: ArrayLike = 1.0,
    scales: int = 3,
) -> Regulariser:
    """`spread` is the range of the picture's values, which sets the default of `delta`.

    `weights` apply to each pixel of the `LOCAL_PENALTIES` and each coefficient of the `WAVELETS`.
    `scales` counts those of the shearlets.
    """
    channels, cells = picture[0], picture[1:]
    if not isinstance(penalty, str):
        return Regulariser(_filter_bank(penalty, channels, cells), picture)
    choice("penalty", penalty, PENALTIES)
    if penalty == "tgv":
        return _tgv(
            channels, cells, 2.0 if alpha is None else number("alpha", alpha, positive=True)
        )
    if penalty in ("hessian", "laplacian"):
        op = Hessian(cells) if penalty == "hessian" else Laplacian(cells)
        return Regulariser(L21(weights) @ _each_channel(op, channels, cells), picture)
    if penalty in WAVELETS:
        return _wavelet(penalty, picture, bounded, weights)
    if penalty == "shearlet":
        return Regulariser(_shearlet(channels, cells, scales), picture)
    share = 0.1 if penalty == "log" else 0.01
    bend = share * (spread or 1) if delta is None else number("delta", delta, positive=True)
    functions = {
        "tv": 1.0 * L21(weights),
        "tv-aniso": 1.0 * L1(weights),
        "huber": 1.0 * Huber(bend, weights),
        "smooth": 1.0 * LeastSquares(weights=weights),
        # With this factor its steepest slope is that of TV, so one weight suits both.
        "log": 2 * bend * LogPenalty(bend),
    }
    return Regulariser(functions[penalty] @ ChannelGradient(channels, cells), picture)
