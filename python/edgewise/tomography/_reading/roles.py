"""Choosing, among named columns, those that make up a measurement."""

from __future__ import annotations

from .names import KINDS, Column
from .record import Options
from .units import TIME_UNITS, VELOCITY_UNITS

_ANGLES = ["lat1", "lon1", "lat2", "lon2"]


def choose_columns(columns: list[Column], options: Options) -> dict[int, str]:
    """Map positions to roles. The one error column that applies gets the role ``error``."""
    roles = [_specific_role(column) for column in columns]
    present = {role for role in roles if role}
    measured = _measured(present, options)
    wanted = {role: role for role in _coordinates(present, options) + measured}

    kinds = [f"{'velocity' if role == 'velocity' else 'time'}_error" for role in measured]
    error = next((role for role in (*kinds, "error") if role in present), None)
    if error == "error" and len(measured) > 1:
        raise ValueError("the error column may belong to the times or to the velocities")
    if error is not None:
        wanted[error] = "error"
        if error == "velocity_error" and len(measured) > 1:
            del wanted["time"]
    if selector := next((role for role in ("period", "frequency") if role in present), None):
        wanted[selector] = selector
    wanted |= {role: role for role in ("weight", "orbit", *KINDS) if role in present}

    for role in wanted:
        labels = [repr(c.label) for c, other in zip(columns, roles, strict=True) if other == role]
        if len(labels) > 1:
            raise ValueError(f"columns {' and '.join(labels)} are both read as {role}")
    used = {k: wanted[role] for k, role in enumerate(roles) if role in wanted}
    # Beside degrees they are read only to see whether they matter.
    heights = [role for role in ("z1", "z2") if role in present and role not in wanted]
    return used | {roles.index(role): role for role in heights}


def example_columns(width: int, columns: list[Column], options: Options) -> str:
    """A ``--columns`` option of the right length, for messages."""
    roles = {column.role for column in columns}
    plane = options.geographic is False or ("x1" in roles and "lat1" not in roles)
    if plane:
        names = ["sx", "sz", "rx", "rz"] if width < 7 else ["sx", "sy", "sz", "rx", "ry", "rz"]
        names += ["t", "std"]
    else:
        names = [*_ANGLES, "time" if "time" in roles else "velocity", "error"]
    names = names[: max(width, 5)] + ["_"] * (width - len(names))
    return f"--columns {','.join(names)}"


def _specific_role(column: Column) -> str | None:
    if column.role == "error" and column.unit in TIME_UNITS:
        return "time_error"
    if column.role == "error" and column.unit in VELOCITY_UNITS:
        return "velocity_error"
    return column.role


def _coordinates(present: set[str], options: Options) -> list[str]:
    plane = [axis + end for axis in "xyz" if present & {axis + "1", axis + "2"} for end in "12"]
    has_plane = len(plane) >= 4 and present.issuperset(plane)
    if present.issuperset(_ANGLES) and not (has_plane and options.geographic is False):
        return _ANGLES
    if has_plane:
        return plane
    expected = plane if len(plane) >= 4 else _ANGLES
    raise ValueError(f"no column for {', '.join(r for r in expected if r not in present)}")


def _measured(present: set[str], options: Options) -> list[str]:
    if "delay" in present and options.reference_velocity is not None:
        return ["delay"]
    if present >= {"velocity", "delay"} and "time" not in present:
        raise ValueError("either the velocity or the delay may be the measurement")
    # Times and velocities are both read, so that one can be checked against the other.
    measured: list[str] = [role for role in ("time", "velocity") if role in present]
    if not measured and "delay" not in present:
        raise ValueError("no column for a time, velocity or delay")
    return measured or ["delay"]
