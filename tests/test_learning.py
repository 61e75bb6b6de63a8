import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from scipy import ndimage, optimize, signal
from sklearn import datasets
from sklearn.multiclass import OneVsOneClassifier
from sklearn.svm import LinearSVC

import edgewise as ew
from edgewise import learning
from reference import dense, minimum, psnr


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("count", "features"), [(9, 5), (70, 33)])
def test_codes_match_cvxpy_with_a_true_gap(rng, dtype, count, features):
    atoms, samples = rng.standard_normal((count, features)), rng.standard_normal((8, features))
    codes = cp.Variable((8, count))
    best = minimum(cp.sum_squares(codes @ atoms - samples) / 2 + 0.7 * cp.sum(cp.abs(codes)))
    for tol in 1e-1, 1e-4:
        result = learning.Dictionary(atoms).encode(samples.astype(dtype), 0.7, tol=tol)
        assert result.x.shape == (8, count) and result.x.dtype == dtype
        assert (
            result.objective * (1 - result.gap)
            <= best * (1 + 1e-6)
            <= result.objective * (1 + 2e-6)
        )


def test_convolutional_codes_match_cvxpy(rng):
    filters, image = rng.standard_normal((2, 3, 3)), rng.standard_normal((5, 6))
    matrix = dense(
        lambda v: sum(signal.convolve2d(v[..., k], filters[k], "valid") for k in (0, 1)), (7, 8, 2)
    )
    codes = cp.Variable(112)
    best = minimum(cp.sum_squares(matrix @ codes - image.ravel()) / 2 + 0.5 * cp.norm1(codes))
    result = learning.Dictionary(filters, convolutional=True).encode(image, 0.5, tol=1e-7)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.x.ravel() == pytest.approx(codes.value, abs=1e-3)


def test_planted_atoms_are_found_and_stationary(rng):
    atoms = rng.standard_normal((10, 16))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    samples = rng.standard_normal((1500, 10)) * (rng.random((1500, 10)) < 0.2) @ atoms
    found = learning.learn_dictionary(samples, 10, 0.2, tol=1e-6)
    assert np.abs(found.atoms @ atoms.T).max(axis=0).min() > 0.99
    rival, codes = cp.Variable((10, 16)), found.result.x
    root = np.linalg.cholesky(codes.T @ codes)
    minimum(
        cp.sum_squares(root.T @ rival - np.linalg.solve(root, codes.T @ samples)),
        [cp.norm(rival, axis=1) <= 1],
    )
    assert found.atoms == pytest.approx(rival.value, abs=1e-3)
    assert found.encode(samples, 0.2, tol=1e-7).objective == pytest.approx(
        found.result.objective, rel=1e-5
    )


def test_dictionaries_beat_tv_at_its_best_weight_on_texture(rng):
    bricks = skimage.data.brick()[:96, :96] / 255
    rows, columns = np.indices((64, 64))
    weave = 0.2 * np.sin(1.1 * np.where(rows > columns, rows + 0.4 * columns, columns))
    for truth, options in (bricks, {}), (weave, {"atoms": 8, "convolutional": True}):
        noisy = rng.normal(truth, 0.06).astype(np.float32)
        by_tv = max(
            psnr(ew.denoise(noisy, weight).x, truth) for weight in np.geomspace(0.01, 0.2, 15)
        )
        assert psnr(learning.learn_patches(noisy, **options).denoise(noisy).x, truth) > by_tv + 1


def test_flat_pictures_and_few_samples_do_no_harm():
    for convolutional in False, True:
        flat = np.full((12, 12), 3.0)
        assert learning.learn_patches(flat, 4, convolutional=convolutional).denoise(
            flat
        ).x == pytest.approx(3)
    assert learning.learn_dictionary(
        [[3.0, 4.0]], 3, 0.5, tol=1e-6
    ).result.objective == pytest.approx(0.5 * 5 - 0.125, rel=1e-4)


@pytest.mark.parametrize("weight", [0.1, 10])
def test_the_svm_matches_cvxpy(rng, weight):
    labels = rng.choice(["cat", "dog"], 60)
    signs = np.where(labels == "dog", 1, -1)
    features = 100 + rng.standard_normal((60, 4)) + 0.5 * signs[:, None]
    centred, normal, offset = features - features.mean(axis=0), cp.Variable(4), cp.Variable()
    size = cp.sum_squares(normal) + cp.square(offset) / np.sum(centred**2) * 60
    best = minimum(
        cp.sum(cp.pos(1 - cp.multiply(signs, centred @ normal + offset))) + weight * size / 2
    )
    found = learning.svm(features, labels, weight, tol=1e-5, max_iter=10**5)
    assert found.results[0].objective == pytest.approx(best, rel=1e-4)
    assert features @ found.normals[0] + found.offsets[0] == pytest.approx(
        centred @ normal.value + offset.value, abs=0.05
    )
    assert np.mean(found.predict(features) == labels) > 0.8


@pytest.mark.parametrize("weight", [1, 0.01])
def test_unscaled_features_need_no_tuning(weight):
    features, labels = datasets.load_breast_cancer(return_X_y=True)
    centred = features - features.mean(axis=0)
    design, x = np.c_[centred, np.full(569, np.linalg.norm(centred) / 569**0.5)], cp.Variable(31)
    best = minimum(
        cp.sum(cp.pos(1 - cp.multiply(2 * labels - 1, design @ x))) + weight * cp.sum_squares(x) / 2
    )
    found = learning.svm(features, labels, weight)
    assert found.results[0].objective == pytest.approx(best, rel=2e-3)
    assert np.mean(found.predict(features) == labels) > 0.95


@pytest.mark.parametrize("scale", [1, 65535])
def test_inversion_suits_any_unit_and_a_restricted_domain(rng, scale):
    picture = 0.05 + np.kron(rng.random((3, 3)), np.ones((5, 5)))
    found = learning.invert_map(
        lambda x: x, lambda x, v: v, scale * picture, 1e-6 * picture, 0.01 * scale, max_iter=500
    )
    assert found.x / scale == pytest.approx(picture, abs=0.02)
    found = learning.invert_map(np.log, lambda x, v: v / x, np.log(picture), picture**0, 0.01)
    assert found.x == pytest.approx(picture, abs=0.02)


@pytest.mark.parametrize("coded", [False, True])
def test_digits_are_within_a_point_of_linear_svc(coded):
    features, labels = datasets.load_digits(return_X_y=True)
    features = features.astype(np.float32) / 16
    if coded:
        codes = learning.learn_dictionary(features[::2], 64, 0.3).encode(features, 0.3).x
        features = np.hstack([codes, codes**2])
    ours = np.mean(learning.svm(features[::2], labels[::2]).predict(features[1::2]) == labels[1::2])
    for peer in LinearSVC(), OneVsOneClassifier(LinearSVC(loss="hinge", max_iter=10**5)):
        assert (
            ours > peer.fit(features[::2], labels[::2]).score(features[1::2], labels[1::2]) - 0.01
        )
    assert ours > 0.93


@pytest.mark.parametrize("bounds", [None, (0.2, 0.9)])
def test_an_inversion_ends_where_scipy_does(rng, bounds):
    def blur(x):
        return ndimage.uniform_filter(x, (3, 3, 1), mode="wrap")

    def forward(x):
        return np.tanh(blur(x))

    def vjp(x, v):
        return blur(v * (1 - forward(x) ** 2))

    target, start = forward(rng.random((6, 6, 2))), np.full((6, 6, 2), 0.5)

    def total(flat):
        x = flat.reshape(start.shape)
        slopes = np.sqrt(
            sum(np.diff(x, axis=k, append=x.take([-1], k)) ** 2 for k in (0, 1)).sum(axis=-1)
        )
        return np.sum((forward(x) - target) ** 2) / 2 + 0.003 * np.sum(
            np.where(slopes < 0.1, slopes**2 / 0.2, slopes - 0.05)
        )

    rival = optimize.minimize(total, start.ravel(), bounds=bounds and [bounds] * 72, tol=1e-13)
    found = learning.invert_map(
        forward, vjp, target, start, 0.003, -1, delta=0.1, bounds=bounds, tol=1e-7
    )
    assert found.method == "IPiano"
    assert [found.objective, total(found.x)] == pytest.approx([rival.fun] * 2, rel=1e-5)


def test_bad_input_is_named():
    patches, eye = learning.Dictionary(np.ones((3, 4, 4))), np.eye(3)
    for call, message in [
        (lambda: patches.encode(np.ones((2, 16)), 1), "but an atom has"),
        (lambda: patches.denoise(eye), "at least 4 x 4"),
        (lambda: learning.Dictionary(eye).denoise(eye), "square atoms"),
        (lambda: learning.learn_dictionary(eye, 2, 0), "weight must be"),
        (lambda: learning.learn_dictionary(eye * np.nan, 2, 1), r"samples\[0, 0\] is NaN"),
        (lambda: learning.svm(eye, [1, 1, 1]), "at least 2 classes"),
        (lambda: learning.svm(eye, [1, 2, 2.5]), "must name a class"),
        (
            lambda: learning.invert_map(np.tanh, lambda x, v: -v, eye, eye, 1),
            "points the other way",
        ),
        (lambda: learning.svm(eye, [1, 2]), "labels has shape"),
        (lambda: learning.svm(eye, [1, 2, 3]).predict(np.eye(4)), "learned from 3"),
        (lambda: learning.invert_map(np.ravel, lambda x, v: v, eye, eye, 1), "forward gives shape"),
        (
            lambda: learning.invert_map(np.ravel, lambda x, v: v, eye.ravel(), eye, 1),
            "vjp gives shape",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
