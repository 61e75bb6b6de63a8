"""From a file's coordinates to the ends of paths."""

from __future__ import annotations

import numpy as np

from ..._base.run import warn
from .._rays import Floats
from .record import Options, Record

# A depth that lengthens a typical path by this share calls for a warning, or for 3D.
_NOTABLE, _DECISIVE = 1e-3, 2e-2


def read_points(record: Record, options: Options) -> tuple[bool, tuple[str, ...], Floats, Floats]:
    """Whether the points are geographic, the names of their axes, the sources and the receivers."""
    known = ("lat", "lon") if "lat1" in record.values else ("x", "y", "z")
    axes = [axis for axis in known if axis + "1" in record.values]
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
    if "z" in axes:
        axes[-1] = _vertical_axis(record)
    columns = [_degrees(record, role) if geographic else record.values[role] for role in roles]
    sources, receivers = np.hsplit(np.column_stack(columns), 2)
    return geographic, tuple(axes), sources, receivers


def _degrees(record: Record, role: str) -> Floats:
    unit, column = record.units.get(role, "deg"), record.values[role]
    if unit in ("w", "°w", "west", "deg w", "s", "°s", "south", "deg s"):
        return -column
    return np.degrees(column) if unit == "rad" else column


def _vertical_axis(record: Record) -> str:
    senses = {record.senses.get(role) for role in ("z1", "z2")}
    if senses == {"depth", "elevation"}:
        role = "z1" if record.senses["z1"] == "elevation" else "z2"
        record.values[role] = -record.values[role]
        record.notes.append("elevations turned into depths below the same level")
        return "depth"
    sense = next(filter(None, senses), "z")
    if len(senses) > 1:
        record.notes.append(f"both ends read as {sense}")
    return sense


def check_depths(record: Record, lengths: Floats, is_surface_wave: bool) -> None:
    """Geographic paths lie on the sphere, which must not flatten a catalogue in silence."""
    roles = [role for role in ("z1", "z2") if role in record.values]
    if not roles:
        return
    drop = np.zeros(len(lengths))
    for role in roles:
        upwards = record.senses.get(role) == "elevation"
        column = np.nan_to_num(record.values[role])
        usual = "m" if upwards or np.abs(column).max() > 800 else "km"
        depths = column * (1 if record.units.get(role, usual) == "km" else 1e-3)
        drop += depths * (-1 if upwards else 1) * (1 if role == "z1" else -1)
    growth = float(np.nanmedian(np.hypot(1, drop / lengths))) - 1
    if growth > _DECISIVE and not is_surface_wave:
        raise record.error(
            f"depths make a typical path {growth:.0%} longer, but geographic rays lie on the "
            "sphere; use read_catalog for earthquakes, give x, y and depth in one unit, or skip "
            "the depths with _ in --columns"
        )
    record.notes.append("depths and elevations not used: the paths lie on the sphere")
    if growth > _NOTABLE and not is_surface_wave:
        warn(f"{record.notes[-1]}, although they make a typical path {growth:.1%} longer")
