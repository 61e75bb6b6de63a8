"""Bent rays.

The eikonal solvers run on one thread, from one source between the nodes (on a node for eikonalfm)
of v = 2 + 0.5 z over 10 km; errors are relative means at 2,000 points whose rays stay inside.

On the field lines every fifth usable pick is held out, and the rest go to `invert` with no options.
The defaults were chosen on the same lines, but with other fifths held out. pyGIMLi's errors were
recorded once for these picks: with its defaults, and tuned for each line with errors of 0.5 ms,
`zWeight` 0.2 and the best `lam` from 10 to 200. Its time is measured here, with `lam` 30. All times
are processor times. The 3D survey's rival is a curve of time against offset, with shot and receiver
terms.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import eikonalfm
import fteikpy
import numpy as np
import pygimli
from pygimli.physics import traveltime
from scipy import sparse
from scipy.sparse.linalg import lsqr

from edgewise import tomography as tomo
from harness import DATA, Row, at_most, peak_memory, speedup

# In ms: pyGIMLi with its defaults, and tuned.
RECORDED = {
    "koenigsee": (0.823, 0.645),
    "schilthorn": (1.992, 0.837),
    "refrapy": (2.554, 1.845),
    "pyrefra": (1.010, 0.533),
}


def spent(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    runs = []
    for _ in range(repeats):
        began, answer = time.process_time(), work()
        runs.append(time.process_time() - began)
    return min(runs), answer


def marching(shape: tuple[int, ...], target: float) -> Iterator[Row]:
    axes, rng = len(shape), np.random.default_rng(0)
    grid = tomo.BoxGrid([(0, 10)] * axes, shape)
    velocity, steps = 2 + 0.5 * grid.centers[..., -1], (10 / shape[0],) * axes
    source, points = rng.uniform(2, 6, axes), rng.uniform(0, 10, (2000, axes))
    points[:, -1] *= 0.8
    # The far corners make the wave cross the whole grid, as the peers' does.
    corners = 10.0 * np.indices((2,) * axes).reshape(axes, -1).T
    ours, times = spent(
        lambda: tomo.travel_times(grid, velocity, source, np.r_[points, corners]), 3
    )
    ends = (2 + 0.5 * source[-1]) * (2 + 0.5 * points[:, -1])
    exact = 2 * np.arccosh(1 + ((points - source) ** 2).sum(axis=1) / (8 * ends))
    title = "One source on " + " x ".join(map(str, shape))
    yield at_most(f"{title}: error", "mean", np.abs(times[:2000] / exact - 1).mean(), "", target)
    node = tuple(int(place) for place in source / steps)
    theirs = spent(lambda: eikonalfm.factored_fast_marching(velocity, node, steps, 2), 3)[0]
    yield speedup(title, ours, "eikonalfm", theirs, 2)
    solver = (fteikpy.Eikonal2D if axes == 2 else fteikpy.Eikonal3D)(velocity, steps)
    yield speedup(title, ours, "fteikpy", spent(lambda: solver.solve(source), 3)[0], 2)


def split(name: str) -> tuple[tomo.Rays, tomo.Rays]:
    rays = tomo.read_rays(DATA / "refraction" / f"{name}.sgt")
    held = np.arange(len(rays)) % 5 == 4
    return rays[~held], rays[held]


def by_pygimli(rays: tomo.Rays) -> None:
    sensors, numbers = np.unique(np.r_[rays.sources, rays.receivers], axis=0, return_inverse=True)
    data = traveltime.DataContainerTT()
    for sensor in sensors:
        data.createSensor(sensor)
    data.resize(len(rays))
    data["s"], data["g"] = numbers.reshape(2, -1)
    data["t"], data["err"], data["valid"] = (
        np.array(rays.times),
        np.full(len(rays), 5e-4),
        np.ones(len(rays)),
    )
    traveltime.TravelTimeManager(data).invert(zWeight=0.2, lam=30, verbose=False)


def in_ms(residuals: np.ndarray) -> float:
    return 1e3 * float(np.sqrt(np.mean(residuals**2)))


def line(name: str, shares: list[float]) -> Iterator[Row]:
    fitted, held = split(name)
    whole, model = spent(lambda: tomo.invert(fitted))
    error, (default, tuned) = in_ms(model.residuals(held)), RECORDED[name]
    shares.append(error / tuned)
    yield at_most(
        f"{name}: held-out error",
        f"{error:.3f} ms; pyGIMLi {default} ms, tuned {tuned} ms",
        error / default,
        "of its defaults'",
        1,
    )
    theirs = spent(lambda: by_pygimli(fitted))[0]
    single = spent(lambda: tomo.invert(fitted, weight=model.weight, bending=True))[0]
    yield speedup(f"{name}: one weight", single, "pyGIMLi", theirs, 10)
    yield speedup(f"{name}: the whole search", whole, "pyGIMLi's one run", theirs, 1)


def offset_curve_error(fitted: tomo.Rays, held: tomo.Rays) -> float:
    offsets, count = np.r_[fitted.lengths, held.lengths], len(fitted)
    knots = np.quantile(offsets, np.linspace(0, 1, 25) ** 2)
    columns = [np.array([np.interp(offsets, knots, unit) for unit in np.eye(25)]).T]
    for end in ("sources", "receivers"):
        sites = np.unique(
            np.r_[getattr(fitted, end), getattr(held, end)], axis=0, return_inverse=True
        )[1]
        columns.append(sparse.eye_array(sites.max() + 1, format="csr")[sites])
    matrix = sparse.hstack(columns, format="csr")
    return in_ms(matrix[count:] @ lsqr(matrix[:count], fitted.times, damp=0.1)[0] - held.times)


def rows() -> Iterator[Row]:
    pygimli.setLogLevel(50)
    warnings.simplefilter("ignore")
    yield from marching((501, 501), 1e-5)
    yield from marching((101, 101, 101), 1e-4)
    shares: list[float] = []
    for name in RECORDED:
        yield from line(name, shares)
    yield at_most(
        "All lines: held-out error",
        "geometric mean",
        float(np.exp(np.mean(np.log(shares)))),
        "of tuned pyGIMLi's",
        1,
    )
    fitted, held = split("soda_lakes")
    seconds, model = spent(lambda: tomo.invert(fitted))
    ours, theirs = in_ms(model.residuals(held)), offset_curve_error(fitted, held)
    yield at_most(
        "soda_lakes, 3D: held-out error",
        f"{ours:.3f} ms in {seconds:.0f} s; offset curve {theirs:.3f} ms",
        ours / theirs,
        "",
        1,
    )
    peak, _ = peak_memory(
        "from edgewise import tomography as tomo; from harness import DATA\n"
        "rays = tomo.read_rays(DATA / 'refraction/soda_lakes.sgt')",
        f"tomo.invert(rays, weight={model.weight}, bending=True, terms=True, tol=0, max_iter=2)",
    )
    yield at_most("Its memory", "peak of the process", peak / 1e9, "GB", 1)
