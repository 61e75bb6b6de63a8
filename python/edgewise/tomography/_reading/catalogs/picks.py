"""What every format is read into, before any pick is judged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..._catalog import Indices
from ..._rays import Floats, Origin


@dataclass(frozen=True)
class Names:
    """A column of words, as indices into the distinct ones."""

    codes: Indices
    words: list[str]

    @classmethod
    def of(cls, column: Iterable[str]) -> Names:
        seen: dict[str, int] = {}
        codes = np.fromiter((seen.setdefault(word, len(seen)) for word in column), np.int64)
        return cls(codes, list(seen))


@dataclass
class Events:
    """Rows may repeat an event. NaN marks what is not known."""

    origin: Origin
    points: Floats
    seconds: Floats  # origin times since 1970
    magnitudes: Floats
    ids: Names | None
    dated: bool = True  # False if the origin times count from some other moment

    @classmethod
    def of(cls, file: str | None, rows: list[list[float]], ids: list[str]) -> Events:
        """From rows of line, origin time, latitude, longitude, depth and magnitude."""
        table = np.array(rows, dtype=np.float64).reshape(-1, 6)
        origin = Origin(file, table[:, 0].astype(np.int64))
        return cls(origin, table[:, 2:5], table[:, 1], table[:, 5], Names.of(ids))


@dataclass
class Picks:
    origin: Origin
    events: Events
    event_of: Indices
    stations: Names | None
    phases: Names
    times: Floats
    weights: Floats | None = None
    errors: Floats | None = None
    receivers: Floats | None = None  # None if they are in a station list
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
