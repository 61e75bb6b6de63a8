"""Weighted functions, sums, several right-hand sides, complex data, pandas and long expressions."""

import copy
import functools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import LogisticRegression

import edgewise as ew


def least(expression, *constraints):
    return cp.Problem(cp.Minimize(expression), list(constraints)).solve(cp.CLARABEL)


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize(
    "nothing",
    [
        0 * ew.L1(),
        ew.L1(0),
        ew.L1(np.zeros(6)),
        0 * ew.L21() @ ew.Gradient(6),
        ew.L21(0) @ ew.Gradient(6),
        ew.L1() @ (0 * ew.Gradient(6)),
        0 * ew.L0(),
        0 * ew.KullbackLeibler(np.ones(6)),
        ew.Huber(1, 0),
        ew.TV1D(0),
        ew.LeastSquares(np.ones(6), 0),
        ew.SeparableSum([0 * ew.L1(), 0 * ew.Linf()], [2, 4]),
    ],
    ids=repr,
)
def test_a_zero_weight_switches_a_term_off(rng, nothing):
    K, y, x0 = rng.standard_normal((12, 6)), rng.standard_normal(12), rng.standard_normal(6)
    found = ew.solve(ew.LeastSquares(y) @ K + nothing, tol=1e-9)
    assert found.converged
    assert np.allclose(found.x, np.linalg.lstsq(K, y)[0], atol=1e-3)
    alone = ew.solve(nothing, x0)
    assert alone.converged
    assert alone.objective == 0
    assert np.allclose(alone.x, x0)


def test_the_lasso_takes_zero_weights(rng):
    A, y = rng.standard_normal((30, 8)), rng.standard_normal(30) + 50
    A[:, 0] = 1
    assert np.allclose(ew.sparse.lasso(A, y, 0).x, np.linalg.lstsq(A, y)[0])
    weights, x = np.r_[0, np.full(7, 3.0)], cp.Variable(8)
    best = least(cp.sum_squares(A @ x - y) / 2 + weights @ cp.abs(x))
    assert ew.sparse.lasso(A, y, weights).objective == pytest.approx(best, rel=1e-5)


def test_a_weighted_function_has_the_members_of_a_function(rng):
    x, f = 3 * rng.standard_normal(9), 2 * ew.L1()
    assert np.allclose(f.prox(x, 0.5), x - np.clip(x, -1, 1))
    assert np.allclose(f.prox_conjugate(x), np.clip(x, -2, 2))
    assert np.allclose(f.dual().prox(x), np.clip(x, -2, 2))
    assert (f.conjugate([1.9]), f.conjugate([2.1])) == (0, np.inf)
    assert np.allclose(f.shifted(1).prox(x), x - np.clip(x - 1, -2, 2))
    assert f.scaled(3)(x) == pytest.approx(6 * np.abs(x).sum())
    assert np.array_equal((0 * ew.L1()).prox(x), x)
    assert not (0 * ew.L1()).prox_conjugate(x).any()
    assert np.array_equal((0 * ew.Box(0, 1)).prox(x), np.clip(x, 0, 1))
    assert ew.check_prox(0.3 * ew.Huber(0.5), 7) < 1e-8
    tv = ew.L1() @ ew.Gradient(9) + ew.LeastSquares(x)
    assert tv.shifted(x**2)(x) == pytest.approx(tv(x - x**2))


W = np.linspace(0, 2, 8)
SUMS = {
    "elastic net": (
        ew.L1(W) + 3 * ew.LeastSquares(1, W),
        lambda u: W @ cp.abs(u) + 1.5 * W @ (u - 1) ** 2,
    ),
    "fused": (0.3 * ew.L1() + ew.TV1D(0.4), lambda u: 0.3 * cp.norm1(u) + 0.4 * cp.tv(u)),
    "sparse group": (ew.L2() + 0.5 * ew.L1(W), lambda u: cp.norm(u) + 0.5 * W @ cp.abs(u)),
    "logistic": (
        ew.Logistic(np.ones(8)) + ew.LeastSquares(),
        lambda u: cp.sum(cp.logistic(-u) + u**2 / 2),
    ),
}


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("is_bounded", [False, True])
def test_the_prox_of_a_sum_matches_cvxpy(rng, name, is_bounded):
    (f, same), x, u = SUMS[name], 3 * rng.standard_normal(8), cp.Variable(8)
    if is_bounded:
        f += ew.Box(-1, 2) + ew.Box(-3, 1)
    if is_bounded and name == "sparse group":
        with pytest.raises(ValueError, match="no prox in closed form"):
            f.prox(x)
        return
    least(same(u) + cp.sum_squares(u - x) / 1.4, *[cp.abs(u) <= 1] * is_bounded)
    assert np.allclose(f.prox(x, 0.7), u.value, atol=2e-4)
    assert np.allclose(x - 0.7 * f.prox_conjugate(x / 0.7, 1 / 0.7), u.value, atol=2e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: (ew.L1() @ np.ones((2, 2))).prox([1, 2]), "no prox in closed form"),
        (lambda: (ew.L1([1, 2]) + ew.TV1D()).prox([1, 2]), "no prox in closed form"),
        (lambda: (ew.Box(0, 1) + ew.Box(2, 3)).prox([1, 2]), "within all its bounds"),
        (lambda: (ew.L1() + ew.L2()).conjugate([1, 2]), "no conjugate"),
        (lambda: (ew.L0() + ew.LeastSquares()).prox_conjugate([1, 2]), "not convex"),
        (lambda: (ew.L1() + ew.LeastSquares()).gradient([1, 2]), "L1 is not smooth"),
        (lambda: ew.Logistic([0, 1]), "must be -1 or 1"),
        (lambda: ew.solve(ew.LeastSquares([1j]) + ew.Box(0, 1)), "Box takes only real"),
        (lambda: ew.Linf()([1j]), "Linf takes only real"),
        (lambda: ew.Ball(1, norm=1).prox([1j]), "norm 2"),
        (lambda: ew.Fourier(2) @ np.array([1j, 1]), "complex_arrays"),
        (lambda: ew.sparse.bpdn(1j * np.eye(2), [1, 2], 0.1), "complex"),
        (lambda: ew.solvers.WorkingSets().solve(ew.LeastSquares([1j]) + ew.L1()), "complex"),
        (lambda: ew.LeastSquares([1, complex(0, np.nan)]), r"y\[1\] is NaN"),
        (lambda: ew.LeastSquares(pd.Series([1, None], dtype="Int64")), r"y\[1\] is NaN"),
    ],
)
def test_what_cannot_be_done_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_gradient_of_an_objective(rng):
    K, labels, x = rng.standard_normal((9, 4)), rng.choice([-1, 1], 9), rng.standard_normal(4)
    f = (
        ew.Logistic(labels) @ K
        + 2 * ew.Huber(0.5)
        + 0 * ew.L1()
        + ew.LeastSquares() @ ew.Gradient(4)
    )
    slopes = [(f(x + move) - f(x - move)) / 2e-6 for move in 1e-6 * np.eye(4)]
    assert np.allclose(f.gradient(x), slopes, atol=1e-6)


def test_the_logistic_prox_is_exact_at_any_scale(rng):
    labels = rng.choice([-1.0, 1.0], 4000)
    x, step = (
        rng.standard_normal(4000) * 10 ** rng.uniform(-3, 4, 4000),
        10 ** rng.uniform(-6, 6, 4000),
    )
    f = ew.Logistic(labels)
    u, v = f.prox(x, step), f.prox_conjugate(x / step, 1 / step)
    slope = -labels * special.expit(-labels * u)
    stiffness = 1 + step * np.abs(slope) * (1 - np.abs(slope))
    assert (np.abs(u - x + step * slope) <= 1e-13 * stiffness * (1 + np.abs(x) + np.abs(u))).all()
    assert np.allclose(v, slope, rtol=1e-8, atol=1e-14)
    assert ew.check_prox(ew.Logistic(labels[:9]), 9) < 1e-12


def test_logistic_regression_matches_scikit_learn(rng):
    K = rng.standard_normal((80, 5))
    labels = np.sign(K[:, 0] + rng.standard_normal(80))
    peer = LogisticRegression(C=2, fit_intercept=False, tol=1e-10).fit(K, labels)
    found = ew.solve(ew.Logistic(labels) @ K + 0.5 * ew.LeastSquares(), tol=1e-10)
    assert np.allclose(found.x, peer.coef_[0], atol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, aslinearoperator])
def test_several_right_hand_sides(rng, form):
    K, Y, D = rng.standard_normal((12, 5)), rng.standard_normal((12, 3)), ew.Gradient(5)
    fit, X = ew.LeastSquares(Y) @ form(K), cp.Variable((5, 3))
    assert np.allclose(ew.solve(fit, tol=1e-10).x, np.linalg.lstsq(K, Y)[0])
    assert np.allclose(ew.solve(fit @ np.eye(5, 2), tol=1e-10).x, np.linalg.lstsq(K[:, :2], Y)[0])
    misfit = cp.sum_squares(K @ X - Y) / 2
    best = least(misfit + cp.sum(cp.abs(cp.diff(X, axis=0))))
    assert ew.solve(ew.L1() @ D + fit, tol=1e-6).objective == pytest.approx(best, rel=1e-5)
    weights = np.arange(1.0, 6) / 3
    best = least(misfit + cp.sum(weights @ cp.abs(X)))
    for callback in None, lambda _: False:
        found = ew.sparse.lasso(form(K), Y, weights, callback=callback)
        assert found.x.shape == (5, 3)
        assert found.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, aslinearoperator])
def test_complex_operators_match_numpy(rng, form):
    M, d, R = complex_normal(rng, 4, 3), complex_normal(rng, 4), rng.standard_normal((2, 3))
    A, F = ew.as_operator(form(M)), ew.Fourier(4, complex_arrays=True)
    for op, matrix in [
        (A, M),
        (A.T, M.T),
        (A.H, M.conj().T),
        (ew.Diagonal(d) @ A - 2j * A, (d[:, None] - 2j) * M),
        (ew.Stack([A, R]), np.vstack([M, R])),
        (F @ A, np.fft.fft(M, axis=0, norm="ortho")),
        (ew.as_operator(R), R),
    ]:
        X = complex_normal(rng, op.shape[1], 2)
        assert np.allclose(op @ X, matrix @ X)
        assert np.allclose(op @ X[:, 0].real, matrix @ X[:, 0].real)
        assert np.allclose(op.to_scipy().toarray(), matrix)
        assert op.norm() == pytest.approx(np.linalg.norm(matrix, 2), rel=0.01)
        assert ew.check_adjoint(op) < 1e-12


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_problems_match_cvxpy(rng, dtype):
    K, y = complex_normal(rng, 10, 6).astype(dtype), complex_normal(rng, 10).astype(dtype)
    x = cp.Variable(6, complex=True)
    fit, misfit = ew.LeastSquares(y) @ K, cp.sum_squares(K @ x - y) / 2
    for objective, best in [
        (fit, least(misfit)),
        (fit + 2 * ew.L1(), least(misfit + 2 * cp.norm1(x))),
        (fit + ew.L21() @ ew.Gradient(6), least(misfit + cp.norm1(cp.diff(x)))),
        (fit + ew.Ball(0.3, 1j), least(misfit, cp.norm(x - 1j) <= 0.3)),
        (ew.L1().shifted(y) @ K.real, least(cp.norm1(K.real @ x - y))),
    ]:
        found = ew.solve(objective)
        assert (found.x.dtype, found.x.shape) == (dtype, (6,))
        assert objective(found.x) == pytest.approx(best, rel=1e-3)
        assert ew.solve(objective, found).objective == pytest.approx(best, rel=1e-3)
    assert ew.sparse.lasso(K, y, 2, tol=1e-4).objective == pytest.approx(
        least(misfit + 2 * cp.norm1(x)), rel=1e-3
    )
    assert np.allclose(fit.gradient(y[:6]), K.conj().T @ (K @ y[:6] - y), atol=1e-4)
    assert np.allclose((2 * ew.L1()).prox(np.array([3 + 4j, 1j], dtype)), [1.8 + 2.4j, 0])
    Y = np.stack([y, 1j * y[::-1]], axis=1)
    assert np.allclose(ew.solve(ew.LeastSquares(Y) @ K).x, np.linalg.lstsq(K, Y)[0], atol=1e-3)


def test_pandas_tables_are_arrays(rng):
    table = pd.DataFrame(
        {"a": rng.standard_normal(9), "b": np.arange(9), "c": np.arange(9) % 2 == 0}
    )
    y, K = pd.Series(rng.standard_normal(9), index=range(9, 0, -1)), table.to_numpy(float)
    for X, data in (table, y), (table.convert_dtypes(), y.convert_dtypes()):
        assert np.allclose(ew.solve(ew.LeastSquares(data) @ X).x, np.linalg.lstsq(K, y)[0])
        assert np.array_equal(
            ew.sparse.lasso(X, data, 0.1).x, ew.sparse.lasso(K, y.to_numpy(), 0.1).x
        )
        assert np.array_equal(ew.tv1d(data, 1), ew.tv1d(y.to_numpy(), 1))
        assert np.allclose(ew.Diagonal(data) @ X, y.to_numpy()[:, None] * K)
    with pytest.raises(TypeError, match="column 'name'"):
        ew.as_operator(table.assign(name="1"))


@pytest.mark.parametrize(
    "combine",
    [lambda A, B: A + B, lambda A, B: A @ B, lambda A, B: B @ A, lambda A, B: 0.5 * A + B],
    ids=["sum", "product", "product from the left", "nested"],
)
def test_long_expressions(rng, tmp_path, combine):
    parts, y = np.eye(3) + 0.01 * rng.standard_normal((1500, 3, 3)), rng.standard_normal(3)
    matrix = functools.reduce(combine, parts)
    op = functools.reduce(combine, map(ew.as_operator, parts))
    for same in op, pickle.loads(pickle.dumps(op)), copy.deepcopy(op):
        assert np.allclose(same @ y, matrix @ y)
    assert np.allclose(op @ (1j * y), 1j * matrix @ y)
    assert np.allclose(op.to_scipy().toarray(), matrix)
    assert len(repr(op)) < 100
    found = ew.solve(ew.LeastSquares(y) @ op, checkpoint=tmp_path / "state")
    assert np.allclose(matrix @ found.x, y)


def test_an_objective_of_many_terms(rng):
    K, y = rng.standard_normal((1500, 4)), rng.standard_normal(1500)
    objective = sum(ew.LeastSquares(y[k : k + 1]) @ K[k : k + 1] for k in range(1500))
    found = ew.solve(pickle.loads(pickle.dumps(objective)), tol=1e-10)
    assert np.allclose(found.x, np.linalg.lstsq(K, y)[0])
