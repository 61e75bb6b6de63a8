"""Every class of convex problem, with every solver that takes it."""

import functools

import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew
from edgewise import solvers as s
from reference import group_norms, minimum

RNG = np.random.default_rng(0)
K = RNG.standard_normal((30, 20)) / 5
Y = K @ np.repeat([0, 1, 0.3, 0], 5) + 0.05 * RNG.standard_normal(30)
Z = RNG.standard_normal(20)
D = ew.Gradient((4, 5))
x = cp.Variable(20)
FIT, fit = ew.LeastSquares(Y) @ K, cp.sum_squares(K @ x - Y) / 2
TV, tv = ew.L21() @ D, cp.sum(group_norms(D.to_scipy() @ x, 2))
NEAR, near = ew.LeastSquares(Z), cp.sum_squares(x - Z) / 2
COUNTS, LABELS = RNG.poisson(4, 30).astype(float), np.sign(Y + 0.2 * RNG.standard_normal(30))

PROBLEMS = {
    "least squares": (FIT, fit, []),
    "ridge": (FIT + 0.1 * ew.LeastSquares(), fit + 0.05 * cp.sum_squares(x), []),
    "huber regression": (
        ew.Huber(0.03).shifted(Y) @ K,
        cp.sum(cp.huber(K @ x - Y, 0.03)) / 0.06,
        [],
    ),
    "lasso": (FIT + 0.05 * ew.L1(), fit + 0.05 * cp.norm1(x), []),
    "bounded": (FIT + ew.Box(0.05, 0.8), fit, [x >= 0.05, x <= 0.8]),
    "simplex": (FIT + ew.Simplex(2), fit, [x >= 0, cp.sum(x) == 2]),
    "tv": (FIT + 0.05 * TV, fit + 0.05 * tv, []),
    "bounded tv": (FIT + 0.05 * TV + ew.Box(0.05, 0.8), fit + 0.05 * tv, [x >= 0.05, x <= 0.8]),
    "denoising": (NEAR + 0.3 * TV, near + 0.3 * tv, []),
    "smooth denoising": (NEAR + ew.Huber(0.2) @ K, near + cp.sum(cp.huber(K @ x, 0.2)) / 0.4, []),
    "absolute misfit": (ew.L1().shifted(Y) @ K + 0.1 * TV, cp.norm1(K @ x - Y) + 0.1 * tv, []),
    "noise ball": (TV + ew.Ball(0.4, Y) @ K, tv, [cp.norm(K @ x - Y) <= 0.4]),
    "sparse in a ball": (ew.L1() + ew.Ball(0.4, Y) @ K, cp.norm1(x), [cp.norm(K @ x - Y) <= 0.4]),
    "counts": (
        ew.KullbackLeibler(COUNTS) @ abs(K) + 0.1 * TV + ew.Box(0),
        cp.sum(cp.kl_div(COUNTS, abs(K) @ x)) + 0.1 * tv,
        [x >= 0],
    ),
    "hinge": (
        ew.Hinge(LABELS) @ K + 0.2 * ew.LeastSquares(),
        cp.sum(cp.pos(1 - cp.multiply(LABELS, K @ x))) + 0.1 * cp.sum_squares(x),
        [],
    ),
    "two proxes": (NEAR + 0.3 * ew.L1() + ew.Ball(1), near + 0.3 * cp.norm1(x), [cp.norm(x) <= 1]),
}
# Those for one form of problem have test files of their own.
SPECIAL = """ChambolleProjection DecreasingISTA DomainDecomposition Homotopy IHT IRLS LARS
    ProjectedSteepestDescent Reweighted WorkingSets"""
CLASSES = [name for name in s.__all__ if name not in ("Solver", "solve", *SPECIAL.split())]
VARIANTS = [
    s.Solver(),
    s.FISTA(restart=False),
    s.FISTA(damping=50),
    s.FISTA(backtracking=True),
    s.IPiano(backtracking=True),
    s.PDHG(relaxation=1.8),
    s.PDHG(diagonal=True),
    s.PDHG(accelerate=True),
    s.PDHG(sigma=1.0),
    s.CondatVu(relaxation=1.3),
    s.ExplicitBregman(relaxation=0.6),
    s.ADMM(accelerate=True),
    s.ADMM(gamma=1.0, relaxation=1.0),
    s.GISTA(averaged=True),
]
SOLVERS = [getattr(s, name)() for name in CLASSES] + VARIANTS


@functools.cache
def optimum(problem):
    return minimum(*PROBLEMS[problem][1:])


SMOOTH = {"least squares", "ridge", "huber regression", "smooth denoising"}
ONE_PROX = SMOOTH | {"lasso", "bounded", "simplex"}
BALLS = {"noise ball", "sparse in a ball"}
STRONGLY_CONVEX = {"denoising", "smooth denoising", "hinge", "two proxes"}
EVERYTHING = set(PROBLEMS)
# What each must solve. It must refuse the rest.
TAKES = {
    "Solver ADMM PDHG CondatVu LinearisedADMM NestedPDHG SplitBregman": EVERYTHING,
    "GISTA PD3O ExplicitBregman": EVERYTHING - BALLS - {"absolute misfit", "counts"},
    "Subgradient": EVERYTHING - BALLS - {"counts"},
    "FISTA ISTA ForwardBackward ForwardBackwardForward IPiano": ONE_PROX,
    "PALM InertialPALM": ONE_PROX - {"simplex"},
    "GradientDescent HeavyBall Nesterov": SMOOTH,
    "ConjugateGradients ProximalPoint": {"least squares", "ridge"},
    "DouglasRachford": {"least squares", "ridge", "lasso", "bounded", "simplex", "two proxes"},
    "MirrorDescent": {"simplex"},
    "GBPDNA PDHGMp": BALLS,
}
VARIANT_TAKES = {
    s.PDHG(accelerate=True): STRONGLY_CONVEX | {"ridge"},
    s.ADMM(accelerate=True): STRONGLY_CONVEX,
    s.CondatVu(relaxation=1.3): EVERYTHING - ONE_PROX | {"smooth denoising"},
}


def takes(solver, problem):
    (usual,) = (taken for names, taken in TAKES.items() if type(solver).__name__ in names.split())
    return problem in VARIANT_TAKES.get(solver, usual)


PAIRS = [(p, solver) for p in PROBLEMS for solver in SOLVERS if takes(solver, p)]


@pytest.mark.parametrize(("problem", "solver"), PAIRS, ids=str)
def test_every_solver_matches_cvxpy_on_what_it_takes(problem, solver):
    slow = isinstance(solver, s.Subgradient) or getattr(solver, "averaged", False)
    tol = 1e-2 if slow else 1e-7
    result = solver.solve(PROBLEMS[problem][0], tol=tol, max_iter=10**6)
    assert result.objective == pytest.approx(optimum(problem), rel=10 * tol)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_a_solver_refuses_the_rest(solver):
    for problem in PROBLEMS:
        if not takes(solver, problem):
            with pytest.raises(ValueError, match=r"cannot take|needs|infinite at the start"):
                solver.solve(PROBLEMS[problem][0], tol=0, max_iter=1)


def test_a_refusal_names_the_term_and_the_solvers_that_can():
    with pytest.raises(
        ValueError, match=r"FISTA cannot take the term L21 @ Gradient; .*ADMM.*GISTA"
    ) as caught:
        s.FISTA().solve(PROBLEMS["tv"][0])
    named = str(caught.value).split("can: ")[1].split(", ")
    assert sorted(named) == sorted(n for n in CLASSES if takes(getattr(s, n)(), "tv"))


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (s.ISTA(step=9.0), "step < 2 / L"),
        (s.FISTA(step=0.9), "step <= 1 / L"),
        (s.IPiano(momentum=1.0), "momentum < 1"),
        (s.PDHG(tau=1.0, sigma=9.0), r"tau < 1 / \(sigma"),
        (s.PDHG(relaxation=2.0), "relaxation < 2"),
        (s.CondatVu(relaxation=1.9), "relaxation < 2 - tau L"),
        (s.ADMM(gamma=0.0), "0 < gamma"),
        (s.PALM([3, 4]), "add up"),
    ],
    ids=str,
)
def test_unproven_settings_are_refused_with_their_condition(solver, words):
    with pytest.raises(ValueError, match=words):
        solver.solve(PROBLEMS["lasso"][0])


def test_solve_chooses_from_the_structure():
    smooth = ew.CustomFunction(lambda u: np.sum(np.cosh(u)), gradient=np.sinh)
    large, slopes = (
        ew.LeastSquares(np.arange(9000) % 7),
        ew.Gradient((9000,)) @ ew.Gradient((9000,)),
    )
    choices = {
        "Newton": PROBLEMS["tv"][0],
        "ConjugateGradients": large + ew.LeastSquares() @ slopes,
        "NestedPDHG": large + ew.L1() + ew.L1() @ slopes,
        "FISTA": FIT + smooth + ew.L1(),
        "IPiano": FIT + 0.01 * ew.L0(),
    }
    assert {name: ew.solve(objective).method for name, objective in choices.items()} == {
        name: name for name in choices
    }


def test_a_function_known_only_by_its_prox_plugs_in():
    mine = ew.CustomFunction(
        lambda u: np.abs(u).sum(), lambda u, t: np.sign(u) * np.maximum(np.abs(u) - t, 0)
    )
    expected = minimum(fit + 0.05 * cp.norm1(K @ x))
    for solver in (s.Solver(), s.GISTA(), s.ADMM()):
        assert solver.solve(FIT + 0.05 * mine @ K, tol=1e-6).objective == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.parametrize("solver", [s.ISTA(), s.IPiano(), s.PALM(), s.InertialPALM()], ids=str)
@pytest.mark.parametrize("penalty", [0.004 * ew.L0(), 0.01 * ew.LogPenalty(0.1)], ids=str)
def test_non_convex_solvers_end_at_a_fixed_point(solver, penalty):
    objective = FIT + penalty
    found = solver.solve(objective, np.linalg.lstsq(K, Y)[0], tol=1e-10).x
    np.testing.assert_allclose(
        s.ISTA(step=0.02).solve(objective, found, tol=0, max_iter=1).x, found, atol=1e-5
    )
    assert objective(found) < objective(np.linalg.lstsq(K, Y)[0])


def test_palm_factorises_a_matrix():
    target = np.outer([1, 2, 3], [2, 0, 1, 4])

    def residual(u):
        return np.outer(u[:3], u[3:]) - target

    product = ew.CustomFunction(
        lambda u: np.sum(residual(u) ** 2) / 2 + 1,
        gradient=lambda u: np.append(residual(u) @ u[3:], u[:3] @ residual(u)),
        convex=False,
    )
    for solver in (s.PALM([3, 4]), s.InertialPALM([3, 4])):
        assert (
            np.abs(residual(solver.solve(product + ew.Box(0), np.ones(7), tol=1e-10).x)).max()
            < 1e-4
        )


def errors(solver, objective, best, count):
    return solver.solve(objective, tol=0, max_iter=count, check_every=1).history["objective"] - best


@pytest.mark.parametrize(("solver", "power"), [(s.ISTA(), 1), (s.FISTA(restart=False), 2)], ids=str)
def test_sublinear_rates(solver, power):
    """Equal mass at every scale of curvature makes the worst-case rate the true one."""
    gains = np.geomspace(1, 1e-6, 600)
    objective = ew.LeastSquares(gains * 1.0) @ ew.Diagonal(gains) + ew.Box(0)
    error = errors(solver, objective, 0, 1000)
    assert np.log(error[99] / error[999]) / np.log(10) == pytest.approx(power, abs=0.1)
    assert (error <= (1 if power == 1 else 2) * len(gains) / np.arange(1, 1001) ** power).all()


def test_averaged_gista_falls_like_one_over_n():
    error = errors(s.GISTA(averaged=True), PROBLEMS["tv"][0], optimum("tv"), 4000)
    assert error[3999] <= 0.11 * error[399]


@pytest.mark.parametrize(
    ("solver", "rate"),
    [
        (s.GradientDescent(), 1 - 1e-2),
        (s.Nesterov(convexity=1e-2, restart=False), 0.9),
        (s.HeavyBall(convexity=1e-2), 9 / 11),
        (s.ConjugateGradients(), 9 / 11),
    ],
    ids=str,
)
def test_linear_rates(solver, rate):
    """At condition number 100 the distance falls by `rate` a step, and the error by its square."""
    gains = np.sqrt(np.linspace(1e-2, 1, 500))
    error = errors(solver, ew.LeastSquares(gains) @ ew.Diagonal(gains), 0, 70)
    assert (error[69] / error[29]) ** (1 / 80) == pytest.approx(rate, abs=0.025)


def test_accelerated_primal_dual_rates():
    error = errors(s.PDHG(accelerate=True), PROBLEMS["denoising"][0], optimum("denoising"), 400)
    assert error[399] <= 2e-2 * error[:40].min() + 1e-9
    error = errors(
        s.PDHG(accelerate=True), PROBLEMS["smooth denoising"][0], optimum("smooth denoising"), 60
    )
    assert error[59] < 1e-8 * error[0]


def test_gista_reduces_to_ista():
    ista = s.ISTA(step=0.3).solve(PROBLEMS["lasso"][0], tol=0, max_iter=9).x
    for penalty in (ew.L1(), ew.L1() @ ew.Diagonal(np.ones(20))):
        found = s.GISTA(tau=0.3, sigma=1.0).solve(FIT + 0.05 * penalty, tol=0, max_iter=9).x
        np.testing.assert_allclose(found, ista, atol=1e-14)


@pytest.mark.parametrize("solver", [ew.solvers.Solver(), ew.solvers.PDHG()], ids=repr)
def test_a_lone_kinked_term_converges(solver, rng):
    matrix, y = rng.standard_normal((200, 20)), rng.standard_normal(200)
    x = cp.Variable(20)
    optimum = cp.Problem(cp.Minimize(cp.norm1(matrix @ x - y))).solve()
    result = solver.solve(ew.L1().shifted(y) @ matrix)
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_an_idle_bound_does_not_stall_admm(seed):
    blur = ew.Convolution(np.exp(-(np.arange(-5, 6) ** 2) / 8) / 5, (40,))
    counts = np.random.default_rng(seed).poisson(blur @ np.repeat([3, 12, 0.6, 6], 10))
    problem = ew.KullbackLeibler(counts) @ blur + 0.3 * ew.L1() @ ew.Gradient((40,)) + ew.Box(0)
    result = ew.solvers.ADMM().solve(problem, max_iter=5000)
    assert result.objective == pytest.approx(ew.solve(problem, tol=1e-7).objective, rel=3e-4)
