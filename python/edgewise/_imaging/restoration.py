"""Solves whose answer is a picture."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._objective import Objective
from .._result import Result
from .._run import Callback
from .._solve import Solver


@dataclass(frozen=True, eq=False, repr=False)
class Restoration(Result):
    """A `Result` that also tells the weight used and, if that was chosen, the noise found.

    `noise_level` is the standard deviation of Gaussian noise, the share of samples that impulses
    hit, or the value of one Poisson count.
    """

    weight: float | Floats = 0.0
    noise_level: float | None = None
    # The solve's own result, where its unknowns are more than the picture.
    _whole: Result | None = None


def arranging(callback: Callback | None, arrange: Callable[[Floats], Floats]) -> Callback | None:
    """The same callback, hearing of the solution as the user will get it."""
    if not callable(callback):
        return callback
    return lambda progress: callback(replace(progress, x=arrange(progress.x)))


def solve_for_picture(
    objective: Objective,
    start: Floats,
    x0: object,
    arrange: Callable[[Floats], Floats],
    callback: Callback | None,
    **options: Any,
) -> Restoration:
    """Solve from `start`, or warm if `x0` came from the same problem, and arrange what is shown."""
    whole = x0._whole if isinstance(x0, Restoration) else None
    warm = whole is not None and whole.x.size == start.size
    first = whole if warm else start.ravel()
    options = {"checkpoint": None, "check_every": None} | options
    result = Solver()._solve(objective, x0=first, callback=arranging(callback, arrange), **options)
    return Restoration(**vars(replace(result, x=arrange(result.x))), _whole=result)


def working_precision(data: NDArray[Any]) -> NDArray[Any]:
    """Widens single precision that would lose the details beside an offset, or their squares."""
    if not data.size:
        return data
    size = float(np.abs(data).max())
    spread = size if data.dtype.kind == "c" else float(np.ptp(data))
    fits = size == 0 or (1e-9 < size < 1e12 and not 0 < 16 * spread < size)
    return data if fits else data.astype(np.promote_types(data.dtype, np.float64))
