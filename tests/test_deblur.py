import cvxpy as cp
import numpy as np
import pytest
import pywt
import skimage.data
from scipy import ndimage, signal
from skimage import restoration

import edgewise as ew
from reference import dense, group_norms, minimum, picture_penalty, psnr

KERNEL = np.array([[1, 3, 0], [2, 6, 1], [0, 2, 1], [1, 0, 0]]) / 17


def blocks(shape, rng):
    return (
        2
        + np.kron(rng.random((3, 3, *shape[2:])), np.ones((4, 4) + (1,) * len(shape[2:])))[
            : shape[0], : shape[1]
        ]
    )


def misfit(noise, predicted, y):
    if noise == "poisson":
        return cp.sum(cp.kl_div(y, predicted))
    return cp.norm1(predicted - y) if noise == "impulse" else cp.sum_squares(predicted - y) / 2


def blur_matrix(shape, channels=1):
    one = dense(lambda x: signal.convolve2d(x, KERNEL, "valid"), shape)
    return np.kron(np.eye(channels), one)


@pytest.mark.parametrize("noise", ["gaussian", "impulse", "poisson"])
@pytest.mark.parametrize(
    "penalty", ["tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian"]
)
@pytest.mark.parametrize("channels", [1, 2])
def test_every_model_matches_cvxpy(rng, penalty, noise, channels):
    y = blocks((8, 7, channels), rng) + 0.1 * rng.random((8, 7, channels))
    x = cp.Variable(channels * 11 * 9, nonneg=noise == "poisson")
    fit = misfit(noise, blur_matrix((11, 9), channels) @ x, np.moveaxis(y, 2, 0).ravel())
    best = minimum(fit + 0.05 * picture_penalty(penalty, x, channels, (11, 9), 0.1))
    result = ew.deblur(y, KERNEL, 0.05, penalty, noise, -1, delta=0.1, tol=1e-5, max_iter=10**5)
    assert result.x.shape == y.shape
    assert best * (1 - 1e-6) <= result.objective <= best * (1 + 1e-4)


@pytest.mark.parametrize("bounds", [None, (-100, 100)])
def test_haar_matches_cvxpy_on_pywavelets(rng, bounds):
    y = blocks((5, 6), rng)
    levels = lambda x: pywt.coeffs_to_array(pywt.wavedec2(x, "haar"))[0]  # noqa: E731
    prices = np.append(0.1, np.ones(63))
    x = cp.Variable(64)
    penalty = prices @ cp.abs(dense(levels, (8, 8)) @ x)
    best = minimum(misfit("gaussian", blur_matrix((8, 8)) @ x, y.ravel()) + 0.02 * penalty)
    result = ew.deblur(y, KERNEL, 0.02, "haar", bounds=bounds, tol=1e-6, max_iter=10**5)
    assert result.objective == pytest.approx(best, rel=1e-5)


def test_cdf42_matches_cvxpy(rng):
    y, x = blocks((5, 6), rng), cp.Variable(64)
    levels, prices = ew._core.float64.wavelet_prices((8, 8), 1)
    penalty = prices @ cp.abs(ew.Wavelet((8, 8), "cdf42", levels).to_scipy() @ x)
    best = minimum(misfit("gaussian", blur_matrix((8, 8)) @ x, y.ravel()) + 0.02 * penalty)
    assert ew.deblur(y, KERNEL, 0.02, "cdf42", tol=1e-6).objective == pytest.approx(best, rel=1e-5)


def test_a_filter_bank_matches_cvxpy(rng):
    y, filters = blocks((8, 7), rng), [[[1, -1]], [[1], [-2], [1]], rng.standard_normal((2, 2))]
    x = cp.Variable(99)
    responses = [dense(lambda u, f=f: signal.convolve2d(u, f, "valid"), (11, 9)) for f in filters]
    fit = misfit("gaussian", blur_matrix((11, 9)) @ x, y.ravel())
    best = minimum(fit + 0.01 * cp.norm1(np.vstack(responses) @ x))
    result = ew.deblur(y, KERNEL, 0.01, filters, tol=1e-6, max_iter=10**5)
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("border", "mode"), [("periodic", "wrap"), ("symmetric", "reflect"), ("zero", "constant")]
)
def test_known_borders_and_bounds_match_cvxpy(rng, border, mode):
    y, x = blocks((8, 7), rng), cp.Variable(56)
    blur = dense(lambda u: ndimage.convolve(u, KERNEL, mode=mode), y.shape)
    total = misfit("gaussian", blur @ x, y.ravel()) + 0.02 * cp.sum(
        group_norms(ew.Gradient(y.shape).to_scipy() @ x, 2)
    )
    best = minimum(total, [x >= 2.2, x <= 2.8])
    result = ew.deblur(y, KERNEL, 0.02, border=border, bounds=(2.2, 2.8), tol=1e-7)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.x.ravel() == pytest.approx(x.value, abs=5e-3)


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_the_log_penalty_ends_at_a_stationary_point(rng, noise):
    y = blocks((10, 9), rng)
    K, D = ew.Convolution(KERNEL, y.shape), ew.Gradient(y.shape)
    x = ew.deblur(y, KERNEL, 0.02, "log", noise, border="symmetric", delta=0.1, tol=1e-10).x
    force = K.T @ (K @ x - y if noise == "gaussian" else 1 - y / (K @ x))
    pull = 0.02 * 0.2 * D.T @ (D @ x / (0.01 + np.sum((D @ x) ** 2, axis=0)))
    assert np.linalg.norm(force + pull) < 1e-3 * np.linalg.norm(force)


@pytest.mark.parametrize("name", ["kernel1", "kernel4"])
def test_measured_kernels_beat_wiener_without_ringing(imaging, rng, name):
    kernel, scene = np.load(imaging / f"{name}.npy"), skimage.data.camera()[60:300, 120:360] / 255
    half = len(kernel) // 2
    truth = scene[half:-half, half:-half]
    y = signal.fftconvolve(scene, kernel, "valid") + 0.01 * rng.standard_normal(truth.shape)
    found = ew.deblur(y.astype(np.float32), kernel)
    padded = np.pad(y, 40, "edge")
    wiener = max(
        psnr(restoration.wiener(padded, kernel, b)[40:-40, 40:-40], truth)
        for b in np.geomspace(1e-3, 1, 10)
    )
    assert found.x.dtype == np.float32 and found.noise_level == pytest.approx(0.01, rel=0.15)
    assert psnr(found.x, truth) > wiener + 1
    assert psnr(found.x[:8], truth[:8]) > psnr(y[:8], truth[:8])


@pytest.mark.parametrize(
    ("penalty", "noise"),
    [
        ("tv", "impulse"),
        ("tv", "poisson"),
        ("log", "impulse"),
        ("shearlet", "gaussian"),
        ("haar", "gaussian"),
    ],
)
def test_the_automatic_weight_sharpens(rng, penalty, noise):
    scene = skimage.data.camera()[100:164, 200:264] / 255
    scene[:20, :20] = 0
    kernel = np.eye(7) / 7
    blurred, truth = signal.convolve2d(scene, kernel, "valid"), scene[3:-3, 3:-3]
    y = {
        "gaussian": blurred + 0.005 * rng.standard_normal(truth.shape),
        "impulse": np.where(rng.random(truth.shape) < 0.1, 1, blurred),
        "poisson": rng.poisson(3000 * blurred) / 3000,
    }[noise]
    result = ew.deblur(y.astype(np.float32), kernel, penalty=penalty, noise=noise, tol=1e-3)
    assert psnr(result.x, truth) > psnr(blurred, truth) + 3


def test_scale_warm_start_and_callback(rng):
    y = blocks((12, 12), rng) + 0.02 * rng.standard_normal((12, 12))
    shapes = set()
    first = ew.deblur(y, KERNEL, callback=lambda progress: shapes.add(progress.x.shape))
    scaled = ew.deblur(2048 * y, KERNEL)
    assert shapes == {y.shape} and scaled.iterations == first.iterations
    assert scaled.x == pytest.approx(2048 * first.x, rel=1e-6)
    assert ew.deblur(y, KERNEL, x0=first).iterations < first.iterations / 2


def test_an_offset_in_float32_and_an_unnamed_colour_axis(rng):
    y = np.float32(1e6 + 100 * blocks((12, 12, 3), rng))
    found, plain = (
        ew.deblur(y, KERNEL, 0.2),
        ew.deblur(y.astype(float) - 1e6, KERNEL, 0.2, channel_axis=2),
    )
    assert found.x.dtype == np.float32 and found.objective == pytest.approx(
        plain.objective, rel=1e-3
    )


def test_a_signal_and_a_constant():
    steps = np.repeat([0.0, 1, 0.5], 20)
    found = ew.deblur(np.convolve(steps, np.ones(5) / 5, "valid"), np.ones(5) / 5, 1e-4)
    assert found.x == pytest.approx(steps[2:-2], abs=0.01)
    assert ew.deblur(np.full((9, 9), 3), KERNEL).x == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kernel": np.zeros((3, 3))}, "zero everywhere"),
        ({"kernel": np.ones((2, 2, 2))}, "does not suit"),
        ({"kernel": [[1, np.nan]]}, r"kernel\[0, 1\] is NaN"),
        ({"kernel": [[2, -1]], "noise": "poisson"}, "must not be negative"),
        ({"kernel": np.eye(1, 5), "noise": "poisson", "border": "zero"}, "brings no light"),
        ({"image": np.ones((0, 4))}, "must have samples"),
        ({"penalty": "wavy"}, "unknown penalty"),
        ({"penalty": [np.ones((30, 2))]}, "does not fit"),
        ({"weight": -1}, "weight must be"),
        ({"x0": np.ones((3, 3))}, "x0 has shape"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        ew.deblur(**{"image": np.eye(8), "kernel": KERNEL} | changes)
