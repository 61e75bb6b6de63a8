"""`solve` claims no more than it has at any scale, and names problems without a solution."""

import collections

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

import edgewise as ew
import problems
from reference import minimum

quiet = pytest.mark.filterwarnings("ignore::edgewise.ConvergenceWarning")
YEARS = np.vander(np.linspace(1980, 2020, 8), 4)
STEP = np.float32([0, 0, 1, 1]) + np.float32(1e5)


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize(
    ("objective", "optimum", "x"),
    [
        (ew.LeastSquares([0, 3, 3, 1, -2, -4, -3, 0]) @ YEARS, 3 / 14, None),
        (ew.KullbackLeibler([0, 0, 4]) + 0.5 * ew.L1() @ ew.Gradient((3,)), 1.6219, [0, 0, 8 / 3]),
        (ew.LeastSquares([1, 2, 1]) @ [[1, 1], [1, 1.001], [0, 0]] + 1e-6 * ew.L1(), 0.502, None),
        (ew.L1() + ew.Ball(0.1, [1e4, 1e4 + 1]) @ np.eye(2), 20001 - 0.1 * 2**0.5, None),
        (ew.L1().shifted(STEP) + 0.5 * ew.L1() @ ew.Gradient((4,)), 0.5, STEP),
        (
            ew.LeastSquares([3, -1, 2, 0.5]) + 0.3 * ew.L1() @ ew.Gradient((4,)) + ew.Simplex(),
            4.925,
            [1, 0, 0, 0],
        ),
    ],
)
def test_problems_that_fool_an_estimate(objective, optimum, x, certify):
    result = ew.solve(objective, certify=certify)
    assert result.converged and result.violation == 0
    assert objective(result.x) == pytest.approx(optimum, rel=2e-4)
    assert result.objective == pytest.approx(optimum, rel=2e-4)
    assert x is None or np.allclose(result.x, x, rtol=0, atol=0.01)


@quiet
@pytest.mark.parametrize("first", [0, 40, 80])
def test_random_problems(first):
    verdicts = collections.Counter()
    for seed in range(first, first + 40):
        problem = problems.draw(seed)
        verdicts[problems.judge(problem, ew.solve(problem.objective, certify=seed % 2), 1e-4)] += 1
    assert verdicts["false claim"] == verdicts["false gap"] == 0
    assert verdicts["right"] + verdicts["named"] >= 38


@pytest.mark.parametrize(
    "objective",
    [
        ew.L1() + ew.Ball(0.1, [1e4, 1e4 + 1]) @ np.ones((2, 1)),
        ew.LeastSquares([0]) + ew.Box(0, 1) + ew.Box(2, 3),
        ew.LeastSquares(np.zeros(50_000)) + ew.Box(0, 1) + ew.Box(2, 3),
        ew.LeastSquares(np.zeros(20_000, np.float32)) + ew.Simplex() + ew.Box(0.1, 1),
        ew.L1()
        + ew.Box(0, 1)
        + ew.Box(1.5, 2) @ sparse.diags_array([0.5, 0.5], offsets=[0, 1], shape=(9_999, 10_000)),
    ],
)
def test_an_infeasible_problem_is_named(objective):
    with pytest.warns(ew.ConvergenceWarning, match="infeasible"):
        result = ew.solve(objective)
    assert result.status == "infeasible" and result.violation > 0 and not result.converged


@quiet
def test_the_duals_prove_infeasibility(rng):
    matrix, y = rng.standard_normal((30, 5)), rng.standard_normal(30)
    band, box = ew.Box(y - 0.1, y + 0.1), ew.Box(-1, 1)
    outer, inner = ew.solve(band @ matrix + box).duals
    assert np.abs(matrix.T @ outer + inner).max() < 1e-6 * np.abs(outer).max()
    assert band.conjugate(outer) + box.conjugate(inner) < -1e-2 * np.abs(outer).max()


@pytest.mark.parametrize("size", [5, 20_000])
@pytest.mark.parametrize("slope", [0.5, 2])
def test_a_slope_that_outweighs_the_penalty_is_unbounded(size, slope):
    linear = ew.Box(slope, slope).dual()
    objective = ew.L1().shifted(np.ones(size)) + linear + ew.L1() @ ew.Gradient((size,))
    if slope < 1:
        assert ew.solve(objective).objective == pytest.approx(slope * size, rel=1e-3)
    else:
        with pytest.warns(ew.ConvergenceWarning, match="unbounded"):
            assert ew.solve(objective).status == "unbounded"


@pytest.mark.parametrize("solver", [ew.solvers.Solver(), ew.solvers.PDHG(), ew.solvers.ADMM()])
@pytest.mark.parametrize("size", [30, 3000])
def test_every_simple_constraint_holds(rng, solver, size):
    y = rng.standard_normal(size)
    sets = [ew.Simplex(size / 4), ew.Box(0.1, 0.6), ew.Ball(0.3 * size**0.5)]
    objective = ew.LeastSquares(y) + 0.1 * ew.L1() @ ew.Gradient((size,)) + sum(sets)
    result = solver.solve(objective)
    assert [inside(result.x) for inside in sets] == [0, 0, 0] and result.violation == 0
    assert objective(result.x) == pytest.approx(result.objective)


@pytest.mark.parametrize("size", [20, 1500])
@pytest.mark.parametrize("blurred", [False, True])
def test_the_duals_are_subgradients_that_balance(rng, size, blurred):
    blur = sparse.diags_array([0.7, 0.3], offsets=[0, 1], shape=(size, size))
    y, gradient = np.cumsum(rng.standard_normal(size)), ew.Gradient((size,))
    misfit = ew.LeastSquares(y) @ blur if blurred else ew.LeastSquares(y)
    result = ew.solve(2 * ew.L1() @ gradient + misfit + ew.Box(-3, 3), tol=1e-9)
    jumps, residual, bounds = (dual.ravel() for dual in result.duals)
    pull = blur.T @ residual if blurred else residual
    assert np.allclose(residual, (blur @ result.x if blurred else result.x) - y, atol=1e-2)
    assert np.abs(jumps).max() == pytest.approx(2)
    assert np.abs(gradient.rmatvec(jumps).ravel() + pull + bounds).max() < 1e-2
    assert np.abs(bounds[np.abs(result.x) < 2.9]).max() < 1e-2


def test_l1_regression_on_a_nearly_square_matrix(rng):
    matrix, y = rng.standard_normal((220, 200)), rng.standard_normal(220)
    best = -optimize.linprog(y, A_eq=matrix.T, b_eq=np.zeros(200), bounds=(-1, 1)).fun
    result = ew.solve(ew.L1().shifted(y) @ matrix)
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert (np.diff(result.history.iteration) > 0).all()


def test_a_large_problem_with_uneven_columns(rng):
    even = sparse.random_array(
        (9000, 4000), density=1e-3, rng=rng, data_sampler=rng.standard_normal
    )
    even = (even + sparse.eye_array(9000, 4000)).tocsr()
    misfit = ew.Huber(0.5).shifted(rng.standard_normal(9000))
    plain = ew.solve(misfit @ even + ew.Box(0, None), tol=1e-6)
    scaled = ew.solve(misfit @ (even * 10 ** rng.uniform(-3, 3, 4000)).tocsr() + ew.Box(0, None))
    assert scaled.objective == pytest.approx(plain.objective, rel=1e-3)
    assert scaled.iterations <= 3 * plain.iterations


def test_least_squares_keep_the_least_norm(rng):
    matrix, y = rng.standard_normal((12, 3)) @ rng.standard_normal((3, 20)), rng.standard_normal(12)
    result = ew.solve(ew.LeastSquares(y) @ matrix)
    assert np.allclose(result.x, np.linalg.lstsq(matrix, y)[0])


def test_a_lasso_has_exact_zeros(rng):
    matrix, y = rng.standard_normal((20, 40)), rng.standard_normal(20)
    result, x = ew.solve(ew.LeastSquares(y) @ matrix + 2 * ew.L1()), cp.Variable(40)
    best = minimum(cp.sum_squares(matrix @ x - y) / 2 + 2 * cp.norm1(x))
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert np.count_nonzero(result.x) <= np.count_nonzero(np.abs(x.value) > 1e-6) + 1


@quiet
@pytest.mark.parametrize("size", [8, 40_000])
def test_an_offset_in_float32_is_not_taken_for_an_optimum_of_zero(size):
    y = np.float32(1e6) + np.float32(np.arange(size) % 2)
    objective = ew.L1().shifted(y) + 10 * ew.L1() @ ew.Gradient((size,))
    result = ew.solve(objective, x0=y + np.arange(size, dtype=np.float32) % 3, max_iter=2000)
    assert not result.converged or result.objective == pytest.approx(size / 2, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_linear_term_leads_away_from_the_start(scale):
    linear, ones = ew.Box(1, 1).dual(), np.ones(3)
    for holder, optimum in [
        (ew.LeastSquares(0 * ones) * (1 / scale), -1.5),
        (ew.Box(-scale * ones, None), -3),
        (ew.Box(-ones, None) @ (np.eye(3) / scale), -3),
    ]:
        result = ew.solve(linear + holder, x0=0 * ones)
        assert result.converged and result.objective == pytest.approx(optimum * scale, rel=1e-4)


def test_a_linear_program(rng):
    matrix, limits, costs = rng.random((12, 8)), rng.uniform(1, 2, 12), -rng.random(8)
    result = ew.solve(ew.Box(costs, costs).dual() + ew.Box(None, limits) @ matrix + ew.Box(0, None))
    assert result.objective == pytest.approx(optimize.linprog(costs, matrix, limits).fun, rel=1e-4)


@quiet
@pytest.mark.parametrize("columns", [500, 4000])
def test_an_offset_in_the_matrix_does_not_pass_for_convergence(rng, columns):
    rows, truth = 2 * columns, rng.standard_normal(columns)
    noise = sparse.random_array((rows, columns), density=3 / columns, rng=rng, format="csr")
    offset = ew.as_operator(np.full((rows, 1), 1e4)) @ ew.as_operator(np.ones((1, columns)))
    matrix = ew.as_operator(noise) + offset
    objective = ew.LeastSquares(matrix @ truth + 0.1 * rng.standard_normal(rows)) @ matrix
    objective += ew.Box(-1e3, 1e3)
    estimated = ew.solvers.NestedPDHG().solve(objective, max_iter=400)
    assert estimated.objective > 2 * objective(truth)
    result = ew.solve(objective, max_iter=400)
    assert not result.converged or result.objective <= objective(truth)


def test_a_proof_spares_an_easy_problem_the_dense_solve(rng):
    matrix, y = rng.standard_normal((600, 300)), rng.standard_normal(600)
    result = ew.solve(ew.LeastSquares(y) @ matrix + ew.Box(0, None))
    assert result.method == "NestedPDHG"
    assert result.objective == pytest.approx(optimize.nnls(matrix, y)[1] ** 2 / 2, rel=1e-4)


@quiet
def test_separable_data_get_no_false_gap(rng):
    matrix = rng.standard_normal((40, 3))
    labels = np.sign(matrix @ rng.standard_normal(3))
    result = ew.solve(ew.Logistic(labels) @ matrix, certify=True)
    # The infimum is zero, so all that is left is error.
    assert result.objective < 1e-9 and (np.sign(matrix @ result.x) == labels).all()
    assert result.gap >= 1


def test_products_that_cancel_do_not_excuse_a_violation(rng):
    years = np.linspace(1980, 2020, 30)
    y = ((years - 2000) / 10) ** 3 + 0.1 * rng.standard_normal(30)
    result = ew.solve(ew.Box(y - 0.5, y + 0.5) @ np.vander(years, 4) + ew.Box(-1e8, 1e8))
    assert result.converged and result.violation < 2e-4


@quiet
@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(20_000, id="a small optimum beside an offset in float32"),
        pytest.param(20_480, id="a slope that pulls x far from a simplex"),
    ],
)
def test_drawn_problems_that_invite_a_false_claim(seed, certify):
    problem = problems.draw(seed)
    result = ew.solve(problem.objective, certify=certify)
    assert problems.judge(problem, result, 1e-4) in ("right", "unfinished")


def test_a_minimiser_on_the_edge_of_a_domain_has_a_value_in_any_order_of_summation():
    problem = problems.draw(10_001)
    result = ew.solve(problem.objective, certify=True)
    assert problem.value(result.x) == pytest.approx(problem.optimum, rel=1e-6)
    counts = ew.KullbackLeibler([0.0, 1.0]).shifted(1e3)
    assert counts([np.nextafter(1e3, 0), 1001]) == 0
    assert counts([1e3 - 1e-9, 1001]) == counts([1e3, 1e3]) == np.inf


@quiet
def test_an_unbounded_problem_does_not_overflow_the_certificate():
    problem = problems.draw(10_067, 20, ("unbounded", -np.inf))
    assert ew.solve(problem.objective, certify=True).status == "unbounded"
