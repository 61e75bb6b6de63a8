"""Busy machines.

Each job runs with no options in a process of its own: `invert` on the Australian set, `stereo` on
the motorcycle pair, `denoise` on a noisy 1,024² picture, and `optical_flow` on a 512² pair. A time
is the median of eleven calls, and such medians scatter by about 5%. The busy processes, one fewer
than the cores, spin in Python. Two jobs at once are timed from their common start until the later
has ended. The earlier release is commit 3c0f63f, whose threads meet at a barrier after every loop.
"""

from __future__ import annotations

import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from skimage import data

import edgewise as ew
from harness import DATA, Row, at_most, duration, release_command

JOBS = ("invert", "stereo", "denoise", "optical_flow")
CALLS = 11


def prepared(job: str) -> Callable[[], object]:
    if job == "invert":
        rays = ew.tomography.read_rays(DATA / "seismic" / "australia_rayleigh_5s.txt")
        return lambda: ew.tomography.invert(rays)
    if job == "stereo":
        left, right, _ = data.stereo_motorcycle()
        return lambda: ew.stereo(left, right, (0, 69))
    picture = data.camera().astype(np.float32)
    if job == "optical_flow":
        return lambda: ew.optical_flow(picture, np.roll(picture, (2, 5), (0, 1)))
    noise = np.random.default_rng(0).normal(0, 20, (1024, 1024)).astype(np.float32)
    noisy = np.tile(picture, (2, 2)) + noise
    return lambda: ew.denoise(noisy)


def serve(job: str) -> None:
    """Make one call for each line of input, and print its time."""
    call = prepared(job)
    for _ in sys.stdin:
        began = time.perf_counter()
        call()
        print(time.perf_counter() - began, flush=True)


@contextlib.contextmanager
def server(job: str, *command: str) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        [*command, __file__, job], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        together(process)
        yield process


def together(*servers: subprocess.Popen) -> float:
    time.sleep(0.1)  # lets the threads of the last call fall asleep
    for process in servers:
        process.stdin.write(b"\n")
    return max(float(process.stdout.readline()) for process in servers)


def medians(*groups: tuple[subprocess.Popen, ...]) -> list[float]:
    """In turn, so that a change in the machine's speed meets all alike."""
    rounds = [[together(*group) for group in groups] for _ in range(CALLS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


@contextlib.contextmanager
def busy_neighbours() -> Iterator[None]:
    spin = [sys.executable, "-c", "while True: pass"]
    processes = [subprocess.Popen(spin) for _ in range(len(os.sched_getaffinity(0)) - 1)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def ratio(what: str, ours: float, other: str, theirs: float, limit: float) -> Row:
    measured = f"{duration(ours)}; {other} {duration(theirs)}"
    return at_most(what, measured, ours / theirs, "times as long", limit)


def rows() -> Iterator[Row]:
    for job in JOBS:
        with (
            server(job, sys.executable) as first,
            server(job, sys.executable) as second,
            server(job, "env", "OMP_NUM_THREADS=1", sys.executable) as single,
            server(job, *release_command()) as released,
        ):
            alone, before, both = medians((first,), (released,), (first, second))
            with busy_neighbours():
                crowded, one_thread = medians((first,), (single,))
        yield ratio(f"`{job}` beside busy processes", crowded, "one thread", one_thread, 1.3)
        yield ratio(f"Two of `{job}` at once", both, "in turn", 2 * alone, 1.2)
        yield ratio(f"`{job}` on the idle machine", alone, "the earlier release", before, 1)


if __name__ == "__main__":
    serve(sys.argv[1])
