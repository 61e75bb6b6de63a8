"""With certify=True every reported gap is true, and a converged one is within the tolerance."""

import json
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from scipy import signal

import edgewise as ew
from edgewise import solvers
from edgewise import tomography as tomo
from edgewise._cli import main
from reference import crosshole, gradient_penalty, huber, minimum, picture_penalty
from test_deblur import KERNEL, blocks, blur_matrix, misfit
from test_mri import encoding_misfit, random_scan

LOCAL = ["tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian"]
PENALTIES = [*LOCAL, "haar", "cdf42"]
precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def assert_true_gaps(result, best):
    objectives, gaps = result.history["objective"], result.history["gap"]
    finite = np.isfinite(objectives)
    assert np.all(gaps[finite] >= 1 - (best + 1e-8 * abs(best)) / objectives[finite])


def assert_proven(result, best, tol=1e-3):
    assert result.converged and result.gap <= tol
    assert result.objective == pytest.approx(best, rel=3 * tol)
    assert_true_gaps(result, best)


@cache
def blurred(penalty, noise, bounds):
    rng = np.random.default_rng(5)
    y = (blocks((8, 7), rng) - 1.9 + 0.1 * rng.random((8, 7))).astype(np.float32).astype(float)
    x = cp.Variable(99, nonneg=noise == "poisson")
    limits = [] if bounds is None else [x >= bounds[0], x <= (bounds[1] or 100)]
    fit = misfit(noise, blur_matrix((11, 9)) @ x, y.ravel())
    return y, minimum(fit + 0.05 * picture_penalty(penalty, x, 1, (11, 9), 0.1), limits)


@precisions
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    ("noise", "bounds"),
    [
        ("gaussian", None),
        ("gaussian", (0.5, None)),
        ("gaussian", (0.5, 0.875)),
        ("impulse", None),
        ("poisson", None),
    ],
)
def test_deblurring(penalty, noise, bounds, dtype):
    y, best = blurred(penalty, noise, bounds)
    options = {"bounds": bounds, "delta": 0.1, "tol": 1e-3, "certify": True}
    assert_proven(ew.deblur(y.astype(dtype), KERNEL, 0.05, penalty, noise, **options), best)


@pytest.mark.parametrize("penalty", ["tv", "tgv"])
@pytest.mark.parametrize("count", [1, 3, 10, 40])
def test_a_solve_that_is_cut_short_has_a_true_gap_and_the_usual_iterate(penalty, count):
    y, best = blurred(penalty, "gaussian", None)
    plain, proven = (
        ew.deblur(y, KERNEL, 0.05, penalty, tol=0, max_iter=count, certify=certify)
        for certify in (False, True)
    )
    assert plain.gap is None and np.array_equal(plain.x, proven.x)
    assert_true_gaps(proven, best)
    assert count < 40 or proven.gap < 0.5


@pytest.mark.parametrize("penalty", ["tv", "tgv", "hessian", "haar"])
def test_a_wide_blur_that_leaves_samples_unseen(rng, penalty):
    kernel = np.tril(np.ones((13, 13))) / 91
    scene = skimage.data.camera()[100:164, 200:264] / 255
    y = signal.fftconvolve(scene, kernel, "valid") + 0.01 * rng.standard_normal((52, 52))
    best = ew.deblur(y, kernel, 1e-3, penalty, tol=0, max_iter=3000).objective
    found = ew.deblur(y.astype(np.float32), kernel, 1e-3, penalty, tol=1e-3, certify=True)
    assert_proven(found, best)


def test_fine_gaps_need_double_precision():
    y, best = blurred("tv", "gaussian", None)
    assert_proven(ew.deblur(y, KERNEL, 0.05, tol=1e-7, certify=True), best, 1e-7)
    with pytest.warns(ew.ConvergenceWarning, match="float64"):
        single = ew.deblur(y.astype(np.float32), KERNEL, 0.05, tol=1e-7, certify=True)
    assert single.status == "rounding" and single.gap < 1e-4
    assert_true_gaps(single, best)


def test_colours_and_missing_samples(rng):
    y, missing = blocks((8, 7, 2), rng), rng.random((8, 7)) < 0.3
    x, seen = cp.Variable(198), np.tile(~missing.ravel(), 2)
    fit = misfit("gaussian", blur_matrix((11, 9), 2)[seen] @ x, np.moveaxis(y, 2, 0).ravel()[seen])
    best = minimum(fit + 0.05 * picture_penalty("tv", x, 2, (11, 9), 0))
    assert_proven(ew.deblur(y, KERNEL, 0.05, missing=missing, certify=True), best, 1e-4)


@precisions
@pytest.mark.parametrize("penalty", PENALTIES)
def test_inpainting(rng, penalty, dtype):
    image, missing = rng.random((7, 8)).astype(dtype), rng.random((7, 8)) < 0.5
    x = cp.Variable(56)
    cost = picture_penalty(penalty, x, 1, (7, 8), 0.1)
    best = minimum(cost, [x[~missing.ravel()] == image[~missing]])
    assert_proven(ew.inpaint(image, missing, penalty, delta=0.1, certify=True), best)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("penalty", [*PENALTIES, "shearlet"])
def test_mri(rng, penalty, dtype):
    shape = (8, 8) if penalty == "shearlet" else (6, 7)
    kspace, maps = (part.astype(dtype) for part in random_scan(rng, shape))
    x = cp.Variable(2 * np.prod(shape))
    roughness = picture_penalty(penalty, x, 2, shape, 0.1, moduli=True)
    best = minimum(encoding_misfit(kspace, maps, x) + 0.2 * roughness)
    found = ew.mri(kspace, 0.2, penalty, coil_maps=maps, delta=0.1, tol=1e-3, certify=True)
    assert_proven(found, best)


@precisions
@pytest.mark.parametrize("bounds", [None, (0.8, 0.99)])
@pytest.mark.parametrize("penalty", ["tv", "tv-aniso", "huber", "smooth"])
def test_tomography(penalty, bounds, dtype):
    rays, grid, _ = crosshole(sensors=7)
    s = cp.Variable(grid.size)
    matrix = tomo.ray_matrix(grid, rays.sources, rays.receivers).to_scipy()
    slopes = ew.Gradient(grid).to_scipy() @ s
    best = minimum(
        cp.sum_squares((matrix @ s - rays.times) / rays.errors) / 2
        + 30 * gradient_penalty(penalty, slopes, 2, 0.1, grid.measures.ravel()),
        [] if bounds is None else [s >= 1 / bounds[1], s <= 1 / bounds[0]],
    )
    options = {"bounds": bounds, "delta": 0.1, "dtype": dtype, "tol": 1e-3, "certify": True}
    assert_proven(tomo.invert(rays, grid, penalty, 30, **options).result, best)


@pytest.mark.parametrize(
    "options",
    [
        *({"penalty": name, "weight": 30} for name in PENALTIES[4:]),
        {"weight": 30, "robust": True},
        {"weight": 30, "fixed": np.arange(200).reshape(10, 20) < 30},
        {"weight": "constrained"},
        {"penalty": "smooth", "weight": 200, "terms": True},
        {"penalty": "smooth", "weight": 200, "anisotropy": True},
    ],
)
def test_other_inversions_against_a_long_solve(options):
    rays, grid, _ = crosshole(sensors=7)
    options = options | {"dtype": np.float64}
    best = tomo.invert(rays, grid, tol=0, max_iter=5000, **options).result.objective
    assert_proven(tomo.invert(rays, grid, tol=1e-3, certify=True, **options).result, best)


def test_the_search_is_unchanged_and_the_file_keeps_the_gap(tmp_path):
    rays, grid, _ = crosshole(noise=0.05)
    plain, proven = tomo.invert(rays, grid), tomo.invert(rays, grid, certify=True)
    assert np.array_equal(plain.trials, proven.trials)
    assert plain.result.gap is None and proven.result.gap <= 1e-4
    proven.save(tmp_path / "model.npz")
    assert tomo.load_model(tmp_path / "model.npz").result.gap == proven.result.gap


def regression(dtype=np.float64):
    rng = np.random.default_rng(2)
    matrix, y = rng.standard_normal((40, 25)).astype(dtype), rng.standard_normal(40).astype(dtype)
    return matrix, y, cp.Variable(25)


@precisions
@pytest.mark.parametrize(
    "name",
    ["NestedPDHG", "PDHG", "CondatVu", "GISTA", "PD3O", "ADMM", "SplitBregman", "LinearisedADMM"],
)
def test_solvers_with_duals(name, dtype):
    matrix, y, x = regression(dtype)
    best = minimum(cp.sum_squares(matrix @ x - y) / 2 + 2 * cp.norm1(cp.diff(x)), [x >= 0])
    objective = ew.LeastSquares(y) @ matrix + 2 * ew.L1() @ ew.Gradient((25,)) + ew.Box(0, np.inf)
    assert_proven(getattr(solvers, name)().solve(objective, certify=True), best, 1e-4)


@pytest.mark.parametrize("name", ["FISTA", "ISTA", "NestedPDHG", "WorkingSets", "Homotopy"])
def test_the_lasso(name):
    matrix, y, x = regression()
    best = minimum(cp.sum_squares(matrix @ x - y) / 2 + 3 * cp.norm1(x))
    objective = ew.LeastSquares(y) @ matrix + 3 * ew.L1()
    result = getattr(solvers, name)().solve(objective, certify=True)
    assert result.converged and 1 - best / result.objective - 1e-8 <= result.gap <= 1e-4


@precisions
@pytest.mark.parametrize("form", ["squares", "robust", "hinge", "ball", "cone", "simplex"])
def test_other_terms(form, dtype):
    matrix, y, x = regression(dtype)
    miss, squares = matrix @ x - y, ew.LeastSquares(y) @ matrix
    ours, theirs, limits = {
        "squares": (squares, cp.sum_squares(miss) / 2, []),
        "robust": (
            ew.Huber(0.5).shifted(y) @ matrix + ew.L1() @ ew.Gradient((25,)),
            huber(miss, 0.5) + cp.norm1(cp.diff(x)),
            [],
        ),
        "hinge": (
            ew.Hinge(np.sign(y)) @ matrix + ew.L1(),
            cp.sum(cp.pos(1 - cp.multiply(np.sign(y), matrix @ x))) + cp.norm1(x),
            [],
        ),
        "ball": (ew.Ball(5, y) @ matrix + ew.L1(), cp.norm1(x), [cp.norm(miss) <= 5]),
        "cone": (
            squares + ew.Box(0, np.inf) @ matrix[:9],
            cp.sum_squares(miss) / 2,
            [matrix[:9] @ x >= 0],
        ),
        "simplex": (squares + ew.Simplex(), cp.sum_squares(miss) / 2, [x >= 0, cp.sum(x) == 1]),
    }[form]
    result = solvers.NestedPDHG().solve(ours, certify=True)
    assert_proven(result, minimum(theirs, limits), 1e-4)


@pytest.mark.filterwarnings("ignore::edgewise.ConvergenceWarning")
@precisions
def test_badly_scaled_columns_give_no_false_gap(dtype):
    matrix, y, _ = regression(dtype)
    best = np.linalg.lstsq(matrix.astype(float), y.astype(float))[1][0] / 2
    scaled = ew.LeastSquares(y) @ (matrix * 2 ** np.arange(-12, 13, dtype=dtype))
    for solver in solvers.FISTA(), solvers.NestedPDHG():
        assert_true_gaps(solver.solve(scaled, max_iter=500, certify=True), best)


def test_a_plain_checkpoint_is_carried_on_to_a_proof(tmp_path):
    y, best = blurred("tv", "gaussian", None)
    options = {"tol": 1e-3, "checkpoint": tmp_path / "state"}
    plain = ew.deblur(y, KERNEL, 0.05, **options)
    proven = ew.deblur(y, KERNEL, 0.05, certify=True, **options)
    assert proven.iterations >= plain.iterations
    assert 1 - best / proven.objective <= proven.gap <= 1e-3


def test_refusals_name_their_cause():
    matrix, y, _ = regression()
    squares = ew.LeastSquares(y) @ matrix
    with pytest.raises(ValueError, match=r"cannot certify: L0 is not convex"):
        ew.solve(squares + ew.L0(), certify=True)
    with pytest.raises(ValueError, match="'log' is not convex"):
        ew.deblur(np.eye(9), KERNEL, 1, "log", certify=True)
    with pytest.raises(ValueError, match="Subgradient keeps no duals"):
        solvers.Subgradient().solve(squares + ew.L1(), certify=True)
    own = ew.CustomFunction(value=lambda x: x @ x / 2, gradient=lambda x: x, lipschitz=1)
    with pytest.raises(ValueError, match=r"conjugate of .* is not known"):
        ew.solve(squares + own, certify=True)


def test_the_commands_report_a_gap(rng, tmp_path, capsys):
    rays = crosshole(sensors=7)[0]
    table = np.column_stack([rays.sources, rays.receivers, rays.times])
    np.savetxt(tmp_path / "rays.txt", table, header="x1 z1 x2 z2 time")
    image, kernel, holes, kspace = (tmp_path / f"{name}.npy" for name in "abcd")
    np.save(image, blocks((12, 12), rng) + 0.1 * rng.random((12, 12)))
    np.save(kernel, KERNEL)
    np.save(holes, np.eye(12))
    np.save(kspace, np.fft.fftshift(np.fft.fft2(np.load(image))))
    for words in (
        ["deblur", image, "--kernel", kernel],
        ["inpaint", image, "--missing", holes, "--penalty", "tgv"],
        ["mri", kspace],
        ["tomo", tmp_path / "rays.txt"],
    ):
        assert main([*map(str, words), "--certify", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["gap"] <= 1e-3
