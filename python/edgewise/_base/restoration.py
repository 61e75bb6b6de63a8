"""The result of a solve whose answer is a picture."""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import Floats
from .result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Restoration(Result):
    """A `Result` that also tells the weight used and, if that was chosen, the noise found.

    `noise_level` is the standard deviation of Gaussian noise, the share of samples that impulses
    hit, or the value of one Poisson count.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> noisy = np.random.default_rng(0).normal(5.0, 0.1, (64, 64))
    >>> round(ew.denoise(noisy).noise_level, 1)
    0.1
    """

    weight: float | Floats = 0.0
    noise_level: float | None = None
    # The solve's own result, where its unknowns are more than the picture.
    _whole: Result | None = None
