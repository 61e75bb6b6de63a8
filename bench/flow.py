"""Optical flow.

Three Middlebury pairs, with the defaults on both sides. scikit-image's `optical_flow_tvl1` gets
grey float32 pictures. The error is the mean distance from the true vector. edgewise's constants
were chosen on these pairs and on the six stereo scenes.

Large motions: one KITTI pair and one FlyingChairs pair, against OpenCV's DIS with its medium preset
on grey pictures. The constants of the patch search were chosen with these pairs in view.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
from PIL import Image
from skimage.color import rgb2gray
from skimage.registration import optical_flow_tvl1

import edgewise as ew
from harness import DATA, Row, at_most, best_time, speedup

MIDDLEBURY = "Dimetrodon", "Grove2", "RubberWhale"
LARGE_MOTIONS = {
    "kitti": ("frame1.png", "frame2.png", "flow_gt.png", ew.read_kitti_flow),
    "chairs": ("0img0.ppm", "0img1.ppm", "0flow.flo", ew.read_flo),
}


def end_point_error(flow: np.ndarray, truth: np.ndarray) -> float:
    return float(np.nanmean(np.linalg.norm(flow - truth, axis=-1)))


def large_motions() -> Iterator[Row]:
    dis = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    for name, (first, second, answer, read) in LARGE_MOTIONS.items():
        folder = DATA / "flow" / name
        pair = [np.asarray(Image.open(folder / file)) for file in (first, second)]
        grey = [cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) for picture in pair]
        flows = ew.optical_flow(*pair).flow, dis.calc(*grey, None)
        own, peer = (end_point_error(flow, read(folder / answer)) for flow in flows)
        measured = f"{own:.3g} pixels; OpenCV's DIS {peer:.3g}"
        yield at_most(
            f"Flow, end-point error on {name}", measured, own / peer, "times its error", 1
        )


def rows() -> Iterator[Row]:
    errors, seconds = [], []
    for folder in (DATA / "flow" / name for name in MIDDLEBURY):
        pair = [np.asarray(Image.open(folder / f"frame{k}.png")) for k in (10, 11)]
        ours = partial(ew.optical_flow, *pair)
        theirs = partial(optical_flow_tvl1, *(rgb2gray(p).astype(np.float32) for p in pair))
        truth = ew.read_flo(folder / "flow10.flo")
        flows = ours().flow, np.dstack(theirs()[::-1])
        errors.append([end_point_error(flow, truth) for flow in flows])
        seconds.append([best_time(ours), best_time(theirs, 2)])
    own, peer = np.mean(errors, axis=0)
    measured = f"{own:.3f} pixels; scikit-image {peer:.3f}"
    yield at_most("Flow, mean end-point error", measured, own / peer, "times its error", 0.7)
    own, peer = np.mean(seconds, axis=0)
    yield speedup("Flow, time per pair", own, "scikit-image", peer, 10)
    yield from large_motions()
