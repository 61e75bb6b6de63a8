"""The calls and objects behind the files that a release wrote."""

import numpy as np

import edgewise as ew
from edgewise import tomography as tomo


def scatter(*shape):
    """Whole numbers from 0 to 100 that look random, and are the same on every machine."""
    count = np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
    return (count**3 % 1009 * 7919 + count) % 101


PICTURE = (
    60.0 + 90 * (np.arange(28) > 11) + 40 * (np.arange(24)[:, None] > 7) + scatter(24, 28) // 4
)
RIGHT = scatter(24, 40).astype(np.uint8)
LEFT = np.roll(RIGHT, 3, axis=1) + scatter(40, 24).T.astype(np.uint8)
HOT_LEFT = np.where(np.arange(LEFT.size).reshape(LEFT.shape) == 500, 1e5, LEFT)
ENDS = np.array([[(0, a + 0.5), (12, b + 0.5)] for a in range(12) for b in range(12)])
RISE = np.abs(np.diff(ENDS[..., 1])[:, 0])
TIMES = 12 + RISE**2 / 32 + (ENDS[..., 1].sum(axis=1) > 12) + scatter(144) / 256
RAYS = tomo.Rays(ENDS[:, 0], ENDS[:, 1], TIMES, geographic=False)
GRID = tomo.BoxGrid([(0, 12), (0, 12)], (8, 8))

# Default calls, whose checkpoints are stored. Each gives a Result.
STOPPED_IN_THE_SOLVE = {
    "stereo": lambda **run: ew.stereo(LEFT, RIGHT, (0, 7), **run).result,
    "stereo_hot": lambda **run: ew.stereo(HOT_LEFT, RIGHT * 1.0, (0, 7), **run).result,
    "denoise": lambda **run: ew.denoise(PICTURE, **run),
    "deblur": lambda **run: ew.deblur(PICTURE, [[0.25, 0.5, 0.25]], **run),
    "invert": lambda **run: tomo.invert(RAYS, GRID, **run).result,
    "hessian": lambda **run: tomo.invert(RAYS, GRID, "hessian", 0.1, **run).result,
    "tgv": lambda **run: tomo.invert(RAYS, GRID, "tgv", 0.1, **run).result,
}
STOPPED_IN_THE_SEARCH = {
    "search": STOPPED_IN_THE_SOLVE["invert"],
    "discrepancy": lambda **run: (
        tomo.invert(RAYS, GRID, "tv", "discrepancy", noise=0.2, **run).result
    ),
}


def absolute_sum(x):
    return np.abs(x).sum()


def shrink(x, step):
    return x - np.clip(x, -step, step)


def functions():
    values = scatter(2, 2, 3) / 50
    return [
        *(ew.L0(), ew.L1(2), ew.L2(), ew.L21(), ew.Linf(), ew.Nuclear(), ew.Spectral()),
        *(ew.Huber(0.5), ew.LogPenalty(2), ew.TV1D(0.5), ew.GroupNorm([[0, 1], [5, 11]])),
        *(ew.LeastSquares(values), ew.KullbackLeibler(values), ew.Hinge(np.sign(values - 0.99))),
        *(ew.Box(0, 1), ew.Ball(2, values), ew.Simplex(), ew.Fixed(values > 1, values)),
        ew.SeparableSum([ew.L1(), ew.L2()], [4, 8]),
        ew.CustomFunction(absolute_sum, prox=shrink),
        ew.L1().shifted(values),
        ew.LeastSquares(values) + 0.5 * ew.L21() @ ew.Gradient(values.shape),
    ]


def operators():
    shape = 8, 8
    return [
        *(ew.Gradient(shape), ew.Gradient(GRID), ew.Hessian(shape), ew.Hessian(GRID)),
        *(ew.Laplacian(shape), ew.TGV(shape), ew.Fourier(shape), ew.Shearlet((16, 16), 1)),
        *(ew.Wavelet(shape, levels=1), ew.Wavelet(shape, levels=1).inverse),
        *(ew.Diagonal(scatter(3, 4)), ew.Mask(scatter(3, 4) > 50), ew.as_operator(scatter(3, 4))),
        ew.Convolution(scatter(3, 3), shape),
        ew.Stack([ew.Gradient(shape), 2 * ew.Laplacian(shape).T + ew.Laplacian(shape)]),
        tomo.ray_matrix(GRID, ENDS[:9, 0], ENDS[:9, 1]),
    ]


def answers():
    small, heard = PICTURE[4:12, 8:16], []
    samples = scatter(12, 5) / 50
    scribbles = np.zeros((8, 8), int)
    scribbles[:, 0], scribbles[:, -1] = 1, 2
    return [
        ew.solve(ew.LeastSquares(small) + ew.L1(), callback=heard.append),
        heard[0],
        ew.denoise(small),
        ew.stereo(LEFT[:8, :16], RIGHT[:8, :16], (0, 4)),
        ew.optical_flow(small, np.roll(small, 1, axis=1)),
        ew.mri(np.fft.fftshift(np.fft.fft2(small)), 20),
        ew.segment(small, scribbles),
        ew.smoothing_spline(np.arange(12), samples[:, 0], 1),
        ew.sparse.lasso_path(samples, np.arange(12)),
        ew.learning.svm(samples, np.arange(12) % 3),
        ew.learning.learn_dictionary(samples, 3, 0.1),
        tomo.invert(RAYS, GRID),
    ]


def objects():
    """One of each public type."""
    solvers = [getattr(ew.solvers, name) for name in ew.solvers.__all__]
    return [
        *functions(),
        *operators(),
        *answers(),
        *(kind() for kind in solvers if isinstance(kind, type) and kind is not ew.solvers.Solver),
        *(GRID, tomo.CubedSphere(2), tomo.LatLonGrid((0, 3), (10, 14), 1), RAYS),
        tomo.Kernels(GRID, tomo.ray_matrix(GRID, ENDS[:9, 0], ENDS[:9, 1]).to_scipy(), TIMES[:9]),
        ew.ConvergenceWarning("stopped short"),
    ]
