import pickle

import numpy as np
import pytest
import pywt
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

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
    "sum": ew.Gradient((4, 5)).T @ ew.Gradient((4, 5)) - DENSE[:20, :20],
    "stack": ew.Stack([ew.Gradient((5, 8)), DENSE, ew.Diagonal(2, 40)]),
    "diagonal": ew.Diagonal(DENSE[:3, :4]),
    "mask": ew.Mask(DENSE[:3, :4] > 0, (2, 3, 4)),
    "hessian": ew.Hessian((4, 5), spacing=(1, 2)),
    "laplacian": ew.Laplacian((3, 4, 5)),
    "tgv": ew.TGV((4, 5), 0.7),
    "fourier": ew.Fourier((3, 4)),
    "fourier complex": ew.Fourier(7, complex_input=True),
}
BORDERS = {"periodic": "grid-wrap", "symmetric": "reflect", "zero": "constant"}
for border in BORDERS:
    for method in ("direct", "fft"):
        OPERATORS[f"{method} {border}"] = ew.Convolution(
            DENSE[:4, :7], (6, 5), border, method=method
        )
    for wavelet in ("haar", "cdf42"):
        analysis = ew.Wavelet((4, 8) if border == "periodic" else (5, 6), wavelet, 2, border)
        OPERATORS[f"{wavelet} {border}"] = analysis
        OPERATORS[f"{wavelet} {border} inverse"] = analysis.inverse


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
        (np.array([[1, complex(0, np.nan)]]), r"\[0, 1\] is NaN"),
        (np.array([[1, np.inf]]), r"\[0, 1\] is infinity"),
        (sparse.diags([1, np.nan]), r"\[1, 1\] is NaN"),
    ],
)
def test_bad_matrices_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        ew.as_operator(given)


def test_the_adjoint_passes_its_check(op):
    assert ew.check_adjoint(op) < 1e-12


def test_check_adjoint_finds_a_mistake():
    wrong = LinearOperator(DENSE.shape, lambda x: DENSE @ x, lambda y: 1.001 * DENSE.T @ y)
    with pytest.raises(ValueError, match="not the adjoint"):
        ew.check_adjoint(wrong)


@pytest.mark.parametrize("method", ["auto", "direct", "fft"])
@pytest.mark.parametrize("border", BORDERS)
@pytest.mark.parametrize(
    ("shape", "taps"),
    [((50,), (4,)), ((130, 170), (5, 6)), ((4, 9, 8), (3, 1, 2)), ((5, 6), (9, 8))],
)
def test_convolution_matches_scipy(shape, taps, border, method, rng):
    x, kernel = rng.standard_normal(shape), rng.standard_normal(taps)
    op = ew.Convolution(kernel, shape, border, method=method)
    np.testing.assert_allclose(
        op @ x, ndimage.convolve(x, kernel, mode=BORDERS[border]), atol=1e-11
    )
    ew.check_adjoint(op)


@pytest.mark.parametrize("shape", [(1,), (97,), (150, 131), (3, 4, 5)])
def test_fourier_matches_numpy(shape, rng):
    x = rng.standard_normal((2, *shape))
    for found, samples in [
        (ew.Fourier(shape) @ x[0], x[0]),
        (ew.Fourier(shape, complex_input=True) @ x, x[0] + 1j * x[1]),
    ]:
        np.testing.assert_allclose(
            found[0] + 1j * found[1], np.fft.fftn(samples, norm="ortho"), atol=1e-12
        )


def cdf42():
    analysis = np.sqrt(2) / 32 * np.array([0, 3, -12, 5, 40, 5, -12, 3])
    spline = np.sqrt(2) / 16 * np.array([0, 1, 4, 6, 4, 1, 0, 0])
    signs = (-1) ** np.arange(8)  # details with a negative centre, as in bior2.2
    return pywt.Wavelet(filter_bank=[analysis, signs * spline, spline, -signs * analysis])


@pytest.mark.parametrize("shape", [(64,), (160, 96), (32, 32, 40)])
@pytest.mark.parametrize(
    ("name", "bank"), [("haar", "haar"), ("cdf42", cdf42())], ids=["haar", "cdf42"]
)
def test_wavelets_match_pywavelets(name, bank, shape, rng):
    x = rng.standard_normal(shape)
    expected = pywt.coeffs_to_array(pywt.wavedecn(x, bank, "periodization", level=2))[0]
    np.testing.assert_allclose(ew.Wavelet(shape, name, 2, "periodic") @ x, expected, atol=1e-11)


@pytest.mark.parametrize("name", ["haar", "cdf42"])
@pytest.mark.parametrize("shape", [(2, 1, 2), (2, 3, 7), (3, 37, 50)])
def test_symmetric_wavelets_take_any_length(name, shape, rng):
    op, x = ew.Wavelet(shape, name, 3, axes=2), rng.standard_normal(shape)
    np.testing.assert_allclose(op.inverse @ (op @ x), x, atol=1e-11)
    details = op @ np.ones(shape)
    details[:, : -(-shape[1] // 8), : -(-shape[2] // 8)] = 0
    np.testing.assert_allclose(details, 0, atol=1e-12)


def test_second_differences(rng):
    x, (i, j) = rng.standard_normal((6, 7)), np.indices((6, 7))
    hessian = ew.Hessian(x.shape) @ x
    np.testing.assert_allclose(hessian[0, :-2], np.diff(x, 2, axis=0))
    np.testing.assert_allclose(hessian[1, :-1, :-1], np.diff(np.diff(x), axis=0))
    np.testing.assert_allclose(hessian[1], hessian[2])
    assert not (ew.Hessian(x.shape) @ (2 * i - 3 * j + 1)).any()
    np.testing.assert_allclose(ew.Laplacian(x.shape) @ x, ndimage.laplace(x))
    joint = np.concatenate([x[None], ew.Gradient(x.shape) @ x])
    expected = np.concatenate([np.zeros((2, 6, 7)), 0.5 * hessian])
    np.testing.assert_allclose(ew.TGV(x.shape, 0.5) @ joint, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: ew.Wavelet(12, "haar", 3, "periodic"), "cannot halve the length 12"),
        (lambda: ew.Wavelet(8, "db2"), "choose from haar, cdf42"),
        (lambda: ew.Convolution(np.ones((2, 2)), 9), "does not suit"),
        (lambda: ew.Mask([1, 0.5]), r"mask\[1\] is 0.5"),
        (lambda: ew.Stack([ew.Gradient(3), ew.Gradient(4)]), "inputs differ"),
        (lambda: ew.Gradient(3) + ew.Gradient(4), "cannot be added"),
    ],
)
def test_bad_arguments_are_named(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "shape", [(64, 48), (23, 30), (7, 31), (37, 18), (5, 121), (4, 1), (6, 5, 14), (19, 2)]
)
def test_vector_transforms_match_numpy_for_every_radix(rng, shape, dtype):
    x, tol = rng.standard_normal((2, *shape)).astype(dtype), 50 * np.finfo(dtype).eps
    spectrum = np.fft.fftn(x[0].astype(float) + 1j * x[1], norm="ortho")
    F = ew.Fourier(shape, complex_input=True)
    assert np.abs(F @ x - [spectrum.real, spectrum.imag]).max() < tol
    assert np.abs(F.T @ (F @ x) - x).max() < tol
