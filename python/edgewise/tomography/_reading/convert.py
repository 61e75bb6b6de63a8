"""From a file's columns to checked rays."""

from __future__ import annotations

import numpy as np

from .._rays import Floats, Rays, path_lengths, screen
from .guess import scatter
from .record import Options, Record
from .scales import error_scale, reference_velocity, time_scale, velocity_scale

_QUANTITIES = ["time", "velocity", "delay"]  # in order of preference
_PLAUSIBLE = (0.05, 15.0)  # km/s
_AGREEMENT = 0.02  # rounding, and the ellipsoid against our sphere, stay below this


def to_rays(record: Record, options: Options) -> Rays:
    geographic, sources, receivers = _points(record, options)
    quantity = next(role for role in _QUANTITIES if role in record.values)
    if options.reference_velocity is not None and quantity != "delay":
        raise record.error("--reference-velocity needs a column named delay (see --columns)")
    values, errors = record.values[quantity], record.values.get("error")
    if errors is not None and np.isnan(errors).all():
        errors = None
        record.notes.append("the error column is empty")

    scale, name = 1.0, quantity
    if quantity != "velocity":
        scale = time_scale(record, options, quantity, geographic)
        values = values * scale
    if quantity == "delay":
        with np.errstate(invalid="ignore"):  # an infinite coordinate is refused just below
            lengths = path_lengths(sources, receivers, geographic)
        values = values + lengths / reference_velocity(record, options, geographic)
        name = "time (length / reference velocity + delay)"
    positive = {name: values} if errors is None else {name: values, "error": errors}
    keep, lengths = screen(
        sources,
        receivers,
        positive,
        record.origin,
        geographic=geographic,
        drop_invalid=options.drop_invalid,
    )

    values = np.where(keep, values, np.nan)  # dropped rows must not sway units or divide by zero
    times = values
    if quantity == "velocity":
        scale = velocity_scale(record, options, values, geographic)
        values = values * scale
        times = lengths / values
    elif "velocity" in record.values:
        _check_agreement(record, lengths / times)
    if errors is not None and record.units.get("error") == "%":
        errors = errors / 100 * times
        record.notes.append("errors read as percent")
    elif errors is not None:
        errors = errors * error_scale(record, options, quantity, scale)
        if quantity == "velocity":
            errors = errors / values * times
            record.notes.append("velocity errors converted to time errors")

    typical = np.nanmedian(lengths / times)
    if geographic and not _PLAUSIBLE[0] <= typical <= _PLAUSIBLE[1]:
        flag = "--velocity-unit" if quantity == "velocity" else "--time-unit"
        record.notes.append(f"{typical:.3g} km/s is unusual for seismic waves: check {flag}")
    rays = Rays._blank(geographic, record.dropped + int((~keep).sum()), tuple(record.notes))
    rays._store(keep, sources, receivers, times, errors, lengths, record.origin)
    return rays


def _points(record: Record, options: Options) -> tuple[bool, Floats, Floats]:
    axes = [axis for axis in ("lat", "lon", "x", "y", "z") if axis + "1" in record.values]
    roles = [axis + end for end in "12" for axis in axes]
    units = {record.units[role] for role in roles if role in record.units}
    geographic = "lat" in axes or units == {"deg"}
    if options.geographic is not None:
        geographic = bool(options.geographic)

    if geographic and "lat" not in axes:
        if axes != ["x", "y"]:
            raise record.error(f"--geographic needs latitudes and longitudes, not {' '.join(axes)}")
        roles = ["y1", "x1", "y2", "x2"]
        record.notes.append("x read as longitude and y as latitude")
    if not geographic and len(units) > 1:
        raise record.error(f"coordinates are in mixed units: {', '.join(sorted(units))}")
    columns = [record.values[role] for role in roles]
    if geographic:
        columns = [
            _degrees(record, role, column) for role, column in zip(roles, columns, strict=True)
        ]
    return geographic, np.column_stack(columns[: len(axes)]), np.column_stack(columns[len(axes) :])


def _degrees(record: Record, role: str, column: Floats) -> Floats:
    unit = record.units.get(role, "deg")
    if unit in ("w", "°w", "west", "deg w", "s", "°s", "south", "deg s"):
        return -column
    return np.degrees(column) if unit == "rad" else column


def _check_agreement(record: Record, implied: Floats) -> None:
    """A column named time may be the time of day, and one named velocity only a model."""
    stated = record.values["velocity"]
    both = (implied > 0) & (stated > 0) & np.isfinite(stated) & np.isfinite(implied)
    if both.any():
        ratios = implied[both] / stated[both]
        thousands = np.log(np.median(ratios)) / np.log(1000)  # units may differ by whole ones
        offset = abs(thousands - round(thousands)) * np.log(1000)
        if max(scatter(ratios), offset) > _AGREEMENT:
            raise record.error("times and velocities disagree; skip one with _ in --columns")
    record.notes.append("times used rather than velocities")
