"""The method that `solve` and `invert` take for long rays over a surface."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import edgewise as ew
from edgewise import tomography as tomo
from reference import crosshole, group_norms, minimum, sphere_points

GRIDS = {
    "sphere": tomo.CubedSphere(7),
    "ring": tomo.LatLonGrid(step=12),
    "box": tomo.BoxGrid([(-90, 90), (-180, 180)], (19, 26)),
}


def survey(grid, rng, count=150):
    matrix = tomo.ray_matrix(grid, sphere_points(rng, count), sphere_points(rng, count))
    matrix = matrix.to_scipy()
    matrix = matrix[np.argsort(-np.diff(matrix.indptr))[: count // 2]] / matrix.max()
    truth = np.sign(grid.centers[..., 0] - 20).ravel()
    return matrix, matrix @ truth + 0.3 * rng.standard_normal(matrix.shape[0])


@pytest.mark.parametrize("misfit", ["squares", "absolute", "bounded"])
@pytest.mark.parametrize("weight", [0.02, 2.0])
@pytest.mark.parametrize("name", GRIDS)
def test_it_reaches_the_optimum(name, weight, misfit, rng):
    grid = GRIDS[name]
    matrix, data = survey(grid, rng)
    gradient = ew.Gradient(grid)
    weight /= gradient.norm()
    rays = ew.as_operator(matrix)
    x = cp.Variable(grid.size)
    if misfit == "absolute":
        ours, theirs = ew.L1().shifted(data) @ rays, cp.norm1(matrix @ x - data)
    else:
        ours, theirs = ew.LeastSquares(data) @ rays, cp.sum_squares(matrix @ x - data) / 2
    ours += weight * ew.L21() @ gradient
    theirs += weight * cp.sum(group_norms(gradient.to_scipy() @ x, 2))
    bounded = misfit == "bounded"
    expected = minimum(theirs, [x >= -0.5, x <= 0.8] if bounded else [])
    result = ew.solve(ours + ew.Box(-0.5, 0.8) if bounded else ours, tol=1e-6)
    assert result.method == "FactoredPDHG"
    assert result.objective == pytest.approx(expected, rel=1e-5)
    assert not bounded or -0.5 <= result.x.min() <= result.x.max() <= 0.8


def test_blurs_and_dense_rows_stay_with_the_method_that_suits_them(rng):
    blur = sparse.diags([0.2] * 5, range(-2, 3), shape=(40, 40))
    for matrix in (sparse.kron(blur, blur), rng.random((30, 1600))):
        misfit = ew.LeastSquares(rng.random(matrix.shape[0])) @ matrix
        result = ew.solve(misfit + ew.L21() @ ew.Gradient((40, 40)), tol=0, max_iter=1)
        assert result.method == "NestedPDHG"


@pytest.mark.parametrize("weight", [1e5, 1e7, 1e10])
def test_a_crushing_weight_gives_the_best_uniform_model_in_single_precision(weight):
    rays, grid, _ = crosshole()
    model = tomo.invert(rays, grid, weight=weight, reference=2, dtype=np.float32)
    best = rays.lengths @ rays.times / (rays.lengths @ rays.lengths)
    np.testing.assert_allclose(model.slowness, best, rtol=1e-3)
    assert model.result.iterations < 300


@pytest.mark.parametrize("penalty", ["tv", "hessian", "tgv"])
def test_trials_that_end_early_rank_weights_as_exact_fits_do(penalty):
    rays, grid, _ = crosshole(noise=0.05, sensors=16)
    model = tomo.invert(rays, grid, penalty, "discrepancy")
    for weight, misfit, _ in model.trials:
        exact = tomo.invert(rays, grid, penalty, weight, tol=1e-6).misfit
        assert misfit == pytest.approx(exact, rel=0.03)
        assert abs(exact - 1) < 0.01 or (misfit > 1) == (exact > 1)


def test_the_search_predicts_to_the_noise_level_where_the_penalty_outweighs_the_misfit():
    rays, grid, _ = crosshole(noise=0.01, sensors=20)
    assert min(held_out for *_, held_out in tomo.invert(rays, grid).trials) < 1.04


@pytest.mark.parametrize("penalty", ["hessian", "tgv"])
def test_large_fronts_give_the_same_bits_on_any_thread_count(penalty, rng):
    ends = sphere_points(rng, 500), sphere_points(rng, 500)
    lengths = tomo.Rays(*ends, np.ones(500)).lengths
    rays, found = tomo.Rays(*ends, lengths / rng.normal(4, 0.05, 500)), set()
    for threads in (1, 3):
        with threadpool_limits(threads, "openmp"):
            model = tomo.invert(rays, tomo.CubedSphere(32), penalty, 1e3, tol=0, max_iter=12)
        found.add(model.slowness.tobytes())
    assert len(found) == 1
