"""Real camera noise.

The photographs are the high-ISO crops of Nam et al. 2016, and the truth is the mean of many
exposures. The best fixed weight is chosen for each picture against that truth.

scikit-image's non-local means runs as in its gallery: patches of 5, distance 6, h = 0.8 sigma,
with sigma from `estimate_sigma`. "Tuned" takes the best sigma for each picture against the truth.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from PIL import Image
from skimage.restoration import denoise_nl_means, estimate_sigma

import edgewise as ew
from harness import DATA, Row, at_least, at_most, psnr

WEIGHTS = np.geomspace(4, 40, 11)
SIGMAS = (3, 4.5, 6.5, 9, 13)


def non_local_means(noisy: np.ndarray, sigma: float) -> np.ndarray:
    return denoise_nl_means(noisy, 5, 6, h=0.8 * sigma, sigma=sigma, channel_axis=-1)


def photograph(name: str) -> Iterator[Row]:
    noisy, clean = (
        np.asarray(Image.open(DATA / "imaging" / "camera_noise" / f"{name}_{kind}.png"), np.float32)
        for kind in ("real", "mean")
    )

    def quality(found: np.ndarray) -> float:
        return psnr(found / 255, clean / 255)

    ours = quality(ew.denoise(noisy, channel_axis=-1).x)
    best = max(quality(ew.denoise(noisy, w, channel_axis=-1, tol=1e-3).x) for w in WEIGHTS)
    measured = f"{ours:.2f} dB from {quality(noisy):.2f}; best fixed weight {best:.2f}"
    yield at_most(f"{name}, automatic weight", measured, best - ours, "dB behind", 0.3)

    sigma = estimate_sigma(noisy, average_sigmas=True, channel_axis=-1)
    plain = quality(non_local_means(noisy, sigma))
    tuned = max(quality(non_local_means(noisy, sigma)) for sigma in SIGMAS)
    for peer, theirs, target in ("non-local means", plain, 0), ("the same, tuned", tuned, None):
        yield at_least(f"{name}, {peer}", f"{theirs:.2f} dB", ours - theirs, "dB ahead", target)


def rows() -> Iterator[Row]:
    for path in sorted((DATA / "imaging" / "camera_noise").glob("*_real.png")):
        yield from photograph(path.name.removesuffix("_real.png"))
