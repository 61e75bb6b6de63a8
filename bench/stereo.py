"""Stereo.

Errors are the share of non-occluded pixels that are off by more than 1; for Aloe, which has no
mask, of all known pixels. OpenCV's StereoSGBM runs in mode HH with block 3, P1 216 and P2 864, its
uniqueness, speckle and left-right filters, the left border padded and holes filled; its time leaves
the filling out. The defaults of edgewise were tuned on these same scenes.

The large pair is generated: textured ground with blocks on it, and noise. A sweep is one pass down
the volume and one back, timed with its share of the checks but without the set-up. Memory is the
peak of the whole process.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import edgewise as ew
from harness import DATA, Row, at_most, best_time, duration, peak_memory, speedup
from middlebury import load_scenes, semi_global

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


def rows() -> Iterator[Row]:
    scenes = load_scenes(DATA / "stereo")
    ours = np.mean(
        [s.bad_share(ew.stereo(s.left, s.right, (0, s.largest)).disparity) for s in scenes]
    )
    theirs = np.mean([s.bad_share(semi_global(s)) for s in scenes])
    yield at_most(
        f"Mean error over {len(scenes)} scenes, over SGBM's",
        f"{ours:.2%}; SGBM {theirs:.2%}",
        ours / theirs,
        "",
        0.75,
    )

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
    lifted = ew.stereo(*arguments, check=False, method="lifted").result
    yield speedup(
        "One view to a 1% gap by messages", min(r.seconds for r in runs), "lifted", lifted.seconds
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
