"""A catalogue as the core reads it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base.arrays import Doubles
from .._catalog import Catalog
from .grid import RegionalGrid, unwrapped


@dataclass(frozen=True)
class Picks:
    events: Doubles
    stations: Doubles
    event_of: NDArray[np.int64]
    station_of: NDArray[np.int64]
    is_s: NDArray[np.uint8]
    times: Doubles
    errors: Doubles


def errors_of(catalog: Catalog) -> Doubles:
    """What each residual is divided by; infinite for a weight of 0."""
    errors = np.ones(len(catalog)) if catalog.errors is None else catalog.errors
    with np.errstate(divide="ignore"):
        return errors if catalog.weights is None else errors / np.sqrt(catalog.weights)


def counted(catalog: Catalog) -> Catalog:
    """Without the picks of weight 0."""
    if catalog.weights is None or catalog.weights.all():
        return catalog
    if not catalog.weights.any():
        raise ValueError("no pick has a weight above 0")
    return catalog[catalog.weights > 0]


def picks_of(catalog: Catalog, longitude: float) -> Picks:
    return Picks(
        unwrapped(catalog.events, longitude),
        unwrapped(catalog.stations, longitude),
        catalog.event_of,
        catalog.station_of,
        (catalog.phases == "S").astype(np.uint8),
        catalog.times,
        errors_of(catalog),
    )


@contextlib.contextmanager
def naming_picks(catalog: Catalog) -> Iterator[None]:
    """Say where a pick that fails comes from."""
    try:
        yield
    except _core.InvalidRow as error:
        raise ValueError(f"{catalog._locate(error.row)}: {error.cause}") from None


def grid_for(
    catalog: Catalog, given: RegionalGrid | None, step: float | None = None
) -> RegionalGrid:
    """The automatic or the given grid, widened to hold the events and stations."""
    catalog = counted(catalog)
    if not len(catalog):
        raise ValueError("the catalogue has no picks")
    events = catalog.events[np.unique(catalog.event_of)]
    if given is not None:
        if not isinstance(given, RegionalGrid):
            raise TypeError(f"the grid of a catalogue must be a RegionalGrid, not {given!r}")
        if (given.locate(events) < 0).all():
            raise ValueError(f"no event lies in {given!r}")
        stations = catalog.stations[np.unique(catalog.station_of)]
        return given._widened_to(np.vstack([events, stations]))
    with naming_picks(catalog):
        grid = RegionalGrid._at(_core.regional_grid(picks_of(catalog, events[0, 1]), step))
    # Sites without picks may have some later, but a list may also hold the stations of the world.
    sites = grid._unwrapped(np.vstack([catalog.events, catalog.stations]))
    low, high = np.array([axis[[0, -1]] for axis in grid._axes]).T
    is_near = (np.abs(sites - (low + high) / 2) <= high - low).all(axis=1)
    return grid._widened_to(sites[is_near])
