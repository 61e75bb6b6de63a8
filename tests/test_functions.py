import pickle

import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew

RNG = np.random.default_rng(1)
SHAPE = (3, 4)
Y, COUNTS = RNG.standard_normal(SHAPE), RNG.poisson(1.5, SHAPE).astype(float)
WEIGHTS, LABELS, MASK = RNG.uniform(0.2, 2, SHAPE), np.sign(Y), Y > 0.1
GROUPS = [[0, 5, 7], [1], [11, 2, 3, 4]]


def column_norms(u):
    return cp.norm(u, 2, axis=0)


def group_norms(u, groups):
    return sum((k + 1) * cp.norm(cp.vec(u, order="C")[group]) for k, group in enumerate(groups))


# Each function with its twin in CVXPY: a value, or a list of constraints.
CONVEX = {
    "squares": (
        ew.LeastSquares(Y, WEIGHTS),
        lambda u: cp.sum(cp.multiply(WEIGHTS, (u - Y) ** 2)) / 2,
    ),
    "l1": (ew.L1(WEIGHTS), lambda u: cp.sum(cp.multiply(WEIGHTS, cp.abs(u)))),
    "l2": (ew.L2(), lambda u: cp.norm(u, "fro")),
    "linf": (ew.Linf(), lambda u: cp.max(cp.abs(u))),
    "l21": (ew.L21(), lambda u: cp.sum(column_norms(u))),
    "groups": (ew.GroupNorm(GROUPS, [1, 2, 3]), lambda u: group_norms(u, GROUPS)),
    "nuclear": (ew.Nuclear(), cp.normNuc),
    "spectral": (ew.Spectral(), cp.sigma_max),
    "huber": (ew.Huber(0.5, components=1), lambda u: cp.sum(cp.huber(u, 0.5))),
    "poisson": (ew.KullbackLeibler(COUNTS), lambda u: cp.sum(cp.kl_div(COUNTS, u))),
    "hinge": (ew.Hinge(LABELS), lambda u: cp.sum(cp.pos(1 - cp.multiply(LABELS, u)))),
    "tv": (ew.TV1D(), lambda u: cp.sum(cp.abs(cp.diff(u, axis=1)))),
    "box": (ew.Box(-0.3, 0.7), lambda u: [u >= -0.3, u <= 0.7]),
    "ball 1": (ew.Ball(1.5, Y, norm=1), lambda u: [cp.sum(cp.abs(u - Y)) <= 1.5]),
    "ball 2": (ew.Ball(1.5, Y), lambda u: [cp.norm(u - Y, "fro") <= 1.5]),
    "ball inf": (ew.Ball(0.3, Y, norm=np.inf), lambda u: [cp.abs(u - Y) <= 0.3]),
    "simplex": (ew.Simplex(2), lambda u: [u >= 0, cp.sum(u) == 2]),
    "fixed": (ew.Fixed(MASK, np.where(MASK, Y, np.nan)), lambda u: [u[MASK] == Y[MASK]]),
    "shifted": (ew.L21().shifted(Y), lambda u: cp.sum(column_norms(u - Y))),
    "scaled": (ew.L1().shifted(0.4).scaled(-3), lambda u: cp.sum(cp.abs(-3 * u - 0.4))),
    "scaled box": (ew.Box(0.1, 0.7).scaled(3), lambda u: [3 * u >= 0.1, 3 * u <= 0.7]),
    "dual norm": (ew.L21().dual(), lambda u: [column_norms(u) <= 1]),
    "dual set": (ew.Simplex().dual(), cp.max),
    "separable": (
        ew.SeparableSum([2 * ew.L1(), ew.L2(), ew.LeastSquares(Y[2])]),
        lambda u: 2 * cp.norm1(u[0]) + cp.norm(u[1]) + cp.sum_squares(u[2] - Y[2]) / 2,
    ),
    "custom": (
        ew.CustomFunction(
            lambda x: np.sum(x**2),
            lambda x, step: x / (1 + 2 * step),
            conjugate=lambda v: np.sum(v**2) / 4,
        ),
        cp.sum_squares,
    ),
}
NOT_CONVEX = {"l0": ew.L0(), "log": ew.LogPenalty(0.1, components=1)}
FUNCTIONS = {name: pair[0] for name, pair in CONVEX.items()} | NOT_CONVEX


@pytest.mark.parametrize("name", FUNCTIONS)
def test_optimality_moreau_and_fenchel_young(name):
    for seed in range(3):
        ew.check_prox(FUNCTIONS[name], SHAPE, seed=seed)


@pytest.mark.parametrize("name", CONVEX)
def test_the_prox_and_the_value_match_cvxpy(name, rng):
    function, twin = CONVEX[name]
    x, u = 2 * rng.standard_normal(SHAPE), cp.Variable(SHAPE)
    model = twin(u)
    value, constraints = (cp.Constant(0), model) if isinstance(model, list) else (model, [])
    cp.Problem(cp.Minimize(value + cp.sum_squares(u - x) / 1.4), constraints).solve(cp.CLARABEL)
    point = function.prox(x, 0.7)
    np.testing.assert_allclose(point, u.value, atol=1e-3)
    u.value = point
    assert function(point) == pytest.approx(value.value, abs=1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_single_precision_agrees_and_stays_feasible(name, rng):
    function = FUNCTIONS[name]
    for x in 3 * rng.standard_normal((20, *SHAPE), np.float32):
        point, dual = function.prox(x, 0.7), function.prox_conjugate(x, 0.7)
        assert point.dtype == np.float32
        np.testing.assert_allclose(point, function.prox(x.astype(float), 0.7), atol=2e-5)
        assert np.isfinite([function(point), function.conjugate(dual)]).all()


@pytest.mark.parametrize("name", ["l1", "poisson", "hinge", "ball inf", "scaled", "l0", "log"])
def test_steps_may_differ_between_entries(name, rng):
    function, x = FUNCTIONS[name], rng.standard_normal(SHAPE)
    for prox in (function.prox, function.prox_conjugate):
        expected = np.where(MASK, prox(x, 0.3), prox(x, 2))
        np.testing.assert_allclose(prox(x, np.where(MASK, 0.3, 2)), expected, atol=1e-14)


@pytest.mark.parametrize("name", [n for n in CONVEX if n != "fixed"])
def test_a_weight_reaches_the_prox_of_the_conjugate(name, rng):
    x, native = rng.standard_normal(SHAPE), FUNCTIONS[name]._build(SHAPE, np.dtype(float))
    point = native.prox(x, np.array(0.5), 3.0, False)
    dual = native.prox(x / 0.5, np.array(2.0), 3.0, True)
    np.testing.assert_allclose(point + 0.5 * dual, x.ravel(), atol=1e-12)


@pytest.mark.parametrize("step", [0.01, 0.08, 0.5, 30])
def test_the_log_penalty_finds_the_global_minimum(step):
    x, trial = np.linspace(-6, 6, 301), np.linspace(-6, 6, 6001)[:, None]

    def cost(u):
        return np.log1p((u / 0.1) ** 2) / 2 + (u - x) ** 2 / (2 * step)

    assert np.all(cost(ew.LogPenalty(0.1).prox(x, step)) <= cost(trial).min(axis=0) + 1e-12)


@pytest.mark.parametrize(
    "function",
    [
        ew.LogPenalty(0.7),
        ew.KullbackLeibler(COUNTS + 1),
        ew.Huber().shifted(Y).scaled(-2),
        ew.SeparableSum([2 * ew.Huber(), ew.LeastSquares(), ew.LogPenalty()]),
    ],
    ids=repr,
)
def test_gradients_match_differences(function):
    slope = (function(WEIGHTS + 1e-6 * Y) - function(WEIGHTS - 1e-6 * Y)) / 2e-6
    assert np.vdot(function.gradient(WEIGHTS), Y) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("shape", [(2, 3, 150), (5, 2, 7, 3), (30, 20)])
def test_matrix_norms_act_on_each_matrix(shape, rng):
    singular = np.linalg.svd(np.moveaxis(x := rng.standard_normal(shape), (0, 1), (-2, -1)))[1]
    assert ew.Nuclear()(x) == pytest.approx(singular.sum())
    assert ew.Spectral()(x) == pytest.approx(singular[..., 0].sum())
    ew.check_prox(ew.Nuclear(), shape)
    ew.check_prox(ew.Spectral(), shape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "constraint", [ew.Simplex(), ew.Ball(1, norm=1), ew.Ball(1, 1e3)], ids=repr
)
def test_large_projections_land_in_the_set(constraint, dtype, rng):
    for offset, spread in [(0, 1), (1e6, 1), (5, 1e-5)]:
        x = (offset + spread * rng.standard_normal(100_000)).astype(dtype)
        assert constraint(x) == np.inf
        assert constraint(constraint.prox(x)) == 0


def test_overlapping_groups_can_be_solved(rng):
    groups, y, u = [[0, 1, 2], [2, 3], [3, 4, 0]], 4 * rng.standard_normal(6), cp.Variable(6)
    norm = ew.GroupNorm(groups, [1, 2, 3], size=6)
    best = cp.Problem(cp.Minimize(cp.sum_squares(u - y) / 2 + group_norms(u, groups))).solve()
    assert norm(u.value) == pytest.approx(group_norms(u, groups).value)
    assert ew.solve(ew.LeastSquares(y) + norm, tol=1e-6).objective == pytest.approx(best, rel=1e-4)
    with pytest.raises(ValueError, match="no closed-form prox"):
        norm.prox(y)


def test_data_set_the_shape_and_the_precision():
    single = WEIGHTS.astype(np.float32)
    for function in (
        ew.Ball(1, single),
        ew.KullbackLeibler(single),
        ew.L1().shifted(single),
        ew.Fixed(MASK, single),
    ):
        objective = pickle.loads(pickle.dumps(function + ew.LeastSquares()))
        x = ew.solve(objective, tol=0, max_iter=2).x
        assert (x.shape, x.dtype) == (SHAPE, np.float32)


def test_a_custom_exception_comes_back_intact():
    error = KeyError("mine")

    def prox(x, step):
        raise error

    with pytest.raises(KeyError) as caught:
        ew.solve(ew.LeastSquares(Y) + ew.CustomFunction(lambda x: np.abs(x).sum(), prox))
    assert caught.value is error


def test_check_prox_finds_mistakes():
    with pytest.raises(ValueError, match="costs less"):
        ew.check_prox(ew.CustomFunction(ew.L1(), lambda x, step: ew.L1().prox(x, 1.1 * step)), 9)
    with pytest.raises(ValueError, match="Fenchel-Young"):
        ew.check_prox(ew.CustomFunction(ew.L1(), ew.L1().prox, conjugate=lambda v: 1), 9)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: ew.Ball(1, norm=3), "1, 2 or inf"),
        (lambda: ew.Ball(1, Y)(np.ones(5)), "center has 12 entries"),
        (lambda: ew.Hinge([1, 0]), r"labels\[1\] is 0"),
        (lambda: ew.KullbackLeibler([1, -1]), r"y\[1\] is -1"),
        (lambda: ew.Fixed([True, False], [np.nan, 1]), r"values\[0\] is NaN"),
        (lambda: ew.GroupNorm([[0, 9]])(np.ones(3)), "need 10 entries"),
        (lambda: ew.Nuclear()(np.ones(3)), "two axes"),
        (lambda: ew.L1().scaled(0), "factor"),
        (lambda: ew.L0().dual()(Y), "convex"),
        (lambda: ew.Simplex().prox(Y, WEIGHTS), "same step"),
        (lambda: ew.SeparableSum([ew.L1(), ew.L1()])(Y), "give their shapes"),
        (lambda: ew.CustomFunction(np.sum).prox(Y), "no prox"),
        (lambda: ew.CustomFunction(np.sum, lambda x, step: x[0]).prox(Y), "has shape"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()
