import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew
from reference import dense, minimum, picture_penalty


def encode(pictures):
    axes = range(1, pictures.ndim)
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(pictures, axes), axes=axes, norm="ortho"), axes
    )


def encoding_misfit(kspace, maps, x):
    A, y = dense(lambda x: encode(maps * x) * (kspace != 0), kspace.shape[1:]), kspace.ravel()
    parts = np.block([[A.real, -A.imag], [A.imag, A.real]])
    return cp.sum_squares(parts @ x - np.append(y.real, y.imag)) / 2


def random_scan(rng, shape):
    maps, kspace = rng.standard_normal((2, 2, *shape)) + 1j * rng.standard_normal((2, 2, *shape))
    return kspace * (rng.random(shape) < 0.6), maps


@pytest.mark.parametrize(
    ("penalty", "shape"),
    [("tv", (6, 7)), ("tv", (3, 4, 5)), ("tv-aniso", (5, 6)), ("huber", (5, 5)), ("tgv", (6, 5))],
)
def test_models_match_cvxpy_whatever_the_phase(rng, penalty, shape):
    kspace, maps = random_scan(rng, shape)
    x = cp.Variable(2 * np.prod(shape))
    smoothness = picture_penalty(penalty, x, 2, shape, 0.1, moduli=True)
    best = minimum(encoding_misfit(kspace, maps, x) + 0.2 * smoothness)
    plain, turned = (
        ew.mri(phase * kspace, 0.2, penalty, coil_maps=maps, delta=0.1, tol=1e-7)
        for phase in (1, np.exp(0.7j))
    )
    assert plain.objective == pytest.approx(best, rel=1e-6)
    assert plain.x.ravel() == pytest.approx([1, 1j] @ x.value.reshape(2, -1), abs=5e-3)
    assert turned.x == pytest.approx(np.exp(0.7j) * plain.x, abs=5e-3)


def test_one_coil_needs_no_centre(rng):
    picture = np.pad(np.ones((12, 9)), 10) * (1 + 2j)
    mask = rng.random(picture.shape) < 0.3
    mask[16, 14] = True
    kspace = np.where(mask, encode(picture[None])[0], np.nan)
    assert ew.mri(kspace, 1e-3, mask=mask).x == pytest.approx(picture, abs=0.02)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("scale", [1, 1e-25])
def test_least_squares_stay_at_the_zero_filled_picture(rng, dtype, scale):
    kspace = (scale * encode(rng.random((1, 32, 32))) * (rng.random((32, 32)) < 0.4)).astype(dtype)
    for options in {}, {"tol": 0, "max_iter": 100}:
        x = ew.mri(kspace, 0, **options).x
        assert x.dtype == dtype and encode(x[None]) == pytest.approx(kspace, abs=1e-4 * scale)


def test_a_wrong_layout_is_pointed_out():
    kspace = encode(np.ones((2, 20, 20))) + 1e-3
    with pytest.warns(UserWarning, match="axis must come first"):
        ew.mri(kspace.T, tol=0, max_iter=1)
    with pytest.warns(UserWarning, match="fftshift"):
        ew.mri(np.fft.ifftshift(kspace[0]), tol=0, max_iter=1)


def test_the_brain_predicts_held_out_samples_better_than_least_squares(imaging, rng):
    kspace = np.load(imaging / "brain8ch" / "cartesian_ksp.npy")
    held = kspace.any(axis=0) & (rng.random(kspace.shape[1:]) < 0.1)
    held[100:130, 75:105] = False

    def error(result):
        return np.linalg.norm((encode(result.coil_maps * result.x) - kspace)[:, held])

    found = ew.mri(kspace * ~held)
    assert found.x.dtype == np.complex64
    assert error(found) < 0.9 * min(
        error(ew.mri(kspace * ~held, 0, tol=0, max_iter=n)) for n in (3, 6, 12, 25)
    )
    # Aliases would show outside the head.
    assert np.abs(found.x[:, :10]).mean() < 0.05 * np.abs(found.x[60:170, 50:130]).mean()


def test_bad_input_is_named(rng):
    kspace, maps = random_scan(rng, (12, 12))
    for arguments, message in [
        ({"kspace": kspace}, "fully sampled centre"),
        ({"kspace": 0 * kspace}, "no sample"),
        ({"kspace": np.ones(5)}, "one plane"),
        ({"kspace": kspace + np.nan}, r"kspace\[0, 0, 0\] is NaN"),
        ({"kspace": kspace, "coil_maps": maps[:1]}, "coil_maps has shape"),
        ({"kspace": kspace, "mask": np.ones(5)}, "mask of shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            ew.mri(**arguments)
