"""Dictionaries.

Both sides learn 64 atoms from the same start, on 20,000 patches of 8 x 8 from scikit-image's
cameraman, in float32 with a weight of 0.1. A dictionary is judged by the objective with its best
codes. The goal is within 0.5% of the lowest that both sides reach, and each runs just the
iterations it needs. scikit-learn runs `MiniBatchDictionaryLearning` by coordinate descent, at the
best of three batch sizes; its full-batch learner is slower. The denoising learns from the noisy
picture itself, with the defaults.
"""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import skimage.data
from sklearn.decomposition import MiniBatchDictionaryLearning
from sklearn.feature_extraction.image import extract_patches_2d

import edgewise as ew
from edgewise import learning
from harness import Row, at_least, best_time, psnr, speedup

WEIGHT = 0.1


def quality(atoms: np.ndarray, patches: np.ndarray) -> float:
    return learning.Dictionary(atoms).encode(patches, WEIGHT).objective


def peer_history(
    patches: np.ndarray, start: np.ndarray, batch: int, budget: float = 20
) -> Iterator[tuple[float, float]]:
    """The seconds spent so far and the objective, at ever longer intervals."""
    peer = MiniBatchDictionaryLearning(
        len(start), alpha=WEIGHT, fit_algorithm="cd", dict_init=start.copy(), random_state=0
    )
    seconds, due = 0.0, 0.2
    for first in itertools.cycle(range(0, len(patches), batch)):
        began = time.perf_counter()
        peer.partial_fit(patches[first : first + batch])
        seconds += time.perf_counter() - began
        if seconds > due:
            yield seconds, quality(peer.components_, patches)
            due = 1.2 * seconds
            if due > budget:
                return


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    picture = skimage.data.camera().astype(np.float32) / 255
    patches = extract_patches_2d(picture, (8, 8), max_patches=20000, random_state=0).reshape(-1, 64)
    patches -= patches.mean(axis=1, keepdims=True)
    start = learning.learn_dictionary(patches, 64, 1e9, tol=0, max_iter=1).atoms
    learn = partial(learning.learn_dictionary, patches, start, WEIGHT, tol=0)

    theirs = [point for batch in (32, 64, 256) for point in peer_history(patches, start, batch)]
    ours = {
        n: quality(learn(max_iter=n).atoms, patches)
        for n in (10, 14, 20, 28, 40, 56, 80, 112, 160, 320)
    }
    goal = 1.005 * max(min(ours.values()), min(value for _, value in theirs))
    needed = min(n for n, value in ours.items() if value <= goal)
    seconds = min(seconds for seconds, value in theirs if value <= goal)
    yield speedup(
        f"Dictionary learning, {needed} iterations",
        best_time(partial(learn, max_iter=needed), 3),
        "scikit-learn",
        seconds,
        3,
    )

    truth = skimage.data.brick()[:256, :256] / 255
    noisy = rng.normal(truth, 0.06).astype(np.float32)
    by_tv = max(psnr(ew.denoise(noisy, weight).x, truth) for weight in np.geomspace(0.02, 0.12, 15))
    for name, options, target in (
        ("patches", {}, 0),
        ("filters", {"atoms": 32, "convolutional": True}, None),
    ):
        found = psnr(learning.learn_patches(noisy, **options).denoise(noisy).x, truth)
        yield at_least(
            f"Denoising bricks with {name}",
            f"{found:.1f} dB; TV at its best {by_tv:.1f}",
            found - by_tv,
            "dB better",
            target,
        )
