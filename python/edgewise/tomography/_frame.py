"""What the coordinates and times of a survey mean, for files and pictures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._problem.grids import Grid


class Plane(NamedTuple):
    """A vertical plane: where it starts, its heading, and how far beside it points still count."""

    x: float
    y: float
    cos: float
    sin: float
    reach: float


@dataclass(frozen=True)
class Frame:
    """What a file said of its Cartesian data. The last of the `axes` may be vertical."""

    axes: tuple[str, ...] = ()
    length_unit: str | None = None
    time_unit: str | None = None
    # Where a section lies, if its points came in 3D. Its x is the distance along it.
    plane: Plane | None = None

    def on(self, grid: Grid) -> Frame:
        """With the usual names and units where none were given."""
        if grid.geographic:
            return Frame(("lat", "lon"), "km", "s")
        usual = ("x", "z") if grid.dimensions == 2 else ("x", "y", "z")
        return replace(self, axes=self.axes or usual)

    @property
    def vertical(self) -> str:
        return self.axes[-1] if self.axes else "z"

    @property
    def keys(self) -> tuple[str, ...]:
        """The axes as model files name them."""
        return tuple("z" if axis in ("depth", "elevation") else axis for axis in self.axes)

    @property
    def velocity_unit(self) -> str | None:
        if self.length_unit is None and self.time_unit is None:
            return None
        return f"{self.length_unit or 'length'}/{self.time_unit or 'time'}"


def with_unit(text: str, unit: str | None, layout: str = "{} {}") -> str:
    return layout.format(text, unit.replace("us", "\N{MICRO SIGN}s")) if unit else text
