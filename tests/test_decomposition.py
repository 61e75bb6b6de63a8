"""Domain decomposition, IRLS and Chambolle's projection for total variation."""

import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew
from edgewise import solvers
from reference import dense, group_norms, minimum

SOLVERS = [solvers.DomainDecomposition(n, parallel) for n in (2, 4) for parallel in (False, True)]
SOLVERS += [
    solvers.DomainDecomposition(3, overlap=0),
    solvers.DomainDecomposition(8, True),
    solvers.IRLS(),
]
SQUARES = np.pad(np.ones((9, 8)), ((4, 3), (2, 6))) + np.pad(np.ones((4, 5)), ((10, 2), (9, 2)))


def sampling(kind, rng):
    if kind == "interpolation":
        return ew.Mask(abs(np.arange(100) - 50) > 15), np.repeat([0.0, 1, 1, 2], 25)
    if kind == "inpainting":
        return ew.Mask(np.pad(np.zeros((6, 8)), ((5, 5), (4, 4)), constant_values=1)), SQUARES
    kept = rng.random((16, 16)) < 0.3
    kept[0, 0] = True
    return ew.Mask(kept, (2, 16, 16)) @ ew.Fourier((16, 16)), SQUARES


@pytest.mark.parametrize("kind", ["interpolation", "inpainting", "fourier"])
def test_the_undivided_minimum_is_reached(rng, kind):
    K, truth = sampling(kind, rng)
    y, D, x = K @ truth, ew.Gradient(truth.shape), cp.Variable(truth.size)
    fit = cp.sum_squares(dense(K.matvec, K.domain) @ x - y.ravel()) / 2
    best = minimum(fit + 0.02 * cp.sum(group_norms(D.to_scipy() @ x, truth.ndim)))
    for solver in SOLVERS:
        result = solver.solve(ew.LeastSquares(y) @ K + 0.02 * ew.L21() @ D, tol=1e-5)
        assert result.objective == pytest.approx(best, rel=1e-4), solver
        assert result.method == type(solver).__name__
        if kind == "fourier":
            assert result.x.ravel() == pytest.approx(x.value, abs=5e-3)
            assert np.abs(result.x - truth).mean() < 0.25 * np.abs(K.T @ y - truth).mean()


@pytest.mark.parametrize("parallel", [False, True])
def test_the_dual_succeeds_where_strips_of_x_stall(parallel):
    y, x = np.full(12, 0.1), cp.Variable(12)
    # From zero, neither of two overlapping halves can do better with the rest held.
    for held in slice(8, None), slice(4):
        assert minimum(cp.sum_squares(x - y) / 2 + cp.tv(x), [x[held] == 0]) == pytest.approx(
            y @ y / 2
        )
    objective = ew.LeastSquares(y) + ew.L1() @ ew.Gradient(12)
    assert solvers.DomainDecomposition(2, parallel).solve(objective).x == pytest.approx(y, rel=1e-3)


def test_chambolles_projection_has_a_true_gap(rng):
    y, x, D = rng.normal(SQUARES, 0.2), cp.Variable(256), ew.Gradient((16, 16))
    best = minimum(cp.sum_squares(x - y.ravel()) + 0.3 * cp.sum(group_norms(D.to_scipy() @ x, 2)))
    result = solvers.ChambolleProjection().solve(2 * ew.LeastSquares(y) + 0.3 * ew.L21() @ D)
    assert result.objective * (1 - result.gap) <= best <= result.objective and result.gap <= 1e-4
    assert ew.denoise(y, 0.15, method="projection").x == pytest.approx(result.x)


def test_unsuitable_problems_are_named():
    denoising = ew.LeastSquares(SQUARES) + ew.L21() @ ew.Gradient((16, 16))
    for solver, objective, message in [
        (solvers.DomainDecomposition(9), denoising, "takes 1 to 8 subdomains"),
        (solvers.DomainDecomposition(4, overlap=3), denoising, "overlap must be from 0 to 2"),
        (
            solvers.DomainDecomposition(),
            ew.LeastSquares(SQUARES) + ew.Box(0, 1),
            "penalty on a Gradient",
        ),
        (solvers.ChambolleProjection(), denoising + ew.L1(), "ChambolleProjection takes"),
        (solvers.IRLS(), denoising + ew.Box(0, 1), "cannot take the term Box"),
        (solvers.IRLS(0.5), denoising, "takes power and sparsity only"),
    ]:
        with pytest.raises(ValueError, match=message):
            solver.solve(objective)
