"""What an inversion finds at the events and at the stations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.arrays import Doubles
from .._catalog import chords

# In the order of the core's `Placement`.
FLAGS = ("relocated", "few picks", "outside the network", "held")

Dates = NDArray[np.datetime64]


def _keys(places: Doubles, dates: Dates | None) -> list[tuple[Any, ...]]:
    rounded = np.round(places * (1e5, 1e5, 1e3)).astype(np.int64)
    rounded[:, 1] %= 36_000_000
    if dates is not None:
        rounded = np.column_stack([rounded, dates.astype("datetime64[ms]").astype(np.int64)])
    return list(map(tuple, rounded.tolist()))


def rows_among(
    known: tuple[Sequence[str], Doubles, Dates | None],
    asked: tuple[Sequence[str], Doubles, Dates | None],
) -> NDArray[np.int64]:
    """The known row of each site that is asked for, or -1. Both hold labels, places and dates.

    A file without labels numbers its sites anew, so a place that only one site has is enough.
    """
    is_dated = known[2] is not None and asked[2] is not None
    own, other = (_keys(places, dates if is_dated else None) for _, places, dates in (known, asked))
    counts = Counter(own)
    by_place = {key: row for row, key in enumerate(own) if counts[key] == 1}
    by_both = {pair: row for row, pair in enumerate(zip(known[0], own, strict=True))}
    pairs = zip(asked[0], other, strict=True)
    return np.array([by_both.get(pair, by_place.get(pair[1], -1)) for pair in pairs], np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """The catalogue's events after the inversion. As an array, and when indexed, it is `places`.

    Attributes
    ----------
    places, original
        Latitude, longitude and depth in km: now, and in the catalogue.
    shifts
        The seconds to add to the catalogue's origin times.
    errors
        Standard deviations north, east and down in km, and in time, were the velocities exact.
        NaN for events that were not relocated.
    flags
        ``"relocated"``; or why an event stayed: ``"few picks"``, ``"outside the network"``,
        ``"held"``.
    ids, magnitudes
        As in the catalogue.
    """

    ids: tuple[str, ...]
    places: Doubles
    original: Doubles
    shifts: Doubles
    errors: Doubles
    flags: NDArray[np.str_]
    magnitudes: Doubles | None
    _dates: Dates | None

    @property
    def origin_times(self) -> Dates | None:
        """The new ones, if the catalogue has any."""
        if self._dates is None:
            return None
        return np.asarray(self._dates + np.round(1e6 * self.shifts).astype("timedelta64[us]"))

    @property
    def moved(self) -> Doubles:
        """How far each event has moved, in km."""
        return chords(self.original, self.places)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.places, dtype)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, key: Any) -> Any:
        return self.places[key]

    def __repr__(self) -> str:
        counts = Counter(self.flags.tolist())
        return (
            f"<Events: {', '.join(f'{counts[flag]:,} {flag}' for flag in FLAGS if counts[flag])}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class StationTerms:
    """The seconds that each station, of `names` and at `sites`, adds to `p` and to `s` waves."""

    names: tuple[str, ...]
    sites: Doubles
    p: Doubles
    s: Doubles

    @property
    def largest(self) -> Doubles:
        """Of each station's two terms, the one that is larger in size."""
        return np.where(np.abs(self.p) > np.abs(self.s), self.p, self.s)

    def __repr__(self) -> str:
        worst = int(np.abs(self.largest).argmax())
        return (
            f"<StationTerms: {len(self.names):,} stations, largest {self.largest[worst]:.3g} s "
            f"at {self.names[worst]}>"
        )
