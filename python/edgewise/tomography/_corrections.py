"""What travel times hold besides the isotropic velocity along their paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Doubles


def place_names(points: Doubles) -> tuple[str, ...]:
    layout = f"({', '.join(['%.9g'] * points.shape[1])})"
    return tuple(layout % tuple(point) for point in points.tolist())


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """Delays in time units: ``offset + as_source[i] + as_receiver[j]`` from site i to site j.

    Attributes
    ----------
    offset
        What all times share, such as a late trigger.
    sites
        A point for each end of the paths; empty if only the offset was fitted.
    as_source
        What each site adds to the paths that begin there.
    as_receiver
        What each site adds to the paths that end there.
    names
        Those of the sites, from a station list or else their coordinates.

    Examples
    --------
    A trigger that is 0.2 late:

    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> sources, receivers = np.random.default_rng(0).uniform(0, 10, (2, 100, 2))
    >>> times = np.linalg.norm(sources - receivers, axis=1) / 3 + 0.2
    >>> rays = tomo.Rays(sources, receivers, times, geographic=False)
    >>> round(tomo.invert(rays, weight=1.0, terms=True).terms.offset, 2)
    0.2
    """

    offset: float
    sites: Doubles
    as_source: Doubles
    as_receiver: Doubles
    names: tuple[str, ...]

    @property
    def largest(self) -> Doubles:
        """Of each site's two terms, the one that is larger in size."""
        sends = np.abs(self.as_source) > np.abs(self.as_receiver)
        return np.where(sends, self.as_source, self.as_receiver)

    def __repr__(self) -> str:
        parts = [f"offset {self.offset:.3g}"]
        if len(self.sites):
            worst = int(np.abs(self.largest).argmax())
            parts.append(
                f"{len(self.sites):,} sites, largest {self.largest[worst]:.3g} "
                f"at {self.names[worst]}"
            )
        return f"<Terms: {', '.join(parts)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Anisotropy:
    """The slowness in the direction u is ``slowness + a cos 2u + b sin 2u`` in each cell.

    On the sphere u is the azimuth. In a 2D box it is the angle from the first axis towards the
    second, and in 3D the dip, with no b.

    Attributes
    ----------
    coefficients
        a and b along the first axis, in units of slowness.
    slowness
        The isotropic part.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import tomography as tomo
    >>> found = tomo.Anisotropy(coefficients=np.array([[0.005], [0.0]]), slowness=np.array([0.25]))
    >>> print(found.strength, found.direction)  # slowest at 0 degrees, so fastest at 90
    [0.04] [90.]
    """

    coefficients: Doubles
    slowness: Doubles

    @property
    def strength(self) -> Doubles:
        """The fastest velocity less the slowest, over the isotropic one."""
        return np.asarray(2 * np.linalg.norm(self.coefficients, axis=0) / self.slowness)

    @property
    def direction(self) -> Doubles:
        """The u of the fast axis, from 0 to 180 degrees."""
        a, b = (*self.coefficients, 0.0)[:2]
        return np.asarray(np.degrees(np.arctan2(-b, -a)) / 2 % 180)

    def __repr__(self) -> str:
        return f"<Anisotropy: median {np.median(self.strength):.1%}>"
