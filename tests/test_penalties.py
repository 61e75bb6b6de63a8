"""Every penalty's name means the same in every application."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, optimize

import edgewise as ew
from edgewise import tomography as tomo
from reference import dense, group_norms, minimum, picture_penalty

ON_GRIDS = ["tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian", "haar", "cdf42"]
SHAPE = 8, 8
CLOSE = {"delta": 0.1, "tol": 1e-6, "max_iter": 10**6}
RNG = np.random.default_rng(0)
PICTURE = np.kron(RNG.random((2, 2)), np.ones((4, 4))) + 0.2 * RNG.random(SHAPE)


def test_the_list_leaves_nothing_out():
    assert set(ew._core.penalty_names()) == {*ON_GRIDS, "shearlet", "log"}


@pytest.mark.parametrize("name", [*ON_GRIDS, "shearlet"])
@pytest.mark.parametrize("noise", ["gaussian", "impulse", "poisson"])
def test_denoise(name, noise):
    x, y = cp.Variable(64), PICTURE.ravel()
    fit = {
        "gaussian": cp.sum_squares(x - y) / 2,
        "impulse": cp.norm1(x - y),
        "poisson": cp.sum(cp.kl_div(y, x)),
    }[noise]
    best = minimum(fit + 0.3 * picture_penalty(name, x, 1, SHAPE, 0.1))
    assert ew.denoise(PICTURE, 0.3, name, noise, **CLOSE).objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("name", [*ON_GRIDS, "shearlet"])
def test_deblur(name):
    x, kernel = cp.Variable(64), np.array([[0.25, 0.5, 0.25]])
    blur = dense(lambda u: ndimage.convolve(u, kernel, mode="wrap"), SHAPE)
    fit = cp.sum_squares(blur @ x - PICTURE.ravel()) / 2
    best = minimum(fit + 0.05 * picture_penalty(name, x, 1, SHAPE, 0.1))
    found = ew.deblur(PICTURE, kernel, 0.05, name, border="periodic", **CLOSE)
    assert found.objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("name", ON_GRIDS)
def test_inpaint(name):
    x, missing = cp.Variable(64), np.random.default_rng(1).random(SHAPE) < 0.4
    best = minimum(
        picture_penalty(name, x, 1, SHAPE, 0.1), [x[~missing.ravel()] == PICTURE[~missing]]
    )
    assert ew.inpaint(PICTURE, missing, name, **CLOSE).objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("name", [*ON_GRIDS, "shearlet"])
def test_mri(name):
    def encode(u):
        return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(u), norm="ortho")) * sampled

    sampled = np.random.default_rng(2).random(SHAPE) < 0.7
    kspace, A = encode(PICTURE + 0.5j * PICTURE.T), dense(encode, SHAPE)
    x, y = cp.Variable(128), np.append(kspace.real, kspace.imag)
    fit = cp.sum_squares(np.block([[A.real, -A.imag], [A.imag, A.real]]) @ x - y) / 2
    best = minimum(fit + 0.05 * picture_penalty(name, x, 2, SHAPE, 0.1, moduli=True))
    found = ew.mri(kspace, 0.05, name, coil_maps=np.ones((1, *SHAPE)), **CLOSE)
    assert found.objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("name", ON_GRIDS)
def test_invert(name):
    grid, ends = (
        tomo.BoxGrid([(0, 8)] * 2, SHAPE),
        np.random.default_rng(3).uniform(0, 8, (2, 90, 2)),
    )
    K = tomo.ray_matrix(grid, *ends).to_scipy()
    times, x = K @ (1 + PICTURE.ravel()), cp.Variable(64)
    if name == "tgv":  # a grid's field has no part that points out of it
        D, v = ew.Gradient(grid).to_scipy(), cp.Variable((2, 64))
        first = D @ x - cp.multiply(abs(D).sum(axis=1).A1 > 0, cp.hstack(list(v)))
        bends = group_norms(cp.hstack([D @ part for part in v]), 4)
        roughness = cp.sum(group_norms(first, 2) + 2 * bends)
    elif name in ("hessian", "laplacian"):
        op = (ew.Hessian if name == "hessian" else ew.Laplacian)(grid).to_scipy()
        roughness = cp.sum(group_norms(op @ x, op.shape[0] // 64))
    else:
        roughness = picture_penalty(name, x, 1, SHAPE, 0.1)
    best = minimum(cp.sum_squares(K @ (x + 1 / 0.6) - times) / 2 + 0.3 * roughness)
    rays = tomo.Rays(*ends, times, 1, geographic=False)
    found = tomo.invert(rays, grid, name, 0.3, alpha=2, reference=0.6, **CLOSE)
    assert found.result.objective == pytest.approx(best, rel=2e-5)


def test_denoising_with_log_ends_at_a_local_minimum():
    D = ew.Gradient(SHAPE).to_scipy()

    def energy(x):
        squares = np.sum((D @ x).reshape(2, -1) ** 2, axis=0)
        return np.sum((x - PICTURE.ravel()) ** 2) / 2 + 0.1 * 0.1 * np.log1p(squares / 0.01).sum()

    found = ew.denoise(PICTURE, 0.1, "log", **CLOSE)
    assert found.objective == pytest.approx(energy(found.x.ravel()))
    assert found.objective == pytest.approx(
        optimize.minimize(energy, found.x.ravel()).fun, rel=1e-4
    )


@pytest.mark.parametrize("name", ["hessian", "laplacian", "haar", "cdf42", "shearlet", "log"])
def test_the_automatic_weight_removes_noise(name, rng):
    truth = ndimage.gaussian_filter(np.kron(rng.random((4, 4)), np.ones((12, 12))), 1.5)
    noisy = truth + 0.1 * rng.standard_normal(truth.shape)
    assert np.std(ew.denoise(noisy, penalty=name, tol=1e-3).x - truth) < 0.06


@pytest.mark.parametrize("name", ON_GRIDS)
def test_colour_spreads_along_a_grey_picture(name):
    truth = np.where(np.arange(16)[:, None] < 8, [0.8, 0.5, 0.1], [0.1, 0.2, 0.4]) * np.ones(
        (16, 1, 1)
    )
    missing = np.ones((16, 16), bool)
    missing[1::2, 1::2] = False
    found = ew.inpaint(truth, missing, name, grey=truth.mean(axis=2), tol=1e-3, max_iter=10**5).x
    assert np.abs(found - truth).mean() < 0.05


def test_the_first_guess_takes_the_nearest_known_sample(rng):
    missing = rng.random((9, 13)) < 0.9
    places = np.arange(missing.size, dtype=float).reshape(1, *missing.shape)
    taken = ew._core.float64.fill_from_nearest(places, missing[None]).astype(int)
    offsets = np.unravel_index(taken.reshape(missing.shape), missing.shape) - np.indices(
        missing.shape
    )
    assert not missing.ravel()[taken].any()
    np.testing.assert_allclose(np.hypot(*offsets), ndimage.distance_transform_edt(missing))
