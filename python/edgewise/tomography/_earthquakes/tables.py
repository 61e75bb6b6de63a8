"""Tables of the relocated events and of the residuals."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.files import FilePath
from ..._base.identity import identity
from .._catalog import Catalog
from .._residuals import save_tables
from .picks import errors_of, picks_of
from .sites import Events
from .solution import Solution


def fingerprint(catalog: Catalog) -> str:
    return identity(picks_of(catalog, 0))


def save_events(path: FilePath, events: Events) -> None:
    columns: dict[str, Any] = {"event": np.array(events.ids)}
    if (dates := events.origin_times) is not None:
        columns["origin_time"] = np.datetime_as_string(dates)
    columns |= zip(("lat", "lon", "depth_km"), events.places.T, strict=True)
    if events.magnitudes is not None:
        columns["magnitude"] = events.magnitudes
    columns |= {"origin_shift_s": events.shifts, "moved_km": events.moved}
    names = "error_north_km", "error_east_km", "error_depth_km", "error_time_s"
    columns |= zip(names, events.errors.T, strict=True)
    save_tables(path, [columns | {"flag": events.flags}])


def save_residuals(path: FilePath, model: Solution, catalog: Catalog) -> None:
    errors = errors_of(catalog)
    if fingerprint(catalog) == model._fingerprint:
        residuals, outliers = model._residuals, model.outliers
    else:
        residuals = model.residuals(catalog)
        outliers = np.abs(residuals) / errors > 1.001 * model._outlier_limit
    columns: dict[str, Any] = {
        "line" if catalog._origin.file else "row": catalog._origin.numbers,
        "event": np.array(catalog.event_ids)[catalog.event_of],
        "station": np.array(catalog.station_names)[catalog.station_of],
        "phase": catalog.phases,
        "time": catalog.times,
        "predicted": catalog.times - residuals,
        "residual": residuals,
    }
    for name, values in ("weight", catalog.weights), ("error", catalog.errors):
        if values is not None:
            columns[name] = values
    save_tables(path, [columns | {"outlier": outliers.astype(int)}])
