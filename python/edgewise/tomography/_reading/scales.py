"""The factors that take a file's measurements to seconds and km/s.

Cartesian data keep their units: we do not know their unit of length, and headers are often wrong.
"""

from __future__ import annotations

import numpy as np

from .._rays import Floats
from .record import Options, Record
from .units import TIME_UNITS, VELOCITY_UNITS

# No seismic wave is faster than the first in km/s, and few are slower than the second in m/s.
_FASTEST, _SLOWEST = 20.0, 50.0


def time_scale(record: Record, options: Options, quantity: str, geographic: bool) -> float:
    stated = record.units.get(quantity)
    if not geographic and options.time_unit is None:
        record.notes.append(_kept(f"{quantity}s", stated))
        return 1.0
    unit = options.time_unit or stated or "s"
    if unit not in TIME_UNITS:
        raise record.error(f"{quantity}s are in the unknown unit {unit!r}; give --time-unit")
    record.notes.append(f"{quantity}s read as {unit}" + " and converted to s" * (unit != "s"))
    return TIME_UNITS[unit]


def velocity_scale(record: Record, options: Options, values: Floats, geographic: bool) -> float:
    stated = options.velocity_unit or record.units.get("velocity")
    if not geographic:
        record.notes.append(_kept("velocities", stated))
        return 1.0
    unit = options.velocity_unit
    if unit is None:
        typical = float(np.nanmedian(values))
        unit = _unit_by_size(typical)
        if stated == "m/s" and unit is None:
            unit = stated
        if unit is None or stated not in (None, unit):
            doubt = f"do not look like {stated}" if stated else "may be in km/s or m/s"
            raise record.error(f"velocities near {typical:.4g} {doubt}; give --velocity-unit")
        # A row in the other unit is a thousand times off.
        strays = (values > 300 * typical) | (values < typical / 300)
        cause = f"velocity {{}} is not in {unit} like the rest; --velocity-unit reads all alike"
        record.origin.refuse(strays, cause, values)
    record.notes.append(f"velocities read as {unit}")
    return VELOCITY_UNITS[unit]


def error_scale(record: Record, options: Options, quantity: str, scale: float) -> float:
    """Errors share the `scale` of their measurement, unless their own unit differs."""
    own, other = record.units.get("error"), record.units.get(quantity)
    if own is None or own == other:
        return scale
    is_speed = quantity == "velocity"
    known = VELOCITY_UNITS if is_speed else TIME_UNITS
    given = options.velocity_unit if is_speed else options.time_unit
    if own not in known:
        raise record.error(f"errors are in {own!r}, unlike the {quantity}; skip them in --columns")
    if (unit := given or other) in known:
        return scale * known[own] / known[unit]
    if "lat1" in record.values and options.geographic is not False:
        return known[own]
    return scale


def reference_velocity(record: Record, options: Options, geographic: bool) -> float:
    given = options.reference_velocity
    velocity = record.reference_velocity if given is None else given
    if velocity is None:
        raise record.error("delays need the velocity that they refer to; give --reference-velocity")
    if geographic:
        unit = (None if given is None else options.velocity_unit) or _unit_by_size(velocity)
        if unit is None:
            raise record.error(f"the reference velocity {velocity:g} needs --velocity-unit")
        velocity *= VELOCITY_UNITS[unit]
    record.notes.append(f"delays are relative to {velocity:g}" + " km/s" * geographic)
    return velocity


def _unit_by_size(velocity: float) -> str | None:
    return "km/s" if velocity < _FASTEST else "m/s" if velocity > _SLOWEST else None


def _kept(what: str, unit: str | None) -> str:
    return f"{what} kept in the file's units" + (f" (labelled {unit})" if unit else "")
