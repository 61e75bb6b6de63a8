import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.linalg import LinearOperator

import edgewise as ew
from edgewise import tomography as tomo
from reference import crosshole, gradient_penalty, minimum, sphere_points

SOLVERS = {
    "solve": ew.solve,
    "GISTA": ew.solvers.GISTA().solve,
    "NestedPDHG": ew.solvers.NestedPDHG().solve,
    "unnested": ew.solvers.NestedPDHG(inner_steps=0).solve,
}
PENALTIES = {
    "tv": ew.L21(),
    "tv-aniso": ew.L1(),
    "huber": ew.Huber(0.2),
    "smooth": ew.LeastSquares(),
}


@pytest.fixture(params=SOLVERS)
def solve(request):
    return SOLVERS[request.param]


def small_survey(kind):
    rng = np.random.default_rng(3)
    if kind == "box":
        grid = tomo.BoxGrid([(0, 4), (0, 5), (0, 3)], (4, 4, 3))
        ends = rng.uniform(0, (4, 5, 3), (2, 60, 3))
    else:
        grid = tomo.CubedSphere(3) if kind == "sphere" else tomo.LatLonGrid(step=36)
        ends = sphere_points(rng, 60), sphere_points(rng, 60)
    matrix = tomo.ray_matrix(grid, *ends)
    matrix = matrix * (5 / matrix.norm())
    return (
        grid,
        matrix,
        matrix @ (1.0 * (grid.centers[..., 0] > 1)) + 0.05 * rng.standard_normal(60),
    )


def crosshole_objective(scale=1.0, dtype=np.float64, weight=0.02):
    rays, grid, _ = crosshole()
    matrix = tomo.ray_matrix(grid, rays.sources, rays.receivers)
    delays = (scale * (rays.times - rays.lengths)).astype(dtype)
    return ew.LeastSquares(delays) @ matrix + scale * weight * ew.L21() @ ew.Gradient(grid)


@pytest.mark.parametrize("kind", ["box", "sphere", "ring"])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("bounded", [False, True])
def test_every_solver_and_penalty_matches_cvxpy(kind, penalty, bounded):
    grid, matrix, y = small_survey(kind)
    gradient = ew.Gradient(grid, metric=kind == "box")
    objective = ew.LeastSquares(y) @ matrix + 0.05 * PENALTIES[penalty] @ gradient
    x = cp.Variable(grid.size)
    expected = minimum(
        cp.sum_squares(matrix.to_scipy() @ x - y) / 2
        + 0.05 * gradient_penalty(penalty, gradient.to_scipy() @ x, grid.dimensions, 0.2),
        [x >= 0.05, x <= 0.9] if bounded else [],
    )
    objective += ew.Box(0.05, 0.9) if bounded else 0
    for name, solve in SOLVERS.items():
        result = solve(objective, tol=1e-7, max_iter=200_000)
        assert result.x.shape == grid.shape
        assert objective(result.x) == pytest.approx(expected, rel=1e-6), name
        assert result.objective == pytest.approx(objective(result.x), rel=1e-12), name


@pytest.mark.parametrize("weight", [2e-4, 0.02, 2])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_true_error_stays_within_ten_tolerances(solve, weight, tol):
    objective = crosshole_objective(weight=weight)
    optimum = ew.solve(objective, tol=1e-8).objective
    result = solve(objective, tol=tol, max_iter=10**6)
    assert result.converged
    assert result.objective <= optimum * (1 + 10 * tol)


def test_small_steps_are_not_taken_for_convergence():
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    objective = ew.LeastSquares([0.0, 1.0]) @ (np.diag([1, 1e-5]) @ rotation)
    with pytest.warns(ew.ConvergenceWarning):
        assert not ew.solvers.GISTA().solve(objective, max_iter=2000).converged
    with pytest.warns(ew.ConvergenceWarning):
        assert not ew.solvers.GISTA(tau=1e-12).solve(crosshole_objective(), max_iter=2000).converged


def test_an_optimum_of_zero_is_recognised(solve, rng):
    matrix, truth = rng.standard_normal((30, 10)), rng.standard_normal(10)
    np.testing.assert_allclose(solve(ew.LeastSquares(matrix @ truth) @ matrix).x, truth, atol=1e-9)
    assert not solve(ew.LeastSquares(np.zeros(30)) @ matrix + ew.L1()).x.any()


def test_a_linear_programme_converges_instead_of_circling(rng):
    matrix, y = rng.standard_normal((60, 40)), rng.standard_normal(60)
    best = -linprog(-y, A_eq=matrix.T, b_eq=np.zeros(40), bounds=(-1, 1)).fun
    result = ew.solve(ew.L1().shifted(y) @ matrix, tol=1e-7, max_iter=5000)
    assert result.converged and result.objective == pytest.approx(best, rel=1e-6)


def test_gista_takes_the_published_steps():
    grid, matrix, y = small_survey("sphere")
    gradient = ew.Gradient(grid, metric=False)
    k, a, tau, sigma, weight = matrix.to_scipy(), gradient.to_scipy(), 0.07, 0.1, 0.05
    x, w = np.zeros(grid.size), np.zeros((2, grid.size))
    for _ in range(7):
        descended = x + tau * k.T @ (y - k @ x)
        w = w + sigma / tau * (a @ (descended - tau * a.T @ w.ravel())).reshape(2, -1)
        w *= weight / np.maximum(np.linalg.norm(w, axis=0), weight)
        x = descended - tau * a.T @ w.ravel()
    for penalty in (ew.L21() @ gradient, ew.L21(components=2) @ a):
        result = ew.solvers.GISTA(tau, sigma).solve(
            ew.LeastSquares(y) @ matrix + weight * penalty, tol=0, max_iter=7
        )
        np.testing.assert_allclose(result.x.ravel(), x, atol=1e-13)


@pytest.mark.parametrize(
    ("steps", "words"),
    [({"tau": 1.0}, "tau < 2 /"), ({"sigma": 1.0}, "sigma < 1 /"), ({"tau": -1.0}, "0 < tau")],
)
def test_unproven_steps_are_refused(steps, words):
    with pytest.raises(ValueError, match=words):
        ew.solvers.GISTA(**steps).solve(crosshole_objective())


@pytest.mark.parametrize("scale", [1e-6, 2000])
def test_the_scale_of_the_data_does_not_matter(solve, scale):
    plain, scaled = solve(crosshole_objective()), solve(crosshole_objective(scale))
    assert scaled.iterations == plain.iterations
    np.testing.assert_allclose(scaled.x / scale, plain.x, atol=1e-7)


def test_float32_stays_float32(solve):
    result = solve(crosshole_objective(dtype=np.float32))
    assert result.x.dtype == np.float32
    assert result.objective == pytest.approx(solve(crosshole_objective()).objective, rel=2e-4)


def test_a_result_starts_another_solve_warm(solve):
    first = solve(crosshole_objective(), tol=1e-5, max_iter=10**5)
    before = first.x.copy()
    assert (
        solve(crosshole_objective(), first).iterations
        <= solve(crosshole_objective()).iterations / 3
    )
    assert np.array_equal(first.x, before)


def test_stopping_short_is_announced_unless_asked_for(solve):
    with pytest.warns(ew.ConvergenceWarning, match="not converged after 3") as caught:
        result = solve(crosshole_objective(), max_iter=3)
    assert caught[0].filename == __file__
    assert (result.status, result.iterations) == ("max_iter", 3)
    assert "not converged" in repr(result)
    assert solve(crosshole_objective(), tol=0, max_iter=47).history["iteration"][-1] == 47


def test_callbacks_watch_stop_and_raise(solve):
    objective, seen = crosshole_objective(), []
    result = solve(
        objective,
        callback=lambda p: seen.append(p) or p.iteration == 6,
        check_every=2,
        progress=True,
    )
    assert result.status == "stopped"
    assert [objective(p.x) for p in seen] == pytest.approx(result.history["objective"].tolist())
    assert np.array_equal(result.x, solve(objective, tol=0, max_iter=6).x)
    with pytest.raises(ZeroDivisionError):
        solve(objective, callback=lambda p: 1 / 0)


def test_faults_in_a_foreign_operator_come_back():
    def failing(x):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        ew.solve(
            ew.LeastSquares(np.ones(3)) @ LinearOperator((3, 3), failing, failing, dtype=float)
        )


def test_any_layout_of_the_data_works(solve):
    data = np.array([0, 0, 200, 200])
    frozen = data.astype(">f8")[::-1][::-1]
    frozen.flags.writeable = False
    for given in (data.tolist(), data.astype(np.uint8), frozen, np.repeat(data, 2)[::2]):
        result = solve(ew.LeastSquares(given) + 10 * ew.L1() @ ew.Gradient(4), tol=1e-10)
        np.testing.assert_allclose(result.x, [5, 5, 195, 195], atol=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ew.LeastSquares([[1, 2], [np.nan, 3]]), r"y\[1, 0\] is NaN"),
        (lambda: ew.KullbackLeibler([1j]), "complex"),
        (lambda: -1 * ew.L1(), "not negative"),
        (lambda: np.inf * ew.L1(), "finite"),
        (lambda: ew.Box(2, 1), "above the upper"),
        (lambda: ew.LeastSquares(np.ones((2, 3))) + ew.L1() @ ew.Gradient((3, 2)), "earlier term"),
        (lambda: ew.solve(ew.LeastSquares(np.ones(4)) @ np.eye(3)), "y has 4 entries"),
        (lambda: ew.solve(ew.L1()), "pass x0"),
        (lambda: ew.solve(ew.LeastSquares(np.ones(4)), x0=np.ones(3)), "x0 has shape"),
        (lambda: ew.solve(ew.LeastSquares(np.ones(4)), tol=-1), "tol"),
        (lambda: ew.solvers.GISTA().solve(ew.L1() @ np.eye(2)), "smooth term"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def steps_problem():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((60, 40))
    return matrix, matrix @ np.repeat([0, 1, 0.3, 0.8], 10) + 0.1 * rng.standard_normal(60)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e5])
def test_scale_does_not_matter_without_a_squared_term(scale):
    matrix, y = steps_problem()
    x = cp.Variable(40)
    expected = minimum(cp.tv(x), [cp.abs(matrix @ x - y) <= 0.3])
    result = ew.solve(
        ew.L1() @ ew.Gradient(40) + ew.Box(scale * (y - 0.3), scale * (y + 0.3)) @ matrix
    )
    assert result.objective / scale == pytest.approx(expected, rel=1e-3)
    expected = minimum(cp.norm1(x), [matrix[:20] @ x == y[:20]])
    result = ew.solve(ew.L1() + ew.Box(scale * y[:20], scale * y[:20]) @ matrix[:20])
    assert result.objective / scale == pytest.approx(expected, rel=1e-3)


def test_one_heavy_row_neither_derails_nor_fools_a_solver():
    matrix, y = steps_problem()
    matrix[0] *= 1e4
    y[0] *= 1e4
    x, penalty = cp.Variable(40), ew.L1() @ ew.Gradient(40)
    expected = minimum(cp.sum_squares(matrix @ x - y) / 2 + cp.tv(x))
    for op in (matrix, LinearOperator(matrix.shape, matrix.dot, matrix.T.dot)):
        assert ew.solve(ew.LeastSquares(y) @ op + penalty).objective == pytest.approx(
            expected, rel=1e-3
        )
    with pytest.warns(ew.ConvergenceWarning):
        ew.solvers.GISTA().solve(ew.LeastSquares(y) @ matrix + penalty, max_iter=2000)


@pytest.mark.filterwarnings("ignore::edgewise.ConvergenceWarning")
@pytest.mark.parametrize("offset", [1e3, 1e4])
def test_an_offset_in_float32_is_not_taken_for_a_zero_optimum(solve, offset, rng):
    y = (offset + np.repeat([0, 1, 0.3, 0.8], 10) + 0.1 * rng.standard_normal(40)).astype(
        np.float32
    )
    objective = ew.LeastSquares(y) + 0.3 * ew.L1() @ ew.Gradient(40)
    result = solve(objective, max_iter=2000)
    assert not result.converged or result.objective <= 1.001 * objective(
        ew.tv1d(y.astype(float), 0.3)
    )
