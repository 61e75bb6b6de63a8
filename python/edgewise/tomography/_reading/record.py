"""What goes into a format's reader, and what comes out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .._rays import Floats, Mask, Origin
from .stations import StationSource
from .units import TIME_UNITS, VELOCITY_UNITS, canonical_unit


@dataclass
class Options:
    """The caller's choices, checked and with units in their canonical spelling."""

    columns: Sequence[str] | None = None
    period: float | None = None
    geographic: bool | None = None
    velocity_unit: str | None = None
    time_unit: str | None = None
    reference_velocity: float | None = None
    drop_invalid: bool = False
    stations: StationSource | None = None
    phase: str | None = None
    missing: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.columns, str):
            self.columns = self.columns.split("," if "," in self.columns else None)
        if self.columns is not None:
            self.columns = [str(name).strip() for name in self.columns]
        self.period = _number("--period", self.period)
        self.missing = _number("--missing", self.missing)
        self.reference_velocity = _number("--reference-velocity", self.reference_velocity)
        if self.reference_velocity is not None and self.reference_velocity <= 0:
            raise ValueError(f"--reference-velocity must be positive: {self.reference_velocity:g}")
        self.time_unit = _unit("--time-unit", self.time_unit, TIME_UNITS)
        self.velocity_unit = _unit("--velocity-unit", self.velocity_unit, VELOCITY_UNITS)


@dataclass
class Record:
    """A file's columns by role (``lat1``, ``x2``, ``time``, ...), in the file's own units."""

    origin: Origin
    values: dict[str, Floats]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    reference_velocity: float | None = None
    period: float | None = None
    dropped: int = 0
    # "depth" or "elevation", for the vertical coordinates that say so.
    senses: dict[str, str] = field(default_factory=dict)
    # What the numbers in the column "phase" stand for.
    phases: list[str] = field(default_factory=list)
    site_names: dict[tuple[float, ...], str] = field(default_factory=dict)

    def select(self, rows: Mask) -> None:
        if not rows.all():
            self.origin = self.origin[rows]
            self.values = {role: column[rows] for role, column in self.values.items()}

    def copy(self) -> Record:
        return replace(self, values=dict(self.values), notes=list(self.notes))

    def drop(self, rows: Mask) -> None:
        self.dropped += int(rows.sum())
        self.select(~rows)

    def forget_zero_errors(self) -> None:
        """Some programs write zeros for a field that was never set."""
        if "error" in self.values and not self.values["error"].any():
            del self.values["error"]
            self.notes.append("errors are all zero and were not used")

    def error(self, cause: str) -> ValueError:
        """A fault of the data as a whole, placed at their first line."""
        return ValueError(f"{self.origin.locate(0)}: {cause}")


def _number(flag: str, value: float | None) -> float | None:
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{flag} must be a finite number, not {value!r}")
    return number


def _unit(flag: str, given: str | None, known: dict[str, float]) -> str | None:
    if given is None:
        return None
    unit = canonical_unit(str(given))
    if unit not in known:
        raise ValueError(f"{flag} must be one of {', '.join(known)}, not {given!r}")
    return unit
