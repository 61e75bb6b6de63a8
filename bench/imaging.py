"""Deblurring, MRI and segmentation.

Deblurring takes scikit-image's cameraman, blurred without any assumed border, with noise of 1% of
the range. edgewise uses its defaults. scikit-image gets a padded picture and the Wiener balance or
Richardson-Lucy count that is best against the truth. PyProximal solves the same objective in
float32 by `PrimalDual`, with a threaded FFT and the best of a grid of steps, and stops as soon as
it is within 1e-4. edgewise too runs just the iterations it needs, and is timed with its set-up.

The MRI hold-out is a tenth of the samples outside the centre; least squares stop at their best
iteration. The race uses SigPy's anisotropic penalty and its objective, the same coil maps, and the
best of a grid of its steps. Both stop as soon as they are within 1e-3 of edgewise's converged
value.

The overlap in segmentation leaves out undecided pixels. The constants were chosen on these two
pictures.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pylops
import pyproximal
import sigpy.mri
import skimage.data
from PIL import Image
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft, signal
from skimage import restoration

import edgewise as ew
from harness import DATA, Row, at_least, best_time, first_within, iterations_needed, psnr, speedup

FOLDER = DATA / "imaging"
# The primal step, and the share of the dual steps' budget that the misfit gets.
PYPROXIMAL_STEPS = 17.0, 0.5
SIGPY_DUAL_STEP = 0.1


def valid_blur(kernel: np.ndarray, shape: tuple[int, ...]) -> pylops.LinearOperator:
    response, skip = fft.rfft2(kernel.astype(np.float32), shape), len(kernel) - 1
    seen = tuple(n - skip for n in shape)

    def filtered(x: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return fft.irfft2(factors * fft.rfft2(x, workers=-1), shape, workers=-1)

    return pylops.FunctionOperator(
        lambda x: filtered(x.reshape(shape), response)[skip:, skip:].ravel(),
        lambda y: filtered(np.pad(y.reshape(seen), (skip, 0)), response.conj()).ravel(),
        int(np.prod(seen)),
        int(np.prod(shape)),
        dtype="float32",
    )


def pyproximal_deblur(
    y: np.ndarray, kernel: np.ndarray, weight: float, steps: tuple[float, float]
) -> Callable[..., object]:
    start = np.pad(y, len(kernel) // 2, "edge")
    tau, share = steps
    # Scaling the gradient gives the two duals steps of their own.
    scale = float(np.sqrt((1 - share) / (8 * share)))
    gradient = pylops.Gradient(start.shape, sampling=1 / scale, kind="forward", dtype="float32")
    stack = pylops.VStack([valid_blur(kernel, start.shape), gradient], dtype="float32")
    terms = pyproximal.VStack(
        [pyproximal.L2(b=y.ravel()), pyproximal.L21(2, weight / scale)], nn=[y.size, 2 * start.size]
    )
    # The blur is largest where the gradient is least, so each may use the whole budget.
    sigma = 0.99 / (tau * max(1, 8 * scale**2))
    return lambda count, callback=None: PrimalDual(
        pyproximal.Box(), terms, stack, start.ravel(), tau, sigma, niter=count, callback=callback
    )


def deblurring_case(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kernel, scene = np.load(FOLDER / f"{name}.npy"), skimage.data.camera() / 255
    half = len(kernel) // 2
    truth = scene[half:-half, half:-half]
    noise = 0.01 * np.random.default_rng(0).standard_normal(truth.shape)
    return (signal.fftconvolve(scene, kernel, "valid") + noise).astype(np.float32), kernel, truth


def deblurring_objective(y: np.ndarray, kernel: np.ndarray, weight: float) -> Callable[..., float]:
    shape = tuple(n + len(kernel) - 1 for n in y.shape)
    blur, penalty = valid_blur(kernel, shape), weight * ew.L21() @ ew.Gradient(shape)
    return lambda x: ew.LeastSquares(y.ravel())(blur @ x) + penalty(x)


def deblurring(name: str) -> Iterator[Row]:
    y, kernel, truth = deblurring_case(name)
    found, padded = ew.deblur(y, kernel), np.pad(y, 40, "edge").clip(1e-6)
    rivals = [
        restoration.wiener(padded, kernel, balance) for balance in np.geomspace(1e-3, 0.3, 16)
    ]
    rivals += [restoration.richardson_lucy(padded, kernel, count) for count in (10, 15, 22, 33, 50)]
    ours, theirs = psnr(found.x, truth), max(psnr(x[40:-40, 40:-40], truth) for x in rivals)
    yield at_least(
        f"Deblurring {name}, quality",
        f"{ours:.1f} dB; scikit-image {theirs:.1f}",
        ours - theirs,
        "dB better",
        1,
    )

    optimum = ew.deblur(y.astype(float), kernel, found.weight, tol=1e-6).objective
    history = ew.deblur(y, kernel, found.weight, tol=1e-5).history
    needed = history.iteration[first_within(history.objective, optimum, 1e-4)]
    peer = pyproximal_deblur(y, kernel, found.weight, PYPROXIMAL_STEPS)
    count = iterations_needed(
        deblurring_objective(y, kernel, found.weight), optimum, 1e-4, peer, 5000
    )
    yield speedup(
        f"Deblurring {name}, to 1e-4",
        best_time(partial(ew.deblur, y, kernel, found.weight, tol=0, max_iter=needed)),
        f"PyProximal ({count} iterations)",
        best_time(partial(peer, count), 1),
        10,
    )


def sigpy_recon(
    kspace: np.ndarray, maps: np.ndarray, weight: float, sigma: float, count: int
) -> sigpy.app.App:
    return sigpy.mri.app.TotalVariationRecon(
        kspace, maps, weight, sigma=sigma, tau=1 / (8.5 * sigma), max_iter=count, show_pbar=False
    )


def sigpy_race(kspace: np.ndarray, sigma: float) -> tuple[float, int, float]:
    maps, weight = (first := ew.mri(kspace)).coil_maps, first.weight
    app = sigpy_recon(kspace, maps, weight, sigma, 3000)

    def objective(x: np.ndarray) -> float:
        return float(np.linalg.norm(app.A * x - kspace) ** 2 / 2 + weight * np.abs(app.G * x).sum())

    ours = partial(ew.mri, kspace, weight, "tv-aniso", coil_maps=maps)
    goal = (1 + 1e-3) * objective(ours().x)
    needed = next(n for n in itertools.count(1) if objective(ours(tol=0, max_iter=n).x) <= goal)
    while objective(app.x) > goal and not app.alg.done():
        app.alg.update()
    count = app.alg.iter
    return (
        best_time(partial(ours, tol=0, max_iter=needed)),
        count,
        best_time(lambda: sigpy_recon(kspace, maps, weight, sigma, count).run(), 2),
    )


def mri() -> Iterator[Row]:
    kspace = np.load(FOLDER / "brain8ch" / "cartesian_ksp.npy")
    held = kspace.any(axis=0) & (np.random.default_rng(0).random(kspace.shape[1:]) < 0.1)
    held[100:130, 75:105] = False

    def error(result: ew.MRIResult) -> float:
        predicted = sigpy.fft(result.coil_maps * result.x, axes=(1, 2))
        return float(
            np.linalg.norm((predicted - kspace)[:, held]) / np.linalg.norm(kspace[:, held])
        )

    ours = error(ew.mri(kspace * ~held))
    plain = min(error(ew.mri(kspace * ~held, 0, tol=0, max_iter=n)) for n in range(1, 21))
    yield at_least(
        "MRI, held-out error",
        f"{ours:.3f}; least squares {plain:.3f}",
        plain / ours,
        "times as small",
        1,
    )
    seconds, count, theirs = sigpy_race(kspace, SIGPY_DUAL_STEP)
    yield speedup("MRI, to the same objective", seconds, f"SigPy ({count} iterations)", theirs, 5)


def overlap(name: str, scribbles: int) -> float:
    folder = FOLDER / name
    found = ew.segment(
        Image.open(folder / "image.jpg"), Image.open(folder / f"scribbles{scribbles}.png")
    )
    truth = np.asarray(Image.open(folder / "gt.png").convert("L"))
    ours, theirs = (found.labels == 1)[truth != 128], (truth == 255)[truth != 128]
    return (ours & theirs).sum() / (ours | theirs).sum()


def rows() -> Iterator[Row]:
    yield from deblurring("kernel1")
    yield from deblurring("kernel4")
    yield from mri()
    for kind, number, target in ("denser", 2, 0.9), ("sparser", 1, None):
        banana, llama = overlap("banana1", number), overlap("llama", number)
        measured = f"banana {banana:.3f}, llama {llama:.3f}"
        yield at_least(
            f"Segmentation, {kind} scribbles",
            measured,
            (banana + llama) / 2,
            "intersection over union",
            target,
        )
