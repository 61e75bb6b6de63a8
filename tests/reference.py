"""Independent answers and small problems that several test files use."""

import contextlib
import os
import subprocess
import sys
import textwrap
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

import edgewise as ew
from edgewise import tomography as tomo


def minimum(expression, constraints=()):
    problem = cp.Problem(cp.Minimize(expression), list(constraints))
    # Clarabel sometimes stalls just short of its tightest tolerance.
    for tol in (1e-10, 1e-9, 1e-8):
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            problem.solve(cp.CLARABEL, tol_gap_abs=tol / 10, tol_gap_rel=tol, tol_feas=tol)
            break
    else:
        problem.solve(cp.SCS, eps=1e-10, max_iters=10**6)
    assert problem.status in ("optimal", "optimal_inaccurate")
    return problem.value


def group_norms(flat, components):
    return cp.norm(cp.reshape(flat, (components, -1), order="C"), 2, axis=0)


def huber(magnitudes, delta):
    return cp.sum(cp.multiply(delta / 2, cp.huber(magnitudes / delta, 1)))


def gradient_penalty(name, slopes, components, delta=1.0, measures=1.0):
    """A named penalty of a flat gradient that is already multiplied by the cells' measures."""
    norms = group_norms(slopes, components)
    if name == "tv":
        return cp.sum(norms)
    if name == "tv-aniso":
        return cp.norm1(slopes)
    if name == "huber":
        return huber(norms, delta * measures)
    return cp.sum_squares(slopes / np.sqrt(np.tile(measures * np.ones(norms.size), components))) / 2


def picture_penalty(name, x, channels, shape, delta, moduli=False):
    """A named penalty of a flat picture whose channels come first and are coupled."""

    def each(op, count=channels):
        return sparse.block_diag([op.to_scipy()] * count).tocsr()

    gradient, components = ew.Gradient(shape), channels * len(shape)
    if name == "tv-aniso" and moduli:
        return cp.sum(group_norms(each(gradient) @ x, channels))
    if name in ("haar", "cdf42"):
        levels, prices = ew._core.float64.wavelet_prices(shape, int(name == "cdf42"))
        return prices @ group_norms(each(ew.Wavelet(shape, name, levels)) @ x, channels)
    if name == "shearlet":
        frame = ew.Shearlet(shape)
        prices = np.repeat([0, 0.25, 0.5, 1], np.prod(shape) * np.array([1, *frame.directions]))
        return prices @ group_norms(each(frame) @ x, channels)
    if name in ("hessian", "laplacian"):
        op = each((ew.Hessian if name == "hessian" else ew.Laplacian)(shape))
        return cp.sum(group_norms(op @ x, op.shape[0] // gradient.shape[1]))
    if name != "tgv":
        return gradient_penalty(name, each(gradient) @ x, components, delta)
    field = cp.Variable(channels * gradient.shape[0])
    bends = group_norms(each(gradient, components) @ field, components * len(shape))
    return cp.sum(group_norms(each(gradient) @ x - field, components) + 2 * bends)


def dense(linear, shape):
    """The matrix of a linear function of arrays."""
    return np.array([linear(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


def psnr(found, truth):
    return -10 * np.log10(np.mean((found - truth) ** 2))


def sphere_points(rng, count):
    return np.column_stack(
        [np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)]
    )


def crosshole(noise=0.01, sensors=12):
    """Two boreholes and a slow block between them. Returns the rays, a grid and the slowness."""
    depths = np.linspace(0.2, 9.8, sensors)
    pairs = np.array([[(0, a), (5, b)] for a in depths for b in depths])
    grid = tomo.BoxGrid([(0, 5), (0, 10)], (10, 20))
    slowness = 1 + 0.3 * (np.abs(grid.centers - (2.5, 5)) < (1.5, 2)).all(axis=-1)
    times = tomo.ray_matrix(grid, pairs[:, 0], pairs[:, 1]) @ slowness
    times += noise * np.random.default_rng(1).standard_normal(len(times))
    return tomo.Rays(pairs[:, 0], pairs[:, 1], times, noise, geographic=False), grid, slowness


def network(stations=20):
    """Every pair of some stations that are at least 10 km apart, at exactly 3 km/s."""
    sites = np.random.default_rng(3).uniform((44, 8), (45, 9.4), (stations, 2))
    ends = [sites[k] for k in np.triu_indices(stations, 1)]
    lengths = tomo.Rays(*ends, np.ones(len(ends[0]))).lengths
    return tomo.Rays(*ends, lengths / 3)[lengths > 10]


def run_python(program, timeout=120, **environment):
    finished = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(program)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout
