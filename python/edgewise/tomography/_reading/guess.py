"""The roles of unnamed columns, where physics leaves no doubt about them."""

from __future__ import annotations

import numpy as np

from .._rays import Floats, path_lengths
from .record import Options

_SEISMIC = (0.1, 9.0)  # km/s, from soft sediment to Pn
_MARGIN = 0.6  # the reading that we take must scatter this much less than its rival
_WIDEST_SCATTER = 0.4  # of log velocity; real sets reach about 0.25
_LEAST_SCATTER = 0.02  # of log length; with less, times and velocities look alike


class OtherLayout(ValueError):
    """The data suggest these leading columns, and not the usual ones."""

    def __init__(self, cause: str, names: list[str]) -> None:
        super().__init__(cause)
        self.names = names


def guess_roles(table: Floats, options: Options) -> list[str]:
    """Roles for coordinates, a measurement and perhaps its error; ValueError if in doubt."""
    geographic = options.geographic is not False
    width = table.shape[1]
    if width > (6 if geographic else 8):
        raise ValueError(f"its {width} columns of numbers can be read in several ways")
    axes = ("lat", "lon") if geographic else ("x", "z") if width < 7 else ("x", "y", "z")
    roles = [axis + end for end in "12" for axis in axes]

    table = table[np.isfinite(table).all(axis=1)]
    sources, receivers = np.hsplit(table[:, : len(roles)], 2)
    if geographic and (np.abs(table[:, [0, 2]]) > 90).any():
        return [*roles, "time", "error"][:width]  # the row checks will name the line
    if options.geographic is None and _along_a_line(sources) and _along_a_line(receivers):
        raise OtherLayout(
            "the points look like boreholes, not degrees (see --cartesian)",
            ["sx", "sz", "rx", "rz", "t", "std"],
        )

    values = table[:, len(roles)]
    roles.append(_stated_quantity(options) or _quantity(sources, receivers, values, geographic))
    if width > len(roles):
        errors = table[:, -1]
        # Whole numbers are as likely to be periods, counts or flags.
        small = roles[-1] == "delay" or (errors < 0.25 * values).sum() > 0.9 * len(values)
        if not small or (errors == np.round(errors)).all():
            raise ValueError("the last column may or may not be an error")
        roles.append("error")
    return roles


def scatter(values: Floats) -> float:
    """The typical relative spread of positive numbers, little moved by a few wild ones."""
    logs = np.log(values)
    return float(np.quantile(np.abs(logs - np.median(logs)), 0.68))


def _along_a_line(points: Floats) -> bool:
    return len(points) > 3 and int((np.ptp(points, axis=0) == 0).sum()) == 1


def _stated_quantity(options: Options) -> str | None:
    if options.reference_velocity is not None:
        return "delay"
    if (options.time_unit is None) == (options.velocity_unit is None):
        return None
    return "velocity" if options.time_unit is None else "time"


def _quantity(sources: Floats, receivers: Floats, values: Floats, geographic: bool) -> str:
    """Times grow in proportion to distance; velocities stay about the same."""
    doubt = ValueError("the column after the coordinates may hold times, velocities or delays")
    lengths = path_lengths(sources, receivers, geographic)
    usable = (lengths > 1e-9 * lengths.max(initial=0)) & (values > 0)
    if usable.sum() < 3 or (values < 0).mean() > 0.25:
        raise doubt
    lengths, values = lengths[usable], values[usable]
    as_time, as_velocity = scatter(lengths / values), scatter(values)
    best, rival = sorted((as_time, as_velocity))
    if scatter(lengths) < _LEAST_SCATTER or best > min(_MARGIN * rival, _WIDEST_SCATTER):
        raise doubt
    if as_velocity < as_time:
        typical = np.median(values)
        if geographic and not any(_SEISMIC[0] <= typical / k <= _SEISMIC[1] for k in (1, 1000)):
            raise doubt
        return "velocity"

    if geographic:
        typical = np.median(lengths / values)
        if not _SEISMIC[0] <= typical <= _SEISMIC[1]:
            raise ValueError(
                f"degrees and seconds would give {typical:.3g} km/s (see --time-unit, --cartesian)"
            )
        swapped = path_lengths(sources[usable, ::-1], receivers[usable, ::-1], True)
        if swapped.min() > 0 and scatter(swapped / values) < _MARGIN * as_time - 1e-3:
            raise OtherLayout(
                "the times fit better with longitude first",
                ["lon1", "lat1", "lon2", "lat2", "time", "error"],
            )
    return "time"
