"""Earthquakes.

The fault has a contrast of 15%, 200 events mislocated by 1.5 km along each axis, 25 stations and
4,000 picks with 30 ms of noise, marched on a finer grid. Its rival is the penalty "smooth" at the
weight, of five, that comes nearest to the truth.

Of the real catalogues every fifth pick is held out; the defaults were chosen with another fifth
held out. The rival is a robust fit of times against distance and depth, which holds any layered
model, with event and station terms. Parkfield's held-out picks include blunders of seconds, which
no model predicts. The large catalogues have 100 stations, a given weight and two last steps.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from edgewise import tomography as tomo
from harness import DATA, ROOT, Row, at_least, at_most, duration, speedup

sys.path.insert(0, str(ROOT / "tests"))
import quakes

FOLDER = DATA / "earthquakes"


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def fault() -> Iterator[Row]:
    truth = quakes.fault(200, 25, 4000, noise=0.03, seed=1)
    points = quakes.on_earth(
        np.random.default_rng(0).uniform((-15, -15, 1), (15, 15, 12), (4000, 3))
    )

    def error(model: tomo.EarthquakeModel) -> float:
        return rms(model.sample(points) - quakes.fault_velocity(points))

    model = tomo.invert(truth.catalog)
    before, after = (
        quakes.distances(e, truth.events).mean() for e in (truth.catalog.events, model.events)
    )
    yield at_most(
        "Fault: location error",
        f"{after:.2f} km; at first {before:.2f} km",
        after / before,
        "",
        0.5,
    )
    chosen = tomo.invert(truth.catalog, penalty="smooth")
    others = (
        tomo.invert(truth.catalog, penalty="smooth", weight=factor * chosen.weight)
        for factor in (0.1, 0.3, 3, 10)
    )
    ours, smooth = error(model), min(error(chosen), *map(error, others))
    yield at_most(
        "Fault: velocity error",
        f"{ours:.3f} km/s; smoothing {smooth:.3f} km/s",
        ours / smooth,
        "",
        1,
    )


def layered_residuals(catalog: tomo.Catalog, held: np.ndarray) -> np.ndarray:
    def hats(values: np.ndarray, count: int) -> np.ndarray:
        knots = np.quantile(values, np.linspace(0, 1, count))
        return np.array([np.interp(values, knots, unit) for unit in np.eye(count)]).T

    distances, is_s = quakes.distances(catalog.sources, catalog.receivers), catalog.phases == "S"
    curves = (hats(distances, 14)[:, :, None] * hats(catalog.sources[:, 2], 4)[:, None]).reshape(
        len(catalog), -1
    )
    numbers = catalog.event_of, 2 * catalog.station_of + is_s
    terms = [0.3 * sparse.eye_array(each.max() + 1, format="csr")[each] for each in numbers]
    matrix = sparse.hstack([curves * ~is_s[:, None], curves * is_s[:, None], *terms], format="csr")
    delays, trust = catalog.times - distances * (1 + 0.73 * is_s) / 5.8, np.ones(len(catalog))
    for _ in range(4):
        roots = np.sqrt(trust * catalog.weights)[~held]
        fit = lsqr(
            sparse.diags_array(roots) @ matrix[~held], roots * delays[~held], damp=0.1, iter_lim=400
        )[0]
        residuals = delays - matrix @ fit
        trust = 0.1 / np.maximum(np.abs(residuals), 0.1)
    return residuals[held]


def field(name: str, catalog: tomo.Catalog) -> Iterator[Row]:
    held, began = np.arange(len(catalog)) % 5 == 4, time.perf_counter()
    model = tomo.invert(catalog[~held])
    seconds = time.perf_counter() - began
    ours, theirs = model.residuals(catalog[held]), layered_residuals(catalog, held)
    yield at_most(
        f"{name}: held-out rms",
        f"{rms(ours):.3f} s; layers {rms(theirs):.3f} s",
        rms(ours) / rms(theirs),
        "",
        0.85,
    )
    typical, rival = np.median(np.abs(ours)), np.median(np.abs(theirs))
    yield Row(
        f"{name}: held-out median error",
        f"{typical:.3f} s; layers {rival:.3f} s",
        f"{typical / rival:.2f}",
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    yield at_most(
        f"{name}: the automatic run", f"{peak:.2f} GB at most", seconds / 60, "minutes", 5
    )
    if name != "Parkfield":
        return
    table = {f"{row[0]:.0f}": row[1:4] for row in np.loadtxt(FOLDER / "parkfield" / "hypoDD.reloc")}
    published = quakes.in_space(np.array([table[event] for event in catalog.event_ids]))
    offsets = (
        quakes.in_space(np.asarray(events)) - published for events in (catalog.events, model.events)
    )
    before, after = (np.linalg.norm(each - each.mean(axis=0), axis=1).mean() for each in offsets)
    yield at_most(
        "Parkfield: distance to hypoDD's locations",
        f"{after:.2f} km; at first {before:.2f} km",
        after / before,
        "",
        1,
    )
    lat, lon, _ = catalog.events.mean(axis=0)
    south_west, north_east = (
        model.sample(
            [(lat + 0.03 * side, lon + 0.04 * side, depth) for depth in (3, 5, 7, 9)]
        ).mean()
        for side in (-1, 1)
    )
    yield at_least(
        "Parkfield: south-west over north-east, 5 km from the fault",
        f"{south_west:.2f} and {north_east:.2f} km/s",
        south_west / north_east,
        "",
        1,
    )


def measure(picks: int, ranks: int = 0) -> list[float]:
    """Seconds and peak bytes, in a process of its own."""
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks else []
    environment = os.environ | ({"OMP_NUM_THREADS": "1"} if ranks else {})
    command = [*launcher, sys.executable, __file__, str(picks), str(ranks)]
    return json.loads(subprocess.check_output(command, env=environment))


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    yield from fault()
    yield from field("California", tomo.read_catalog(FOLDER / "california_src_rec.dat"))
    yield from field(
        "Parkfield",
        tomo.read_catalog(
            FOLDER / "parkfield" / "picks.pha", FOLDER / "parkfield" / "stations.sta"
        ),
    )
    (tenth, _), (whole, peak) = measure(100_000), measure(1_000_000)
    yield at_most(
        "A million picks: time over that of a tenth",
        f"{duration(whole)}; {duration(tenth)}",
        whole / tenth,
        "",
        10,
    )
    yield at_most("A million picks: memory", "peak of the process", peak / 1e9, "GB", 8)
    (one, _), (two, _) = measure(20_000, 1), measure(20_000, 2)
    yield speedup("Two ranks, 20,000 picks", two, "one rank", one, 1.7)


def main(picks: int, ranks: int) -> None:
    comm = None
    if ranks:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    catalog = quakes.fault(picks // 50, 100, picks, width=150, step=2.5).catalog
    began = time.perf_counter()
    tomo.invert(catalog, weight=0.01, tol=0, max_iter=2, comm=comm)
    if comm is None or comm.rank == 0:
        print(
            [time.perf_counter() - began, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
