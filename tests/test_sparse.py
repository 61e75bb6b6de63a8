import cvxpy as cp
import numpy as np
import pytest
from scipy import fft, optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn import datasets, linear_model

import edgewise as ew
from edgewise import solvers
from edgewise.sparse import basis_pursuit, bpdn, lasso, lasso_path
from reference import minimum

KINDS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "operator": aslinearoperator,
}


def planted(rng, rows=30, columns=80, nonzeros=6, noise=0.0):
    A, x = rng.standard_normal((rows, columns)) / np.sqrt(rows), np.zeros(columns)
    x[rng.choice(columns, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    return A, x, A @ x + noise * rng.standard_normal(rows)


def awkward(rng, kind):
    """Matrices on which textbook methods break."""
    A, _, y = planted(rng, 20, 40, noise=0.1)
    if kind == "repeated":
        A = np.hstack([A, A[:, :15], -A[:, :15], np.zeros((20, 3)), (A[:, :5] + A[:, 5:10]) / 2])
    elif kind == "ties":
        A, y = rng.integers(-1, 2, (8, 30)).astype(float), rng.integers(-2, 3, 8).astype(float)
    elif kind == "correlated":
        A = np.cumsum(A, axis=1)
    elif kind == "scaled":
        A = A * np.geomspace(1e-2, 1e2, 40)
    elif kind == "tall":
        A = A[:, :12]
    return A, y


AWKWARD = ["plain", "repeated", "ties", "correlated", "scaled", "tall"]


def least_l1(A, y):
    ones = np.ones(2 * A.shape[1])
    return optimize.linprog(ones, A_eq=np.hstack([A, -A]), b_eq=y).fun


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.5, 0.01])
def test_lasso_matches_cvxpy_with_a_true_gap(rng, kind, share):
    A, _, y = planted(rng, noise=0.05)
    weight, x = share * np.abs(A.T @ y).max() * rng.uniform(0.5, 1.5, 80), cp.Variable(80)
    best = minimum(cp.sum_squares(A @ x - y) / 2 + weight @ cp.abs(x))
    for tol in 1e-2, 1e-9:
        result = lasso(KINDS[kind](A), y, weight, tol=tol)
        value = np.sum((A @ result.x - y) ** 2) / 2 + weight @ np.abs(result.x)
        assert result.objective == pytest.approx(value, rel=1e-12)
        assert value * (1 - result.gap) <= best * (1 + 1e-9) and result.gap <= tol


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("seed", range(8))
def test_every_bend_of_the_path_is_optimal(kind, seed):
    A, y = awkward(np.random.default_rng(seed), kind)
    path = lasso_path(A, y)
    assert np.all(np.diff(path.weights) < 0) and path.weights[-1] == 0
    for weight in np.append(path.weights, (path.weights[1:] + path.weights[:-1]) / 2):
        x = path(weight)
        correlations, slack = A.T @ (y - A @ x), 1e-8 * path.weights[0]
        assert np.abs(correlations).max() <= weight + slack
        used = np.abs(x) > 1e-10
        assert correlations[used] == pytest.approx(weight * np.sign(x[used]), abs=slack)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("share", [0.1, 1e-4])
def test_lasso_and_bpdn_meet_the_path(rng, kind, share):
    A, y = awkward(rng, kind)
    path = lasso_path(A, y)
    x = path(weight := share * path.weights[0])
    misfit = np.linalg.norm(A @ x - y)
    assert lasso(A, y, weight, max_iter=200).objective == pytest.approx(
        misfit**2 / 2 + weight * np.abs(x).sum(), rel=1e-6
    )
    assert bpdn(A, y, misfit, max_iter=300).objective == pytest.approx(np.abs(x).sum(), rel=2e-6)


@pytest.mark.parametrize(("ours", "theirs"), [("homotopy", "lasso"), ("lars", "lar")])
def test_the_diabetes_path_matches_scikit_learn(ours, theirs):
    A, y = datasets.load_diabetes(return_X_y=True)
    alphas, _, coefficients = linear_model.lars_path(A, y, method=theirs)
    path = lasso_path(A, y, method=ours)
    assert path.weights == pytest.approx(len(y) * alphas, abs=1e-8)
    assert path.solutions == pytest.approx(coefficients.T, abs=1e-7)


def test_equal_entries_enter_together():
    path = lasso_path(np.eye(4), [3, -3, 3, 1], least_weight=0.5)
    assert path.weights.tolist() == [3, 1, 0.5]
    assert path(2).tolist() == [1, -1, 1, 0] and not path(7).any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nonzeros", [5, 25])
def test_basis_pursuit_matches_linear_programming(rng, kind, nonzeros):
    A, _, y = planted(rng, nonzeros=nonzeros)
    for result in basis_pursuit(KINDS[kind](A), y), bpdn(KINDS[kind](A), y, 0):
        assert np.abs(result.x).sum() == pytest.approx(least_l1(A, y), rel=1e-5)
        assert np.linalg.norm(A @ result.x - y) <= 1e-6 * np.linalg.norm(y) and result.gap <= 1e-6


@pytest.mark.parametrize("kind", ["repeated", "ties", "correlated", "scaled"])
def test_basis_pursuit_on_awkward_matrices(rng, kind):
    A, y = awkward(rng, kind)
    A, y = np.vstack([A, A[:2]]), np.append(y, y[:2])
    for solver in solvers.Homotopy(), solvers.WorkingSets(), solvers.IRLS():
        result = solver.solve(ew.L1() + ew.Ball(0, y) @ A, tol=1e-5)
        assert result.objective == pytest.approx(least_l1(A, y), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_bpdn_matches_cvxpy(rng, kind):
    A, _, y = planted(rng, noise=0.05)
    x = cp.Variable(80)
    result = bpdn(KINDS[kind](A), y, 0.25)
    assert result.objective == pytest.approx(
        minimum(cp.norm1(x), [cp.norm(A @ x - y) <= 0.25]), rel=2e-6
    )
    assert np.linalg.norm(A @ result.x - y) <= 0.25 * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_basis_pursuit_on_positive_and_coherent_columns(seed):
    bumps = np.exp(-(np.subtract.outer(np.linspace(0, 1, 60), np.linspace(0, 1, 200)) ** 2) / 0.005)
    A = (
        bumps[:, seed::2]
        if seed < 2
        else np.random.default_rng(seed).random((30, 90)) + 10 * (seed % 2)
    )
    assert basis_pursuit(A, A[:, [15, 45, 50]] @ [1, 2, 1]).objective == pytest.approx(4, rel=1e-5)


def test_a_large_operator_is_never_stored(rng):
    size, x = 2**15, np.zeros(2**15)
    kept, x[rng.choice(size, 300)] = rng.choice(size, 5000, replace=False), rng.standard_normal(300)
    A = LinearOperator(
        (5000, size),
        lambda v: fft.dct(v, norm="ortho")[kept],
        lambda r: fft.idct(np.bincount(kept, r, size), norm="ortho"),
    )
    assert basis_pursuit(A, A @ x).x == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(
    "solver",
    [
        solvers.WorkingSets(),
        solvers.Homotopy(),
        solvers.DecreasingISTA(),
        solvers.IRLS(),
        *(solvers.DomainDecomposition(n, parallel) for n in (1, 3) for parallel in (False, True)),
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["rows", "csr", "operator"])
def test_lasso_solvers_match_cvxpy(rng, solver, kind):
    A, _, y = planted(rng, noise=0.05)
    x, trust = cp.Variable(80), rng.uniform(0, 2, 30)
    best = minimum(3 * trust @ cp.square(A @ x - y) / 2 + 0.2 * cp.norm1(x))
    objective = 0.2 * ew.L1() + 3 * ew.LeastSquares(y, trust) @ KINDS[kind](A)
    result = solver.solve(objective, tol=1e-6)
    assert [result.objective, objective(result.x)] == pytest.approx([best, best], rel=1e-5)


def test_lars_says_when_it_has_left_the_lasso():
    A, y = datasets.load_diabetes(return_X_y=True)
    assert solvers.LARS().solve(ew.LeastSquares(y) @ A + 50 * ew.L1()).converged
    with pytest.warns(ew.ConvergenceWarning, match="no further"):
        assert (
            solvers.LARS().solve(ew.LeastSquares(y) @ A + 1.5 * ew.L1(), tol=1e-9).status
            == "stalled"
        )


@pytest.mark.parametrize("radius", [1.0, 100.0])
def test_projected_descent_matches_cvxpy(rng, radius):
    A, _, y = planted(rng, noise=0.05)
    x = cp.Variable(80)
    best = minimum(cp.sum_squares(A @ x - y) / 2, [cp.norm1(x) <= radius])
    result = solvers.ProjectedSteepestDescent().solve(
        ew.LeastSquares(y) @ A + ew.Ball(radius, norm=1), tol=1e-7
    )
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-12)


def errors_of(solver, objective, truth, **options):
    errors = []
    solver.solve(objective, callback=lambda p: errors.append(np.abs(p.x - truth).sum()), **options)
    return np.array(errors)


def test_irls_recovers_45_of_1500_linearly_and_faster_below_power_one(rng):
    A, x, y = planted(rng, 250, 1500, 45)
    objective = ew.L1() + ew.Ball(0, y) @ A
    convex = errors_of(solvers.IRLS(), objective, x, tol=1e-9)
    rates = (convex[1:] / convex[:-1])[(convex[1:] < 1e-2) & (convex[1:] > 1e-6)]
    assert convex[-1] < 1e-6 and len(rates) > 10 and rates.max() < 0.97 and np.ptp(rates) < 0.1
    steps = [np.argmax(convex < 1e-6)]
    for power in 0.8, 0.6:
        errors = errors_of(solvers.IRLS(power), objective, x, tol=1e-7)
        assert errors[-1] < 1e-6 and (errors[1:] / errors[:-1]).min() < 0.1 * rates.min()
        steps.append(np.argmax(errors < 1e-6))
    assert steps[0] > 2 * steps[1] >= 2 * steps[2]


def test_irls_solves_a_large_system_iteratively(rng):
    A = sparse.random(2100, 4000, 0.005, random_state=0, data_rvs=rng.standard_normal)
    x = rng.standard_normal(4000) * (rng.random(4000) < 0.02)
    assert solvers.IRLS().solve(ew.L1() + ew.Ball(0, A @ x) @ A).x == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1, 2000])
def test_hard_thresholding_recovers_at_any_scale(rng, scale):
    A, x, y = planted(rng, 250, 1500, 30)
    result = solvers.IHT(30).solve(ew.LeastSquares(scale * y) @ (scale * A), tol=1e-9)
    assert result.x == pytest.approx(x, abs=1e-7) and result.iterations < 300
    noisy = solvers.IHT(30).solve(ew.LeastSquares(y := rng.normal(y, 0.01)) @ A, tol=1e-8).x
    assert noisy[noisy != 0] == pytest.approx(np.linalg.lstsq(A[:, noisy != 0], y)[0], abs=1e-7)


def test_precision_shape_scale_and_warm_start(rng):
    A, _, y = planted(rng, noise=0.05)
    first = lasso(A, y, 0.01)
    assert lasso(np.float32(A), np.float32(y), 0.01).x.dtype == np.float32
    scaled = lasso(A * 2.0**-20, y * 2.0**11, 0.01 * 2.0**-9)
    assert scaled.iterations == first.iterations and scaled.x == pytest.approx(2.0**31 * first.x)
    assert lasso(A, y, 0.01, x0=first).iterations == 1
    picture = rng.standard_normal((8, 8))
    assert lasso(ew.Diagonal(1, (8, 8)), picture, 0.5).x == pytest.approx(
        ew.L1().prox(picture, 0.5)
    )


@pytest.mark.parametrize("kind", ["rows", "operator"])
def test_every_method_resumes_to_the_same_bits(rng, tmp_path, kind):
    A, _, y = planted(rng, nonzeros=20)
    fit, op = ew.LeastSquares(y) @ KINDS[kind](A), KINDS[kind](A)
    penalised, exact = fit + 1e-3 * ew.L1(), ew.L1() + ew.Ball(0, y) @ op
    jobs = [
        (solver, penalised)
        for solver in (
            solvers.WorkingSets(),
            solvers.Homotopy(),
            solvers.DecreasingISTA(),
            solvers.DomainDecomposition(),
            solvers.IRLS(),
        )
    ]
    jobs += [
        (solvers.WorkingSets(), exact),
        (solvers.WorkingSets(), ew.L1() + ew.Ball(0.01, y) @ op),
        (solvers.IRLS(), exact),
    ]
    jobs += [(solvers.IHT(9), fit), (solvers.ProjectedSteepestDescent(), fit + ew.Ball(9, norm=1))]
    for k, (solver, objective) in enumerate(jobs):
        options = {"tol": 0, "check_every": 2, "checkpoint": tmp_path / f"{k}.checkpoint"}
        solver.solve(objective, max_iter=4, **options)
        whole = solver.solve(objective, tol=0, check_every=2, max_iter=10)
        assert np.array_equal(solver.solve(objective, max_iter=10, **options).x, whole.x), solver


def test_trivial_problems_give_zero(rng):
    A, _, y = planted(rng)
    for result in (
        lasso(A, y, 1e3),
        lasso(A, 0 * y, 1),
        lasso(0 * A, y, 1),
        bpdn(A, y, 1e3),
        bpdn(A, 0 * y, 0),
        basis_pursuit(A, 0 * y),
        lasso_path(A, 0 * y).result,
        lasso_path(A, y, 1e3).result,
        solvers.IRLS().solve(ew.L1() + ew.Ball(0, 0 * y) @ A),
        solvers.IHT(3).solve(ew.LeastSquares(0 * y) @ A),
    ):
        assert result.converged and not result.x.any()


@pytest.mark.parametrize("kind", ["rows", "operator"])
def test_bad_input_is_named(rng, kind):
    A, y = awkward(rng, "tall")
    holed = np.where(np.eye(20, 12, 3), np.nan, A)
    for call, message in [
        (lambda: basis_pursuit(KINDS[kind](A), y), "no x comes within 0 of y"),
        (lambda: bpdn(KINDS[kind](A), y, 0), "no x comes within 0 of y"),
        (lambda: bpdn(KINDS[kind](A), y, 0.01), "no x comes within 0.01 of y"),
        (lambda: solvers.IRLS().solve(ew.L1() + ew.Ball(0, y) @ A), "has no solution"),
        (lambda: lasso_path(A, y, 1e9)(0), "the path ends at"),
        (lambda: solvers.IHT().solve(ew.LeastSquares(y) @ A), "needs a sparsity"),
        (lambda: lasso(holed, y, 1), r"matrix\[0, 3\] is NaN"),
        (lambda: lasso(sparse.csr_matrix(holed), y, 1), r"matrix\[0, 3\] is NaN"),
        (lambda: bpdn(A + 0j, y, 1), "must be real"),
        (lambda: lasso(A, y[1:], 1), "matrix is 20 x 12"),
        (lambda: lasso(A, y, -1), "weight is -1, but must not be negative"),
        (lambda: lasso(A, y, np.arange(12) - 1), r"weight\[0\] is -1"),
        (lambda: solvers.Homotopy().solve(ew.LeastSquares(y) @ A + ew.L21()), "Homotopy takes"),
        (lambda: solvers.IRLS(2).solve(ew.L1() + ew.Ball(0, y) @ A), "power <= 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
