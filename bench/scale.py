"""Large jobs.

**Ranks.** `invert` on the global 50 s set, at a fixed weight and to `tol=1e-4`, with one thread a
rank: on the grid that it picks, with 128² cells a face, and on one with 61². The time includes
tracing. The memory is the peak resident size of the largest process. About 115 MB of it are Python,
MPI and the measurements, which every rank holds, so the share stays above a half. The
box has 192³ cells and only 20,000 rays, so the grid's work dominates; it runs 40 iterations. The
stereo job is a random texture of 1,024 by 1,024 pixels with 256 disparities, for 10 iterations.

**A million rays.** Straight rays between random points of a 256³ box, in float32 at a fixed weight.
The time per nonzero is that of an iteration of `invert`, between two checks. Much of an iteration
is the penalty's work on the grid, which does not grow with the rays, so the bare products with the
matrix and its transpose are timed too. The memory is the process's peak over tracing,
set-up and those iterations.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import edgewise as ew
from edgewise import tomography as tomo
from harness import DATA, Row, at_most, best_time, duration, speedup


def peak() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def on_ranks(job: str) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    if job == "stereo":
        right = np.random.default_rng(0).integers(0, 256, (1024, 1024), np.uint8)
        work = partial(ew.stereo, np.roll(right, 9, 1), right, (0, 255), tol=0, max_iter=10)
    elif "box" in job:
        work = partial(tomo.invert, *block_survey(20_000, 192)[:2], weight=0.1, tol=0, max_iter=40)
    else:
        rays = tomo.read_rays(DATA / "seismic" / "gdm52_rayleigh_50s.txt")
        work = partial(tomo.invert, rays, tomo.CubedSphere(61) if "61" in job else None, weight=3e4)
    comm.Barrier()
    began = time.perf_counter()
    work(comm=comm)
    figures = np.max(comm.allgather((time.perf_counter() - began, peak())), axis=0)
    if comm.rank == 0:
        print(json.dumps(figures.tolist()))


def round_trip(matrix: ew.Operator, slowness: np.ndarray) -> None:
    matrix.rmatvec(matrix.matvec(slowness))


def block_survey(count: int, side: int) -> tuple[tomo.Rays, tomo.Grid, ew.Operator]:
    grid = tomo.BoxGrid([(0, side)] * 3, (side,) * 3)
    ends = np.random.default_rng(0).uniform(0, side, (2, count, 3))
    matrix = tomo.ray_matrix(grid, *ends, dtype=np.float32)
    slowness = np.ones(grid.shape, np.float32)
    slowness[(slice(side // 3, 2 * side // 3),) * 3] = 1.1
    return tomo.Rays(*ends, matrix @ slowness, geographic=False), grid, matrix


def in_a_box(count: int) -> None:
    rays, grid, matrix = block_survey(count, 256)
    products = best_time(partial(round_trip, matrix, np.ones(grid.shape, np.float32)), 3)
    nonzeros = matrix.nnz
    del matrix
    history = tomo.invert(
        rays, grid, weight=0.1, tol=0, max_iter=20, dtype=np.float32
    ).result.history
    each = np.min(np.diff(history["seconds"]) / np.diff(history["iteration"]))
    print(json.dumps([each, products, nonzeros, peak()]))


def measure(*arguments: object, ranks: int = 0) -> list[float]:
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks else []
    environment = os.environ | ({"OMP_NUM_THREADS": "1"} if ranks else {})
    command = [*launcher, sys.executable, __file__, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment))


def rows() -> Iterator[Row]:
    for job in ("tomography", "tomography at 61²", "a box", "stereo"):
        (one, whole), (two, half) = (min(measure(job, ranks=n) for _ in range(2)) for n in (1, 2))
        yield speedup(f"Two ranks, {job}", two, "one rank", one, 1.6)
        if job == "a box":
            continue
        sizes = f"{half / 1e6:.0f} MB; one rank {whole / 1e6:.0f} MB"
        yield at_most(f"Memory of each of two ranks, {job}", sizes, 100 * half / whole, "%", 60)
    (*tenth, few, _), (*full, many, memory) = measure(100_000), measure(1_000_000)
    yield at_most(
        "Memory for a million rays", f"{many / 1e6:.0f} million nonzeros", memory / 1e9, "GB", 12
    )
    for what, large, small in zip(("an iteration", "the products"), full, tenth, strict=True):
        times = f"{duration(large)}; a tenth of the rays {duration(small)}"
        growth = large / many / (small / few)
        yield at_most(f"Time per nonzero of {what} against a tenth", times, growth, "times", 2)


if __name__ == "__main__":
    if sys.argv[1].isdigit():
        in_a_box(int(sys.argv[1]))
    else:
        on_ranks(sys.argv[1])
