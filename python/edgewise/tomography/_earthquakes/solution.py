"""What an inversion of a catalogue found, and what that predicts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._base.arrays import Doubles, choice
from ..._base.result import Result
from .._catalog import Catalog
from .grid import RegionalGrid
from .picks import naming_picks
from .sites import Events, StationTerms, rows_among


def _marched(
    grid: RegionalGrid, velocity: Doubles, ends: Doubles, from_stations: bool, catalog: Catalog
) -> Doubles:
    """Between `ends[0]` and `ends[1]`. The outermost cells are extended to any that lie beyond."""
    wider = grid._widened_to(ends.reshape(-1, 3))
    if wider is not grid:
        velocity = grid._interpolate(velocity, wider.centers)
    sources, receivers = grid._unwrapped(ends)
    with naming_picks(catalog):
        return _core.regional_times(
            wider._axes, velocity.ravel(), sources, receivers, from_stations
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The fields of an `EarthquakeModel`, without its files and plots."""

    grid: RegionalGrid
    velocity: Doubles
    vs: Doubles | None
    coverage: Doubles
    layers: Doubles
    events: Events
    terms: StationTerms | None
    outliers: NDArray[np.bool_]
    penalty: str
    weight: float
    delta: float | None
    trials: NDArray[Any]
    rms: float
    layered_rms: float
    held_out: float | None
    result: Result
    # Of the catalogue that was inverted.
    _stations: Doubles
    _residuals: Doubles
    _fingerprint: str
    # The largest residual, in errors, that is no outlier.
    _outlier_limit: float
    _from_stations: bool
    # The arguments of `invert` that a resolution test repeats.
    _options: dict[str, Any]

    @property
    def vp_vs(self) -> Doubles | None:
        return None if self.vs is None else self.velocity / self.vs

    @property
    def covered(self) -> NDArray[np.bool_]:
        """The cells that rays cross."""
        return self.coverage > 0

    def _velocity_of(self, phase: str) -> Doubles:
        velocity = (self.velocity, self.vs)[choice("phase", phase, ("P", "S"))]
        if velocity is None:
            raise ValueError("the model has no S velocities, as its catalogue had no S picks")
        return velocity

    def sample(self, points: ArrayLike, phase: Literal["P", "S"] = "P") -> Doubles:
        """Velocities at points of latitude, longitude and depth in km, linear between centres."""
        return self.grid._interpolate(self._velocity_of(phase), points)

    def _places_and_shifts(self, catalog: Catalog) -> tuple[Doubles, Doubles]:
        own = self.events
        rows = rows_among(
            (own.ids, own.original, own._dates),
            (catalog.event_ids, catalog.events, catalog.origin_times),
        )
        places = np.where(rows[:, None] < 0, catalog.events, own.places[rows])
        return places, np.where(rows < 0, 0, own.shifts[rows])

    def _travel_times(self, catalog: Catalog, places: Doubles) -> Doubles:
        ends = np.stack([places[catalog.event_of], catalog.receivers])
        # A point beyond the grid must not change the times of the other picks.
        is_inside = (self.grid.locate(ends) >= 0).all(axis=0)
        times = np.empty(len(catalog))
        for phase in np.unique(catalog.phases).tolist():
            velocity, is_phase = self._velocity_of(phase), catalog.phases == phase
            for rows in is_phase & is_inside, is_phase & ~is_inside:
                if rows.any():
                    times[rows] = _marched(
                        self.grid, velocity, ends[:, rows], self._from_stations, catalog[rows]
                    )
        return times

    def predict(self, catalog: Catalog) -> Doubles:
        """Each pick's time since the origin time that `catalog` gives.

        Events that the model knows start from their new places and times, and stations that it
        knows add their terms. Others stay as `catalog` has them.
        """
        if not isinstance(catalog, Catalog):
            raise TypeError(f"this model predicts the picks of a Catalog, not {catalog!r}")
        places, shifts = self._places_and_shifts(catalog)
        times = self._travel_times(catalog, places) + shifts[catalog.event_of]
        if (terms := self.terms) is not None:
            asked = catalog.station_names, catalog.stations, None
            rows = rows_among((terms.names, terms.sites, None), asked)[catalog.station_of]
            times += (rows >= 0) * np.where(catalog.phases == "S", terms.s[rows], terms.p[rows])
        return np.asarray(times)

    def residuals(self, catalog: Catalog) -> Doubles:
        """The picked times less the predicted ones."""
        predicted = self.predict(catalog)
        return catalog.times - predicted
