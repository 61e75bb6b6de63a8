"""The bull's-eye problem and two blockier ones on real paths, which several benchmarks share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

import edgewise as ew
from edgewise import tomography as tomo
from edgewise._problem.grids import unit_vectors
from edgewise.tomography._bullseye import PATHS, bullseye, with_noise
from harness import DATA

GLOBAL_40S = DATA / "seismic" / "wei_sum.02.R0040.1.txt"
# Added to every slowness, to keep it positive.
OFFSET = 100


def plates(points: np.ndarray) -> np.ndarray:
    """Thirty uniform regions, each around a random point."""
    rng = np.random.default_rng(1)
    seeds = rng.standard_normal((30, 3))
    seeds /= np.linalg.norm(seeds, axis=1, keepdims=True)
    return rng.uniform(-1, 1, len(seeds))[np.argmax(unit_vectors(points) @ seeds.T, axis=-1)]


def squares(points: np.ndarray) -> np.ndarray:
    """A chequerboard of 45 degrees."""
    return 1.0 - 2 * (np.floor(points / 45).sum(axis=-1) % 2)


MODELS = {"Bull's-eye": bullseye, "Plates": plates, "Squares": squares}


class Bullseye:
    def __init__(self, model: str = "Bull's-eye") -> None:
        self.name = model
        rng = np.random.default_rng(0)
        real = tomo.read_rays(GLOBAL_40S)
        self.paths = real[np.sort(rng.choice(len(real), PATHS, replace=False))]
        self.grid = tomo.CubedSphere(128)
        self.truth = MODELS[model](self.grid.centers)
        self.matrix = tomo.ray_matrix(self.grid, self.paths.sources, self.paths.receivers)
        self.data, self.noise = with_noise(self.matrix @ self.truth, rng)

    def fitted(self, penalty: str) -> tomo.Model:
        """The model at the noise level."""
        times = self.data + OFFSET * self.paths.lengths
        rays = tomo.Rays(self.paths.sources, self.paths.receivers, times, self.noise)
        return tomo.invert(rays, self.grid, penalty, "discrepancy", reference=1 / OFFSET)

    @cached_property
    def weight(self) -> float:
        return self.fitted("tv").weight * self.noise**2

    def objective(self, dtype: type) -> ew.Objective:
        penalty = self.weight * ew.L21() @ ew.Gradient(self.grid)
        return ew.LeastSquares(self.data.astype(dtype)) @ self.matrix + penalty

    @cached_property
    def optimum(self) -> float:
        return ew.solve(self.objective(np.float64), tol=3e-7).objective
