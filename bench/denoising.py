"""Chains and denoising.

Every repeat has fresh noise, and peers get two threads where they can use them. On chains each
method of prox_tv is tried, and all results are checked to agree.

The image is scikit-image's 512² camera in [0, 1] with noise 0.1. The optimum is a float64 solve to
a gap of 3e-8. edgewise is timed to its own certificate. Each peer is timed for the fewest
iterations, within 10%, whose measured objective error is small enough; "over" marks one that had
not arrived in 10 s, so the true ratio is larger.

Large arrays are timed for 96 float32 iterations, without the set-up. Their memory is the peak rise
plus the input.
"""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import fastprox
import numpy as np
import prox_tv
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import edgewise as ew
from harness import Row, at_most, best_time, duration, peak_memory, speedup

RNG = np.random.default_rng(0)
CAMERA = data.camera() / 255
Solver = Callable[[np.ndarray], np.ndarray]


def race(
    what: str, make: Callable[[], np.ndarray], ours: Solver, peers: dict[str, Solver], target: float
) -> Row:
    times = dict.fromkeys(["edgewise", *peers], np.inf)
    for _ in range(5):
        y = make()
        expected = ours(y)
        for name, solver in ({"edgewise": ours} | peers).items():
            if times[name] == np.inf:
                np.testing.assert_allclose(solver(y), expected, atol=1e-4)
            times[name] = min(times[name], best_time(partial(solver, y), 1))
    best = min(peers, key=times.__getitem__)
    return speedup(what, times["edgewise"], best, times[best], target)


def chains() -> Iterator[Row]:
    n = 10**6
    signals = {
        "noisy steps": lambda: (
            np.repeat(RNG.standard_normal(1000), 1000) + 0.1 * RNG.standard_normal(n)
        ),
        "white noise": lambda: RNG.standard_normal(n),
        "smooth sine": lambda: np.sin(np.linspace(0, 20, n) + RNG.random()),
    }
    methods = ("hybridtautstring", "classictautstring", "kolmogorov", "dp")
    peers = {f"prox_tv ({m})": partial(prox_tv.tv1_1d, w=1.0, method=m) for m in methods}
    peers["fastprox"] = partial(fastprox.tv1d, gamma=1.0)
    for name, make in signals.items():
        yield race(f"One chain of 10⁶, {name}", make, partial(ew.tv1d, weight=1.0), peers, 1)

    large = np.kron(CAMERA, np.ones((4, 4)))
    for dtype, (axis, lines) in itertools.product(
        (np.float32, np.float64), ((1, "rows"), (0, "columns"))
    ):
        peers = {
            "fastprox": partial(fastprox.tv1d, gamma=0.1, axis=axis, threads=2),
            "prox_tv": partial(prox_tv.tvgen, ws=[0.1], ds=[axis + 1], ps=[1], n_threads=2),
        }
        yield race(
            f"All {lines} of 2048², {dtype.__name__}",
            partial(noisy, large, dtype),
            partial(ew.tv1d, weight=0.1, axis=axis),
            peers,
            3,
        )


def noisy(clean: np.ndarray, dtype: type) -> np.ndarray:
    return (clean + 0.1 * RNG.standard_normal(clean.shape)).astype(dtype)


def time_to_error(
    run: Callable[[int], np.ndarray], close: Callable[[np.ndarray], bool]
) -> tuple[float, bool]:
    """The time of the shortest run that is close enough, and whether there was one."""
    low, high = 0, 8
    while True:
        began = time.perf_counter()
        x = run(high)
        seconds = time.perf_counter() - began
        if close(x):
            break
        if seconds > 10:
            return seconds, False
        low, high = high, 2 * high
    while high - low > max(1, 0.1 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if close(run(middle)) else (middle, high)
    return best_time(partial(run, high), 1 if seconds > 1 else 3), True


def image_peers(
    penalty: str, y: np.ndarray, weight: float
) -> dict[str, Callable[[int], np.ndarray]]:
    fast = fastprox.tv_iso if penalty == "tv" else fastprox.tv_aniso
    peers = {"fastprox": lambda n: fast(y, weight, tol=1e-14, max_iter=n, threads=2, warn=False)[0]}
    if penalty == "tv":
        return peers | {
            "scikit-image": lambda n: denoise_tv_chambolle(y, weight, eps=0, max_num_iter=n)
        }
    return peers | {"prox_tv": lambda n: prox_tv.tv1_2d(y, weight, n_threads=2, max_iters=n)}


def image_case(penalty: str, weight: float, error: float, dtype: type) -> Iterator[Row]:
    y, headline = noisy(CAMERA, dtype), (weight, error) == (0.1, 1e-4)
    function = ew.L21() if penalty == "tv" else ew.L1()
    objective = ew.LeastSquares(y.astype(float)) + weight * function @ ew.Gradient(y.shape)
    best = ew.denoise(y.astype(float), weight, penalty, tol=3e-8, max_iter=10**6).objective

    def close(x: np.ndarray) -> bool:
        return objective(x.astype(float)) <= best * (1 + error)

    solve = partial(ew.denoise, weight=weight, penalty=penalty, tol=error, max_iter=10**5)
    assert close(solve(y).x)
    ours = np.median([best_time(partial(solve, noisy(CAMERA, dtype)), 2) for _ in range(3)])
    peers = image_peers(penalty, y, weight)
    found = {
        name: time_to_error(run, close)
        for name, run in peers.items()
        if headline or name == "fastprox"
    }
    what = f"512² {penalty}, weight {weight:g}, error {error:.0e}, {dtype.__name__}"
    for name in dict.fromkeys(
        [min(found, key=found.__getitem__), *({"scikit-image"} & set(found))]
    ):
        target = (
            (100 if name == "scikit-image" else 10 if penalty == "tv" else 4) if headline else None
        )
        yield speedup(
            what, ours, name + ("" if found[name][1] else " over"), found[name][0], target
        )


def large_arrays() -> Iterator[Row]:
    def per_cell(shape: tuple[int, ...]) -> float:
        y = RNG.random(shape, np.float32)
        runs = (ew.denoise(y, 0.1, tol=0, max_iter=128).history for _ in range(3))
        return (
            min((h.seconds[-1] - h.seconds[1]) / (h.iteration[-1] - h.iteration[1]) for h in runs)
            / y.size
        )

    small = per_cell((512, 512))
    for name, shape in (("4096²", (4096, 4096)), ("256³", (256,) * 3)):
        cost = per_cell(shape)
        yield at_most(
            f"Time per cell and iteration, {name} over 512²",
            f"{duration(cost)} and {duration(small)}",
            cost / small,
            "",
            2,
        )
        setup = "import numpy as np, edgewise as ew\n"
        setup += f"y = np.random.default_rng(0).random({shape}, np.float32)"
        _, rise = peak_memory(setup, "ew.denoise(y, 0.1, tol=1e-2)")
        yield at_most(
            f"Memory for {name}",
            f"{rise / 1e6:.0f} MB besides the input",
            1 + rise / (4 * np.prod(shape)),
            "arrays",
            8,
        )


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", RuntimeWarning)
    yield from chains()
    for penalty, (weight, error) in itertools.product(
        ("tv", "tv-aniso"), ((0.1, 1e-4), (1, 1e-4), (0.1, 1e-6))
    ):
        for dtype in (np.float32, np.float64):
            yield from image_case(penalty, weight, error, dtype)
    yield from large_arrays()
