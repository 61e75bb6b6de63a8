"""Least squares and the lasso, whatever the scales of the data."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import edgewise as ew

CG = ew.solvers.ConjugateGradients()


def design(rng, kind, rows=600, columns=150):
    K = rng.standard_normal((rows, columns))
    if kind == "scaled":
        return K * np.logspace(-3, 3, columns)
    if kind == "uncentred":
        return np.c_[np.ones(rows), K[:, 1:] + 1e4]
    if kind == "twins":
        return np.c_[K[:, 10:], K[:, -10:] + 1e-7 * K[:, :10]]
    if kind == "singular":
        return np.c_[K[:, 10:], K[:, -10:]]
    if kind == "cubic":
        return np.vander(np.linspace(1980, 2020, rows), 4)
    if kind == "graded":
        left, _, right = np.linalg.svd(K, full_matrices=False)
        return left * np.logspace(0, -8, columns) @ right
    return K


def optimum(K, y):
    unit = K / np.linalg.norm(K.astype(float), axis=0)
    return np.sum((unit @ np.linalg.lstsq(unit, y.astype(float))[0] - y) ** 2) / 2


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize(
    "kind", ["plain", "scaled", "uncentred", "twins", "singular", "cubic", "graded"]
)
def test_least_squares_reach_their_tolerance(rng, kind, form):
    K = design(rng, kind)
    y = rng.standard_normal(len(K)) + 1e6 * K[:, -1] / np.abs(K[:, -1]).max()
    found = CG.solve(ew.LeastSquares(y) @ form(K))
    assert found.converged
    assert found.iterations <= (60 if kind in ("plain", "scaled") else 170)
    assert np.sum((K @ found.x - y) ** 2) / 2 == pytest.approx(optimum(K, y), rel=1e-4)


@pytest.mark.parametrize("kind", ["plain", "scaled", "singular"])
@pytest.mark.parametrize("offset", [0, 1e3, 1e6])
def test_float32_least_squares_converge_or_say_why_not(rng, kind, offset):
    K = np.c_[design(rng, kind), np.ones(600)].astype(np.float32)
    y = (rng.standard_normal(600) + offset).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ew.ConvergenceWarning)
        found = CG.solve(ew.LeastSquares(y) @ K)
    error = np.sum((K @ found.x.astype(float) - y) ** 2) / 2 / optimum(K, y) - 1
    assert error <= 1e-3 if found.converged else (offset, found.status) == (1e6, "rounding")


def test_many_scaled_unknowns_take_few_steps(rng):
    K = sparse.random(12000, 3000, 0.004, "csr", rng=rng, data_rvs=rng.standard_normal)
    y, scales = rng.standard_normal(12000), sparse.diags(10 ** rng.uniform(-3, 3, 3000))
    even, uneven = (CG.solve(ew.LeastSquares(y) @ aslinearoperator(A)) for A in (K, K @ scales))
    assert uneven.objective == pytest.approx(even.objective, rel=1e-6)
    assert uneven.iterations <= even.iterations + 10 <= 100


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_wide_system_gets_its_shortest_solution(rng, dtype):
    K = (rng.standard_normal((40, 200)) * rng.uniform(0.3, 3, 200)).astype(dtype)
    y = rng.standard_normal(40).astype(dtype)
    found = CG.solve(ew.LeastSquares(y) @ K)
    assert found.converged
    assert np.allclose(found.x, np.linalg.pinv(K) @ y, atol=1e-5)


@pytest.mark.parametrize("penalty", [0, 0.1])
def test_regression_resumes_to_the_same_bits(rng, tmp_path, penalty):
    objective = (
        ew.LeastSquares(rng.standard_normal(600)) @ design(rng, "scaled") + penalty * ew.L1()
    )
    solve = ew.solve if penalty else CG.solve
    with pytest.warns(ew.ConvergenceWarning):
        solve(objective, max_iter=2, check_every=1, checkpoint=tmp_path / "state")
    resumed = solve(objective, check_every=1, checkpoint=tmp_path / "state")
    assert np.array_equal(resumed.x, solve(objective, check_every=1).x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_solve_takes_a_lasso_by_working_sets(rng, dtype, form):
    K = (rng.standard_normal((300, 900)) * (rng.random((300, 900)) < 0.2)).astype(dtype)
    y, trust, prices = (rng.uniform(0.5, 2, size).astype(dtype) for size in (300, 300, 900))
    trust[:5] = 0
    objective = 3 * ew.L1(prices) + 0.5 * ew.LeastSquares(y, trust) @ form(K)
    best = ew.solvers.Homotopy().solve(objective).objective
    found = ew.solve(objective)
    assert (found.method, found.x.dtype) == ("WorkingSets", dtype)
    assert -1e-6 <= 1 - best / objective(found.x.astype(float)) <= found.gap <= 1e-4
    (of_penalty, _), (of_misfit, _) = found._memory
    assert np.allclose(3 * of_penalty, -0.5 * K.T @ of_misfit, atol=1e-4)
    assert ew.solve(objective, found).iterations == 1


@pytest.mark.filterwarnings("ignore::edgewise.ConvergenceWarning")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("y", "weight"), [(1e4, 1e-6), (1e4, 1), (7e8, 1e-12), (1e15, 1e-17), (1, 0.1)]
)
def test_a_gap_allows_for_rounding(dtype, y, weight):
    A, data = np.array([[3]], dtype), np.array([y], dtype)
    objective = ew.LeastSquares(data) @ A + weight * ew.L1()
    target, price = Fraction(float(data[0])), Fraction(weight)

    def value(x):
        return (3 * x - target) ** 2 / 2 + price * abs(x)

    for found in [
        ew.sparse.lasso(A, data, weight, max_iter=200),
        ew.sparse.lasso(aslinearoperator(A), data, weight, max_iter=200),
        ew.sparse.lasso_path(A, data, weight).result,
        ew.solvers.Homotopy().solve(objective, tol=1e-6),
        ew.solvers.DecreasingISTA().solve(objective, tol=1e-6, max_iter=1000),
        ew.solvers.DomainDecomposition(1).solve(objective, tol=1e-6, max_iter=200),
        ew.solve(objective, tol=1e-6, max_iter=200),
    ]:
        error = 1 - value((3 * target - price) / 9) / value(Fraction(float(found.x[0])))
        assert found.gap is None or found.gap >= error, found
        assert not found.converged or error <= 1e-6, found


def test_a_radius_that_float32_cannot_keep_is_reported():
    with pytest.warns(ew.ConvergenceWarning, match="float64"):
        found = ew.sparse.bpdn(np.float32([[3]]), np.float32([1e4]), 1e-5)
    assert found.status == "rounding"
    assert found.gap >= abs(3 * float(found.x[0]) - 1e4) / 1e-5 - 1.001
