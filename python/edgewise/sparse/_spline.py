"""Smoothing splines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Floats,
    choice,
    non_negative_array,
    number,
    real_array,
    spread,
    whole_number,
)
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


@dataclass(frozen=True, eq=False, repr=False)
class Spline:
    """A function on the whole line: ``spline(t)``, or ``spline(t, derivative=1)``.

    Attributes
    ----------
    pieces
        The same function as a SciPy `PPoly`, which can also integrate and find roots.
    result
        Its ``x`` holds the values at the samples.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> spline = ew.smoothing_spline([0, 1, 2, 3], [1, 3, 5, 7], weight=1.0)
    >>> print(np.round([spline(1.5), spline(1.5, derivative=1)], 3))
    [4. 2.]
    """

    pieces: PPoly[Any]
    result: Result

    def __call__(self, t: ArrayLike, derivative: int = 0) -> Floats:
        values = self.pieces(real_array("t", t), whole_number("derivative", derivative, least=0))
        return np.asarray(values, self.result.x.dtype)

    def __repr__(self) -> str:
        return f"<Spline: degree {len(self.pieces.c) - 1}, {len(self.result.x)} samples>"


def _on_the_line(places: Floats, pieces: Floats) -> PPoly[Any]:
    from scipy.interpolate import PPoly

    order, reach = pieces.shape[1] // 2, (places[-1] - places[0]) or 1 + abs(places[0])
    # The first piece runs leftwards from the first sample, but counts from its own left end.
    first = np.polynomial.Polynomial(pieces[0, :order])(np.polynomial.Polynomial([-reach, 1])).coef
    last_at_each_place = np.diff(places, append=np.inf) > 0
    powers = np.vstack([np.pad(first, (0, 2 * order - len(first))), pieces[last_at_each_place]])
    breaks = np.concatenate([[places[0] - reach], places[last_at_each_place], [places[-1] + reach]])
    return PPoly(powers.T[::-1], breaks)


def smoothing_spline(
    x: ArrayLike,
    y: ArrayLike,
    weight: float,
    order: int = 2,
    noise: str = "gaussian",
    *,
    data_weights: ArrayLike = 1.0,
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Spline:
    """Minimise ``sum(data_weights * misfit(f(x), y)) + weight / 2 * integral(f^(order)**2)``.

    Parameters
    ----------
    x, y
        The samples, in any order. Places may repeat.
    weight
        Larger is smoother, and with the squared misfit zero interpolates. It equals SciPy's
        ``lam``.
    order
        The penalised derivative, from 1 to 6; 2 gives the cubic spline.
    noise
        ``"gaussian"``: half the squared residual. ``"impulse"``: its absolute value.
    tol, max_iter, callback, progress
        As in `solve`. The squared misfit is solved directly.

    Examples
    --------
    >>> import edgewise as ew
    >>> x, y = [0, 1, 2], [0, 3, 0]
    >>> print(ew.smoothing_spline(x, y, weight=0.0)([1.0]).round(3))  # through the samples
    [3.]
    >>> print(ew.smoothing_spline(x, y, weight=1e6)(x).round(3))  # the regression line
    [1. 1. 1.]
    """
    places, values = real_array("x", x, FLOAT64), real_array("y", y)
    if places.ndim != 1 or places.shape != values.shape:
        raise ValueError(
            f"x and y must be two lists of one length, not {places.shape} and {values.shape}"
        )
    trust = spread(
        "data_weights", non_negative_array("data_weights", data_weights), places.shape, FLOAT64
    )
    weight, order = number("weight", weight), min(whole_number("order", order), 2**30)
    absolute = choice("noise", noise, ("gaussian", "impulse")) == 1
    rising = np.argsort(places, kind="stable")

    def arrange(fitted: Floats) -> Floats:
        unsorted = np.empty_like(values)
        unsorted[rising] = fitted
        return unsorted

    samples = places[rising], values[rising].astype(FLOAT64), trust[rising] if trust.ndim else trust
    with Run(arrange, tol, max_iter, callback, progress) as run:
        pieces, native = _core.smoothing_spline(
            *samples, run, weight=weight, order=order, absolute=absolute
        )
    return Spline(_on_the_line(samples[0], pieces.reshape(len(places), -1)), run.conclude(native))
