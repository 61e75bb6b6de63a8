"""Stereo.

Errors are the share of non-occluded pixels that are off by more than 1 (for Aloe, of all known
pixels), or for D1 by more than 3 and 5%. The defaults were chosen on every second scene of
Middlebury and KITTI, which are reported apart from the others, and on the one FlyingThings pair;
the matching costs and two finishing rules on all six of Middlebury. OpenCV's StereoSGBM runs with
its uniqueness, speckle and left-right filters, the left border padded and holes filled: on roads in
mode 3WAY, grey, with block 5, P1 200 and P2 800, which is also its fastest; elsewhere in mode HH
with block 3, P1 216 and P2 864. Its time leaves the filling out.

The large pair is generated: textured ground with blocks on it, and noise. A sweep is one pass down
the volume and one back, timed with its share of the checks but without the set-up. Memory is the
peak of the whole process.
"""

from __future__ import annotations

import time
import timeit
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

import edgewise as ew
from harness import DATA, Row, at_most, best_time, duration, peak_memory, speedup
from middlebury import Scene, load_roads, load_scenes, load_things, semi_global

ROWS, COLUMNS, DISPARITIES = 1835, 3637, 100


def survey_pair() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    disparity = np.tile(np.linspace(10, 30, COLUMNS, dtype=np.float32), (ROWS, 1))
    left = np.full((ROWS, COLUMNS), 120, np.float32)
    for _ in range(900):
        top, side, height, width = rng.integers((0, 0, 20, 20), (ROWS, COLUMNS, 120, 120))
        block = np.s_[top : top + height, side : side + width]
        disparity[block], left[block] = rng.uniform(30, 99), rng.uniform(50, 200)
    left += 60 * ndimage.gaussian_filter(rng.standard_normal(left.shape, np.float32), 1.2)
    right = rng.uniform(50, 200, left.shape).astype(np.float32)
    whole = np.rint(disparity).astype(np.int8)
    # Nearer surfaces are painted last.
    for level in np.unique(whole).tolist():
        np.copyto(right[:, :-level], left[:, level:], where=whole[:, level:] == level)
    noisy = (view + 3 * rng.standard_normal(view.shape, np.float32) for view in (left, right))
    first, second = (np.clip(view, 0, 255).astype(np.uint8) for view in noisy)
    return first, second


def per_cell_and_sweep(result: ew.Result, labels: int) -> float:
    first, last = result.history[0], result.history[-1]
    return (
        (last.seconds - first.seconds)
        / (last.iteration - first.iteration)
        / (result.x.size * labels)
    )


def accuracy(title: str, scenes: list[Scene], targets: dict[str, float]) -> Iterator[Row]:
    matches = [ew.stereo(scene.left, scene.right, (0, scene.largest)) for scene in scenes]
    pairs = list(zip(scenes, matches, strict=True))
    for name, target in targets.items():
        measure = Scene.d1 if name == "D1" else Scene.bad_share
        ours = np.mean([measure(scene, match.disparity) for scene, match in pairs])
        theirs = np.mean([measure(scene, semi_global(scene)) for scene in scenes])
        yield at_most(
            f"{title}: {name}", f"{ours:.2%}; SGBM {theirs:.2%}", ours / theirs, "of SGBM's", target
        )
    measure, shares = Scene.d1 if "D1" in targets else Scene.bad_share, []
    for scene, match in pairs:
        sure = match.confidence >= np.quantile(match.confidence[scene.visible], 0.2)
        kept = np.where(sure, match.disparity, scene.truth)
        shares.append(measure(scene, kept) / measure(scene, match.disparity))
    yield at_most(
        f"{title}: errors in the most confident 80%",
        "share of all errors",
        np.mean(shares),
        "",
        0.333,
    )


def processor_time(scene: Scene, target: float) -> Row:
    def spent(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))

    ours = spent(lambda: ew.stereo(scene.left, scene.right, (0, scene.largest)))
    theirs = spent(lambda: semi_global(scene, fill=False, fastest=True))
    measured = f"{duration(ours)}; SGBM {duration(theirs)}"
    return at_most(f"Processor time on {scene.kind}", measured, ours / theirs, "times", target)


def rows() -> Iterator[Row]:
    scenes, roads, things = (
        load(DATA / "stereo") for load in (load_scenes, load_roads, load_things)
    )
    for part, first in (("tuned on", 0), ("others", 1)):
        yield from accuracy(f"Middlebury, {part}", scenes[first::2], {"off by 1": 0.55})
        yield from accuracy(f"KITTI, {part}", roads[first::2], {"D1": 0.65, "off by 1": 1})
    yield from accuracy("FlyingThings", [things], {"D1": 0.7})
    yield processor_time(roads[1], 4)
    yield processor_time(things, 8)

    scene = next(s for s in scenes if s.name == "Motorcycle")
    arguments = scene.left, scene.right, (0, scene.largest)
    ours, theirs = (
        best_time(lambda: ew.stereo(*arguments)),
        best_time(lambda: semi_global(scene, fill=False)),
    )
    yield at_most(
        "Time for both views of Motorcycle, over SGBM's",
        f"{duration(ours)}; SGBM {duration(theirs)}",
        ours / theirs,
        "",
        5,
    )
    runs = [ew.stereo(*arguments, check=False).result for _ in range(3)]
    convex, lifted = (
        ew.stereo(*arguments, check=False, truncation=None, method=method).result
        for method in ("messages", "lifted")
    )
    yield speedup(
        "One convex view to a 1% gap by messages", convex.seconds, "lifted", lifted.seconds
    )

    pair, began = survey_pair(), time.process_time()
    result = ew.stereo(*pair, (0, DISPARITIES - 1)).result
    minutes = (time.process_time() - began) / 60
    measured = f"gap {result.gap:.2%} after {result.iterations} sweeps"
    measured += "; Chambolle and Pock (2016) took 200 for one view"
    yield Row(
        f"Both views of {ROWS} x {COLUMNS} x {DISPARITIES}", measured, f"{minutes:.2f} core-minutes"
    )
    large, small = (
        per_cell_and_sweep(result, DISPARITIES),
        min(per_cell_and_sweep(r, scene.largest + 1) for r in runs),
    )
    yield at_most(
        "Its time per cell and sweep, over Motorcycle's",
        f"{duration(large)} and {duration(small)}",
        large / small,
        "",
        1.5,
    )
    peak, _ = peak_memory(
        "from stereo import *; pair = survey_pair()", "ew.stereo(*pair, (0, DISPARITIES - 1))"
    )
    yield at_most(
        "Its memory",
        f"{peak / 1e9:.2f} GB",
        peak / (ROWS * COLUMNS * DISPARITIES),
        "bytes a cell",
        8,
    )
