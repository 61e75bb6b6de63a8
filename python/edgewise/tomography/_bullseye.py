"""The synthetic experiment of Loris and Verhoeven (2012)."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Doubles
from .._problem.grids import geographic_points, unit_vectors

CENTRE = np.array([36.0, -120.0])
PATHS = 8490
NOISE = 0.1


def bullseye(points: Doubles) -> Doubles:
    """Rings of +1 and -1, with sharp edges near the centre and gradual ones far from it."""
    distance = np.degrees(np.arccos(np.clip(unit_vectors(points) @ unit_vectors(CENTRE), -1, 1)))
    gradual = np.interp(distance, [90, 120, 135, 165], [1, -1, -1, 1])
    return np.where((distance > 30) & (distance < 60), -1.0, gradual)


def with_noise(clean: Doubles, rng: np.random.Generator) -> tuple[Doubles, float]:
    """Add Gaussian noise of exactly the experiment's share. Also returns its root mean square."""
    noise = rng.standard_normal(len(clean))
    noise *= NOISE * np.linalg.norm(clean) / np.linalg.norm(noise)
    return clean + noise, float(np.sqrt(np.mean(noise**2)))


def generated_paths(count: int, rng: np.random.Generator) -> tuple[Doubles, Doubles]:
    """Uneven like real coverage: earthquakes lie along belts, and most stations in the north."""
    poles = rng.standard_normal((5, 3))[rng.integers(5, size=count)]
    on_belt = np.cross(poles, rng.standard_normal((count, 3)))
    sources = on_belt / np.linalg.norm(on_belt, axis=1, keepdims=True) + 0.05 * rng.standard_normal(
        (count, 3)
    )
    stations = rng.standard_normal((150, 3)) + np.array([0, 0, 0.4])
    return geographic_points(sources), geographic_points(stations[rng.integers(150, size=count)])
