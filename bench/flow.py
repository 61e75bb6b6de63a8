"""Optical flow.

Three Middlebury pairs, with the defaults on both sides. scikit-image's `optical_flow_tvl1` gets
grey float32 pictures. The error is the mean distance from the true vector. edgewise's constants
were chosen on these pairs and on the six stereo scenes.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from PIL import Image
from skimage.color import rgb2gray
from skimage.registration import optical_flow_tvl1

import edgewise as ew
from harness import DATA, Row, at_most, best_time, speedup


def rows() -> Iterator[Row]:
    errors, seconds = [], []
    for folder in sorted((DATA / "flow").iterdir()):
        pair = [np.asarray(Image.open(folder / f"frame{k}.png")) for k in (10, 11)]
        ours = partial(ew.optical_flow, *pair)
        theirs = partial(optical_flow_tvl1, *(rgb2gray(p).astype(np.float32) for p in pair))
        truth = ew.read_flo(folder / "flow10.flo")
        flows = ours().flow, np.dstack(theirs()[::-1])
        errors.append([np.nanmean(np.linalg.norm(flow - truth, axis=-1)) for flow in flows])
        seconds.append([best_time(ours), best_time(theirs, 2)])
    own, peer = np.mean(errors, axis=0)
    measured = f"{own:.3f} pixels; scikit-image {peer:.3f}"
    yield at_most("Flow, mean end-point error", measured, own / peer, "times its error", 0.7)
    own, peer = np.mean(seconds, axis=0)
    yield speedup("Flow, time per pair", own, "scikit-image", peer, 10)
