"""Paths as the core reads them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Doubles
from .._base.identity import Description


@dataclass(frozen=True)
class Ends:
    sources: Doubles
    receivers: Doubles
    # Empty if no path goes the long way round.
    major_arcs: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))

    def __getitem__(self, row: int) -> Ends:
        rows = slice(row, row + 1)
        return Ends(self.sources[rows], self.receivers[rows], self.major_arcs[rows])

    @property
    def description(self) -> Description:
        return self.sources, self.receivers, *([self.major_arcs] if self.major_arcs.any() else [])
