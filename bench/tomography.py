"""Tomography.

The bull's-eye problem has 8,490 paths of the 40 s set on `CubedSphere(128)`, 10% noise, and the TV
weight that fits the noise. Its optimum comes from a float64 solve to 3e-7. Plates and Squares put
two blockier models under the same paths: 30 uniform regions, and a chequerboard of 45°.

- `ew.solve` is timed with its set-up and its own stopping test, at the loosest of the tolerances
  1e-4 and 5e-5 whose true error is below 1e-4. PyProximal runs in the same precision with a
  stored transpose, and is timed without set-up or tests for exactly the iterations it needs. Its
  two step ratios come from a search over powers of two, for each model.
- The NumPy loop uses float32 CSR matrices, stored transposes and in-place updates, and carries both
  adjoints over from the last iteration. It is checked to give the same iterate.
- Bytes moved count the matrix once and every pass over a vector. The bandwidth is that of a
  two-thread NumPy scan over as many bytes as the matrix has, and over 2 GB.
- Memory per nonzero is the rise in peak resident memory over tracing and ten iterations in float32,
  vectors included. The time per iteration is the mean over a solve of the 50 s data. The products
  alone slow down per nonzero by about 1.8 once the matrix leaves the cache for main memory.
- The 50 s set is also inverted by the earlier release, commit 3c0f63f. To compare their
  predictions, each inverts nine tenths of the paths with TV alone, and predicts the rest.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pylops
import pyproximal
from scipy import sparse

import edgewise as ew
from bullseye import MODELS, Bullseye
from edgewise import tomography as tomo
from harness import (
    DATA,
    Row,
    at_least,
    at_most,
    best_time,
    duration,
    iterations_needed,
    peak_memory,
    release_command,
    speedup,
)

AUSTRALIA = DATA / "seismic" / "australia_rayleigh_5s.txt"
GLOBAL_50S = DATA / "seismic" / "gdm52_rayleigh_50s.txt"

# The gradient's norm over the ray matrix's in the stacked operator, and the dual step.
PEER_STEPS = {"Bull's-eye": (2.0, 0.5), "Plates": (2.0, 0.25), "Squares": (1.0, 0.5)}


def primal_dual(
    problem: Bullseye, emphasis: float, dual_step: float, dtype: type = np.float32
) -> Callable[..., object]:
    gradient = ew.Gradient(problem.grid)
    scale = emphasis * problem.matrix.norm() / gradient.norm()
    stacked = (
        sparse.vstack([problem.matrix.to_scipy(), scale * gradient.to_scipy()])
        .tocsr()
        .astype(dtype)
    )
    transposed = stacked.T.tocsr()
    operator = pylops.FunctionOperator(stacked.dot, transposed.dot, *stacked.shape, dtype=dtype)
    parts = [
        pyproximal.L2(b=problem.data.astype(dtype)),
        pyproximal.L21(2, sigma=problem.weight / scale),
    ]
    terms = pyproximal.VStack(parts, nn=[len(problem.data), gradient.shape[0]])
    step = 1 / (dual_step * ew.as_operator(stacked).norm() ** 2)
    start = np.zeros(problem.grid.size, dtype)
    return lambda count, callback=None: pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(), terms, operator, start, step, dual_step, niter=count, callback=callback
    )


def race(problem: Bullseye, dtype: type, count: int) -> tuple[float, float]:
    """Our time and the peer's, which needs `count` iterations."""
    exact, objective = problem.objective(np.float64), problem.objective(dtype)
    theirs = best_time(partial(primal_dual(problem, *PEER_STEPS[problem.name], dtype), count), 2)
    for tol in (1e-4, 5e-5):
        if exact(ew.solve(objective, tol=tol).x.astype(np.float64)) <= (1 + 1e-4) * problem.optimum:
            return best_time(partial(ew.solve, objective, tol=tol)), theirs
    raise AssertionError("ew.solve stopped short of the error")


def time_to_solution(problems: list[Bullseye]) -> Iterator[Row]:
    ratios = []
    for problem in problems:
        peer = primal_dual(problem, *PEER_STEPS[problem.name])
        count = iterations_needed(problem.objective(np.float64), problem.optimum, 1e-4, peer, 20000)
        for dtype in (np.float32, np.float64) if problem is problems[0] else (np.float32,):
            ours, theirs = race(problem, dtype, count)
            ratios.append(theirs / ours)
            what = f"{problem.name} to an error of 1e-4, {dtype.__name__}"
            yield speedup(what, ours, f"PyProximal ({count} iterations)", theirs)
    yield at_least("The lowest speed-up", "against PyProximal", min(ratios), "times as fast", 60)


def numpy_gista(problem: Bullseye, tau: float, sigma: float) -> Callable[[int], np.ndarray]:
    rays = problem.matrix.to_scipy().astype(np.float32)
    gradient = ew.Gradient(problem.grid).to_scipy().astype(np.float32)
    back, ascent, descent = (
        (-tau * rays.T).tocsr(),
        sigma / tau * gradient,
        (tau * gradient.T).tocsr(),
    )
    data, weight = problem.data.astype(np.float32), np.float32(problem.weight)

    def run(count: int) -> np.ndarray:
        x, pull, norms = np.zeros((3, problem.grid.size), np.float32)
        dual = np.zeros((2, len(x)), np.float32)
        for _ in range(count):
            x += back @ (rays @ x - data)
            dual += (ascent @ np.subtract(x, pull, out=pull)).reshape(2, -1)
            np.sqrt(np.einsum("ij,ij->j", dual, dual, out=norms), out=norms)
            dual *= np.divide(weight, np.maximum(norms, weight, out=norms), out=norms)
            pull = descent @ dual.ravel()
            x -= pull
        return x

    return run


def bandwidth(size: int) -> float:
    halves = np.ones((2, size // 8), np.float32)
    passes = max(1, 200_000_000 // size)
    with ThreadPoolExecutor(2) as pool:
        scan = best_time(
            lambda: list(pool.map(lambda half: [half.max() for _ in range(passes)], halves))
        )
    return passes * size / scan


def gista_iteration(problem: Bullseye) -> Iterator[Row]:
    count = 500
    tau, sigma = 1.9 / problem.matrix.norm() ** 2, 0.99 / ew.Gradient(problem.grid).norm() ** 2
    objective, loop = problem.objective(np.float32), numpy_gista(problem, tau, sigma)

    def run() -> np.ndarray:
        return ew.solvers.GISTA(tau, sigma).solve(objective, tol=0, max_iter=count).x

    np.testing.assert_allclose(run().ravel(), loop(count), atol=1e-3)
    ours, theirs = best_time(run) / count, best_time(lambda: loop(count), 7) / count
    yield speedup("One GISTA iteration, float32", ours, "NumPy and SciPy", theirs, 5)

    paths = problem.paths
    stored = tomo.ray_matrix(problem.grid, paths.sources, paths.receivers, dtype=np.float32).nbytes
    vector_passes = 28
    moved = stored + 4 * vector_passes * problem.grid.size
    limits = f"bandwidth {bandwidth(stored) / 1e9:.0f} GB/s in cache"
    limits += f", {bandwidth(2 * 10**9) / 1e9:.0f} GB/s from memory"
    yield Row(
        "Bytes moved by that iteration",
        f"{moved / 1e6:.1f} MB; {limits}",
        f"{moved / ours / 1e9:.0f} GB/s",
    )


def australia() -> Iterator[Row]:
    from seislib.tomography import SeismicTomography

    rays, table = tomo.read_rays(AUSTRALIA), np.loadtxt(AUSTRALIA)
    lat, lon = (-46.2, -8.1), (110.9, 156.2)
    grid = tomo.LatLonGrid(lat, lon, 0.3)
    peer = SeismicTomography(0.3, lat[0], lon[0], lat[1], lon[1], regular_grid=True, verbose=False)
    peer.add_data(data=table)
    ours = best_time(lambda: tomo.ray_matrix(grid, rays.sources, rays.receivers), 20)
    theirs = best_time(lambda: peer.compile_coefficients(keep_empty_cells=True), 2)
    yield speedup("Australian ray matrix at 0.3°", ours, "seislib", theirs, 50)

    work = f"tomo.invert(tomo.read_rays({str(AUSTRALIA)!r}), tomo.{grid!r})"
    peak, _ = peak_memory("from edgewise import tomography as tomo", work)
    yield at_most(
        "Its whole inversion, weight search included",
        "peak memory of the process",
        peak / 1e6,
        "MB",
        500,
    )


def scaling() -> Iterator[Row]:
    everything, grid, costs = tomo.read_rays(GLOBAL_50S), tomo.CubedSphere(128), []
    for chosen in ("rays[::10][:28000]", "rays"):
        setup = f"""
import numpy as np, edgewise as ew
rays = ew.tomography.read_rays({str(GLOBAL_50S)!r})
rays, grid = {chosen}, ew.tomography.CubedSphere(128)
delays = (rays.times - rays.lengths / 4).astype(np.float32)"""
        work = """
matrix = ew.tomography.ray_matrix(grid, rays.sources, rays.receivers, dtype=np.float32)
objective = ew.LeastSquares(delays) @ matrix + 100 * ew.L21() @ ew.Gradient(grid)
ew.solve(objective, tol=0, max_iter=10)"""
        rays = everything if chosen == "rays" else everything[::10][:28000]
        matrix = tomo.ray_matrix(grid, rays.sources, rays.receivers, dtype=np.float32)
        delays = (rays.times - rays.lengths / 4).astype(np.float32)
        objective = ew.LeastSquares(delays) @ matrix + 100 * ew.L21() @ ew.Gradient(grid)
        first, *_, last = ew.solve(objective).history
        iteration = (last.seconds - first.seconds) / (last.iteration - first.iteration)
        costs.append(iteration / matrix.nnz)
        measured = f"{matrix.nnz / 1e6:.1f} million nonzeros, {duration(iteration)} an iteration"
        yield at_most(
            f"Memory for {len(rays):,} paths",
            measured,
            peak_memory(setup, work)[1] / matrix.nnz,
            "bytes a nonzero",
            20,
        )
    measured = " to ".join(duration(cost) for cost in costs)
    yield at_most(
        "Growth of the time per iteration and nonzero", measured, costs[1] / costs[0], "", 1
    )


def against_the_release() -> Iterator[Row]:
    setup = f"""
import time, numpy as np
from edgewise import tomography as tomo
rays = tomo.read_rays({str(GLOBAL_50S)!r})
alone = dict(terms=False, anisotropy=False) if hasattr(tomo, "Terms") else dict()
held = np.random.default_rng(0).random(len(rays)) < 0.1
"""

    def both(work: str) -> list[float]:
        pythons = [sys.executable], release_command()
        return [float(subprocess.check_output([*p, "-c", setup + work])) for p in pythons]

    timed = (
        "began = time.perf_counter(); tomo.invert(rays, None, 'tv', **alone)\n"
        "print(time.perf_counter() - began)"
    )
    ours, theirs = np.min([both(timed) for _ in range(3)], axis=0)
    error, earlier_error = both(
        "misses = tomo.invert(rays[~held], None, 'tv', **alone).predict(rays[held])\n"
        "misses -= rays.times[held]\n"
        "print(np.sqrt(np.mean(misses**2)))"
    )
    yield speedup(
        "The 50 s set with TV and its weight search", ours, "the earlier release", theirs, 2
    )
    measured = f"{error:.4f} s; the earlier release {earlier_error:.4f} s"
    yield at_most("Its rms error on held-out paths", measured, error / earlier_error, "times", 1)


def rows() -> Iterator[Row]:
    problems = [Bullseye(model) for model in MODELS]
    yield from time_to_solution(problems)
    yield from gista_iteration(problems[0])
    yield from australia()
    yield from scaling()
    yield from against_the_release()


def tune_peer(model: str) -> None:
    """Walk downhill over powers of two from the recorded steps."""
    problem, best, counts = Bullseye(model), PEER_STEPS[model], {}
    while True:
        for steps in [(best[0] * a, best[1] * b) for a in (1, 0.5, 2) for b in (1, 0.5, 2)]:
            if steps not in counts:
                most = min(counts.values(), default=20000)
                counts[steps] = (
                    iterations_needed(
                        problem.objective(np.float64),
                        problem.optimum,
                        1e-4,
                        primal_dual(problem, *steps),
                        most,
                    )
                    or most + 1
                )
                print(steps, counts[steps], flush=True)
        if min(counts.values()) == counts[best]:
            return print(model, "best:", best)
        best = min(counts, key=counts.__getitem__)


if __name__ == "__main__":
    for name in sys.argv[1:] or MODELS:
        tune_peer(name)
