import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from skimage import data

import edgewise as ew
from reference import group_norms, minimum

PENALTIES = ["tv", "tv-aniso", "huber", "tgv", "smooth"]
NOISES = ["gaussian", "impulse", "poisson"]


def differences(shape, spacing):
    """One sparse matrix per axis, built without edgewise."""
    for axis, (n, step) in enumerate(zip(shape, np.broadcast_to(spacing, len(shape)), strict=True)):
        along = sparse.diags([-np.ones(n), np.ones(n - 1)], [0, 1]).tolil()
        along[-1, -1] = 0
        before, after = np.prod(shape[:axis], dtype=int), np.prod(shape[axis + 1 :], dtype=int)
        yield sparse.kron(sparse.kron(sparse.eye(before), along), sparse.eye(after)) / step


def first_order(penalty, coupling, slopes, delta):
    """Each pixel's penalty, from slopes[axis][channel]."""
    flat = [slope for axis in slopes for slope in axis]
    if penalty == "tv-aniso":
        return sum(map(cp.abs, flat))
    if penalty == "smooth":
        return sum(map(cp.square, flat)) / 2
    if coupling == "nuclear":
        return cp.hstack(
            [
                cp.normNuc(cp.bmat([[s[i] for s in axis] for axis in slopes]))
                for i in range(flat[0].size)
            ]
        )
    groups = list(zip(*slopes, strict=True)) if coupling == "separate" else [flat]
    norms = [group_norms(cp.hstack(group), len(group)) for group in groups]
    return sum(cp.huber(n, delta) / (2 * delta) if penalty == "huber" else n for n in norms)


def optimum(
    image,
    weight,
    penalty="tv",
    noise="gaussian",
    channel_axis=None,
    coupling="frobenius",
    spacing=1,
    bounds=None,
    missing=False,
    data_weights=1,
    delta=0.3,
    alpha=1.5,
):
    shape = image.shape[channel_axis is not None :]
    y = np.nan_to_num(image).reshape(-1, np.prod(shape))
    trust = np.broadcast_to(data_weights * ~np.asarray(missing), image.shape).reshape(y.shape)
    x, steps = cp.Variable(y.shape), list(differences(shape, spacing))
    misfit = {
        "gaussian": cp.square(x - y) / 2,
        "impulse": cp.abs(x - y),
        "poisson": cp.kl_div(y, x),
    }[noise]
    slopes, second = [[d @ x[c] for c in range(len(y))] for d in steps], 0
    if penalty == "tgv":
        field = [[cp.Variable(y.shape[1]) for _ in y] for _ in steps]
        slopes = [
            [s - v for s, v in zip(*pair, strict=True)] for pair in zip(slopes, field, strict=True)
        ]
        second = alpha * first_order(
            "tv", "frobenius", [[d @ v for axis in field for v in axis] for d in steps], 0
        )
    roughness = cp.multiply(
        np.broadcast_to(weight, shape).ravel(),
        first_order(penalty, coupling, slopes, delta) + second,
    )
    return minimum(
        cp.sum(cp.multiply(trust, misfit)) + cp.sum(roughness),
        [x >= bounds[0], x <= bounds[1]] if bounds else [],
    )


def check(image, weight, method="auto", certified=True, **model):
    best = optimum(image, weight, **model)
    seen = []
    result = ew.denoise(
        image,
        weight,
        delta=0.3,
        alpha=1.5,
        method=method,
        tol=3e-7,
        max_iter=10**6,
        callback=seen.append,
        **model,
    )
    assert result.objective == pytest.approx(best, rel=2e-6)
    assert (result.gap is not None) == certified
    for progress in seen if certified else ():
        assert progress.gap >= 1 - best / progress.objective - 2e-8
    return result


def counts(*shape):
    return np.random.default_rng(2).poisson(1 + 5 * (np.indices(shape)[-1] > 1)).astype(float)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("shape", [(14,), (5, 6), (3, 3, 4), (2, 2, 2, 3)])
def test_every_model_matches_cvxpy_with_a_true_gap(penalty, noise, shape):
    check(counts(*shape), 1.1 / len(shape), penalty=penalty, noise=noise)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("noise", NOISES)
def test_all_options_at_once(penalty, noise, rng):
    image = counts(2, 4, 5)
    missing = rng.random(image.shape) < 0.2
    image[missing] = np.nan
    weight = rng.uniform(0.2, 0.8, (4, 5)) * (rng.random((4, 5)) > 0.1 * (penalty != "tgv"))
    result = check(
        image,
        weight,
        penalty=penalty,
        noise=noise,
        channel_axis=0,
        spacing=(2, 0.7),
        bounds=(1.5, 6),
        missing=missing,
        data_weights=rng.uniform(0.5, 2, image.shape),
    )
    assert 1.5 <= result.x.min() <= result.x.max() <= 6


@pytest.mark.parametrize(
    ("penalty", "coupling", "noise", "shape"),
    [
        *(("tv", "nuclear", noise, (3, 3, 4)) for noise in NOISES),
        ("tv", "nuclear", "gaussian", (3, 2, 2, 3)),
        ("tv", "nuclear", "gaussian", (2, 2, 2, 3)),
        ("tgv", "nuclear", "gaussian", (3, 3, 4)),
        ("tv", "separate", "gaussian", (3, 3, 4)),
        ("huber", "separate", "impulse", (3, 3, 4)),
        ("tv", "frobenius", "gaussian", (3, 9)),
    ],
)
def test_colour_couplings(penalty, coupling, noise, shape):
    check(counts(*shape), 0.6, penalty=penalty, coupling=coupling, noise=noise, channel_axis=0)


def test_without_a_gap_the_estimate_still_holds(rng):
    check(counts(5, 6), 0.5, penalty="tgv", missing=rng.random((5, 6)) < 0.3, certified=False)


@pytest.mark.parametrize(
    ("method", "penalty"),
    [("chains", "tv-aniso"), *(("fista", p) for p in PENALTIES if p != "tgv")],
)
@pytest.mark.parametrize("shape", [(2, 11), (2, 5, 6), (1, 3, 3, 4)])
def test_the_other_methods(method, penalty, shape, rng):
    weight = rng.uniform(0.2, 1, shape[1:]) if penalty.startswith("tv") else 0.5
    check(
        counts(*shape),
        weight,
        method,
        penalty=penalty,
        channel_axis=0,
        coupling="separate",
        spacing=1.5,
        bounds=(1.2, 5),
        data_weights=0.8,
    )


@pytest.mark.parametrize("method", ["auto", "pdhg", "fista", "chains"])
@pytest.mark.parametrize(("weight", "low"), [(0, 0), (0.25, 0.125), (1, 0.5)])
def test_a_step_in_closed_form(method, weight, low):
    result = ew.denoise([0, 0, 1, 1], weight, method=method, tol=1e-9, max_iter=10**6)
    np.testing.assert_allclose(result.x, [low, low, 1 - low, 1 - low], atol=5e-5)


@pytest.mark.parametrize("axis", [0, 1, 2, -1])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_pure_colour_is_unchanged(axis, penalty):
    red = np.moveaxis(np.ones((3, 3, 1)) * [1, 0, 0], 2, axis)
    for weight in (0.5, "auto"):
        assert np.array_equal(ew.denoise(red, weight, penalty, channel_axis=axis).x, red)


@pytest.mark.parametrize(
    ("penalty", "method"), [("tv", "pdhg"), ("tv", "fista"), ("tv-aniso", "chains")]
)
def test_two_halves(penalty, method):
    image = np.repeat([[0.0, 1.0]], 64, axis=1).repeat(128, axis=0)
    np.testing.assert_allclose(
        ew.denoise(image, 8, penalty, method=method, tol=1e-6, max_iter=10**5).x,
        0.125 + 0.75 * image,
        atol=1e-3,
    )
    if method != "chains":
        with pytest.warns(ew.ConvergenceWarning, match="not converged"):
            assert not ew.denoise(image, 8, method=method, max_iter=3).converged


@pytest.fixture(scope="module")
def camera():
    clean = data.camera()[100:228, 180:308] / 255
    return clean, clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)


@pytest.mark.parametrize("penalty", PENALTIES[:4])
@pytest.mark.parametrize("noise", NOISES)
def test_scale_changes_neither_picture_nor_effort(camera, penalty, noise):
    image = np.abs(camera[1][:48, :48])
    plain = ew.denoise(image, 0.3, penalty, noise)
    for scale in (1e-6, 2000):
        scaled = ew.denoise(
            scale * image, 0.3 * (scale if noise == "gaussian" else 1), penalty, noise
        )
        assert scaled.iterations == plain.iterations
        np.testing.assert_allclose(scaled.x / scale, plain.x, atol=1e-6)


@pytest.mark.parametrize(
    "shape", [(50_000,), (300, 170), (9, 9000), (40, 70, 300), (3, 200, 200), (20, 6, 9, 40)]
)
def test_blocked_sweeps_equal_whole_passes(shape, rng):
    image, gradient = rng.random(shape), ew.Gradient(shape)
    step, dual, ahead, t = gradient.norm() ** -2, 0, np.zeros(gradient.range), 1
    for _ in range(19):
        new = ew.L21(0.2).prox_conjugate(
            ahead
            + step * (gradient @ np.clip(image - gradient.T @ ahead, image.min(), image.max()))
        )
        next_t = (1 + np.sqrt(1 + 4 * t * t)) / 2
        ahead, dual, t = new + (t - 1) / next_t * (new - dual), new, next_t
    result = ew.denoise(image, 0.2, method="fista", tol=0, max_iter=19)
    np.testing.assert_allclose(result.x, image - gradient.T @ dual, atol=1e-10)


@pytest.mark.parametrize(
    ("penalty", "method"),
    [("tv", "pdhg"), ("tv", "fista"), ("tv-aniso", "chains"), ("tgv", "pdhg")],
)
def test_warm_starts_and_float32(camera, penalty, method):
    image = camera[1].astype(np.float32)
    cold = ew.denoise(image, 0.2, penalty, method=method)
    fine = ew.denoise(camera[1], 0.2, penalty, method=method, tol=1e-5)
    assert cold.x.dtype == np.float32
    assert cold.gap >= 1 - fine.objective / cold.objective > -2e-5
    assert ew.denoise(image, 0.2, penalty, method=method, x0=fine).iterations <= cold.iterations / 2


@pytest.mark.parametrize(
    ("noise", "penalty"),
    [*itertools.product(NOISES, ["tv"]), *(("gaussian", p) for p in PENALTIES[1:])],
)
def test_the_automatic_weight_is_near_the_best(camera, noise, penalty, rng):
    clean = 30 * camera[0]
    noisy, level = {
        "gaussian": (30 * camera[1], 3),
        "impulse": (
            np.where(rng.random(clean.shape) < 0.2, 30 * rng.integers(0, 2, clean.shape), clean),
            0.2,
        ),
        "poisson": (rng.poisson(clean), 1),
    }[noise]
    auto = ew.denoise(noisy, "auto", penalty, noise)
    others = [
        ew.denoise(noisy, auto.weight * f, penalty, noise, tol=1e-3) for f in (0.5, 0.7, 1.4, 2)
    ]
    assert np.std(auto.x - clean) <= 1.05 * min(np.std(other.x - clean) for other in others)
    assert auto.noise_level == pytest.approx(level, rel=0.2)


def test_solve_recognises_denoising(camera):
    image = camera[1]
    objective = (
        2 * ew.LeastSquares(image)
        + 0.2 * ew.Huber(0.01) @ ew.Gradient(image.shape, spacing=2)
        + ew.Box(0.2, 0.8)
    )
    result = ew.solve(objective)
    assert result.gap <= 1e-4
    assert result.objective == pytest.approx(objective(result.x), rel=1e-12)
    assert result.objective == pytest.approx(
        ew.solvers.NestedPDHG().solve(objective).objective, rel=2e-4
    )


def test_a_masked_array_marks_missing_samples():
    signal = np.ma.masked_invalid([1, 1, np.nan, 1, 1])
    np.testing.assert_allclose(ew.denoise(signal, 0.1).x, 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weight": -1}, "negative"),
        ({"weight": np.nan}, "NaN"),
        ({"weight": np.inf}, "infinity"),
        ({"weight": "best"}, "auto"),
        ({"weight": np.ones((3, 3))}, "must fit"),
        ({"noise": "pink"}, "gaussian"),
        ({"penalty": "l7"}, "unknown penalty"),
        ({"channel_axis": 2}, "channel_axis"),
        ({"spacing": (1, 2, 3)}, "spacing"),
        ({"bounds": (1, 0)}, "ascend"),
        ({"missing": np.ones((4, 5))}, "every sample"),
        ({"method": "chains"}, "tv-aniso"),
        ({"x0": np.ones(3)}, "x0"),
        ({"image": [[1, np.nan]]}, r"image\[0, 1\] is NaN"),
        ({"image": [-1, 1], "noise": "poisson"}, r"image\[0\] is -1"),
        ({"image": np.ones((2,) * 5)}, "1 to 4 axes"),
        ({"image": []}, "nothing"),
        ({"image": [1j]}, "complex"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        ew.denoise(**{"image": counts(4, 5), "weight": 1} | options)


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e19, 0), (1, 273)])
@pytest.mark.parametrize("penalty", ["tv", "tgv"])
def test_awkward_float32_data_keep_a_true_gap(camera, scale, offset, penalty):
    image = (scale * camera[1][:32, :32] + offset).astype(np.float32)
    result = ew.denoise(image, 0.1 * scale, penalty, tol=1e-3)
    best = ew.denoise(image.astype(float), 0.1 * scale, penalty, tol=1e-6).objective
    assert result.x.dtype == np.float32
    assert -2e-6 <= 1 - best / result.objective <= result.gap <= 1e-3


@pytest.mark.parametrize("penalty", ["tv", "tv-aniso", "tgv"])
def test_a_huge_weight_leaves_the_mean(camera, penalty):
    image = camera[1].astype(np.float32)
    np.testing.assert_allclose(ew.denoise(image, 1e8, penalty).x, image.mean(), rtol=1e-6)


def test_sparse_counts_are_smoothed(rng):
    result = ew.denoise(rng.poisson(0.03, (96, 96)), noise="poisson", tol=1e-2)
    assert result.noise_level == pytest.approx(1, rel=0.2)
    assert result.x.std() < 0.03
