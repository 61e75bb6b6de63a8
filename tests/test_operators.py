import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, lsqr

import edgewise as ew
from edgewise import tomography as tomo
from reference import sphere_points

RNG = np.random.default_rng(0)
DENSE = RNG.standard_normal((23, 40))
SPHERE = tomo.CubedSphere(4)
OPERATORS = {
    "dense": ew.as_operator(DENSE),
    "strided": ew.as_operator(DENSE[::2, ::-3].astype(">f8")),
    "sparse": ew.as_operator(sparse.random(50, 31, 0.2, format="coo", random_state=1)),
    "foreign": ew.as_operator(aslinearoperator(DENSE)),
    "gradient 1d": ew.Gradient(9),
    "gradient 4d": ew.Gradient((3, 2, 4, 5), spacing=(1, 2, 3, 0.5)),
    "gradient sphere": ew.Gradient(SPHERE),
    "gradient ring": ew.Gradient(tomo.LatLonGrid(step=30)),
    "gradient box": ew.Gradient(tomo.BoxGrid([(0, 1), (0, 5), (0, 2)], (3, 4, 5))),
    "rays": tomo.ray_matrix(SPHERE, sphere_points(RNG, 30), sphere_points(RNG, 30)),
    "transposed": ew.Gradient((4, 5)).T,
    "product": DENSE @ ew.Gradient((4, 5)),
    "scaled": -2.5 * ew.Gradient((4, 5)),
}


@pytest.fixture(params=OPERATORS)
def op(request):
    return OPERATORS[request.param]


@pytest.mark.parametrize(("dtype", "rounding"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_products_match_the_matrix_and_its_transpose(op, dtype, rounding, rng):
    matrix = op.to_scipy().toarray()
    x, y = (
        rng.standard_normal(op.shape[1]).astype(dtype),
        rng.standard_normal(op.shape[0]).astype(dtype),
    )
    assert op.matvec(x).dtype == op.rmatvec(y).dtype == dtype
    np.testing.assert_allclose(op.matvec(x), matrix @ x, atol=rounding * op.norm())
    np.testing.assert_allclose(op.H.matvec(y), matrix.T @ y, atol=rounding * op.norm())


def test_the_norm_is_a_close_upper_bound(op):
    exact = np.linalg.norm(op.to_scipy().toarray(), 2)
    assert exact <= op.norm() <= 1.003 * exact


def test_the_norm_is_safe_when_singular_values_crowd():
    gradient = ew.Gradient((150, 170))
    assert gradient.norm() <= ew.as_operator(gradient.to_scipy()).norm() <= 1.003 * gradient.norm()


def test_matmul_keeps_shapes(op, rng):
    x = rng.standard_normal(op.domain)
    assert (op @ x).shape == op.range
    np.testing.assert_allclose(
        (op @ np.column_stack([x.ravel(), 2 * x.ravel()]))[:, 1], 2 * op.matvec(x)
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(op)) @ x, op @ x)
    with pytest.raises(ValueError, match="takes"):
        op @ np.ones(op.shape[1] + 1)


def test_array_gradients_are_forward_differences(rng):
    x = rng.standard_normal((5, 6, 19))
    expected = [np.diff(x, axis=k, append=x.take([-1], k)) / (k + 1) for k in range(3)]
    np.testing.assert_allclose(ew.Gradient(x.shape, spacing=(1, 2, 3)) @ x, expected)


def test_scipy_accepts_our_operators(rng):
    y = rng.standard_normal(23)
    np.testing.assert_allclose(
        lsqr(OPERATORS["dense"], y, atol=1e-12, btol=1e-12)[0], np.linalg.pinv(DENSE) @ y, atol=1e-8
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (DENSE * 1j, "complex"),
        (sparse.eye(3) * 1j, "complex"),
        (np.array([[1, np.inf]]), r"\[0, 1\] is infinity"),
        (sparse.diags([1, np.nan]), r"\[1, 1\] is NaN"),
    ],
)
def test_bad_matrices_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        ew.as_operator(given)
