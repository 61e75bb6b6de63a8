import cvxpy as cp
import numpy as np
import pytest
import skimage.data

import edgewise as ew
from reference import dense, minimum, picture_penalty, psnr


@pytest.mark.parametrize(
    "penalty", ["tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian"]
)
@pytest.mark.parametrize("channels", [1, 3])
def test_every_model_matches_cvxpy(rng, penalty, channels):
    image, missing = rng.random((7, 8, channels)), rng.random((7, 8)) < 0.5
    x, known = cp.Variable(56 * channels), np.tile(~missing.ravel(), channels)
    best = minimum(
        picture_penalty(penalty, x, channels, (7, 8), 0.1),
        [x[known] == np.moveaxis(image, 2, 0).ravel()[known]],
    )
    image[missing] = np.nan
    result = ew.inpaint(image, missing, penalty, delta=0.1, tol=1e-5)
    assert best * (1 - 1e-6) <= result.objective <= best * (1 + 1e-4)
    assert np.array_equal(result.x[~missing], image[~missing])


@pytest.mark.parametrize("penalty", ["tv", "tv-aniso", "huber", "smooth", "hessian", "laplacian"])
def test_small_holes_are_solved_to_their_own_tolerance(rng, penalty):
    image, missing = rng.random((30, 34)), np.zeros((30, 34), bool)
    missing[:2, 20:23] = missing[12:15, 3:7] = missing[27, 33] = True
    x = cp.Variable(image.size)
    cost = picture_penalty(penalty, x, 1, image.shape, 0.01 * np.ptp(image[~missing]))
    best, heard = minimum(cost, [x[~missing.ravel()] == image[~missing]]), []
    result = ew.inpaint(image, missing, penalty, callback=heard.append)
    x.value = result.x.ravel()
    assert result.objective == pytest.approx(cost.value, rel=1e-9)
    assert result.objective == heard[-1].objective == result.history["objective"][-1]
    assert np.array_equal(heard[-1].x, result.x)
    # The holes change about a tenth of the penalty.
    assert result.objective <= best * (1 + 2e-4)
    assert ew.inpaint(image, missing, penalty, x0=result).iterations < result.iterations


def test_a_small_hole_in_a_large_rough_picture_is_filled(rng):
    rows, columns = np.indices((300, 400))
    ramp, hole = (rows + 0.5 * columns) / 100, (abs(rows - 90) < 8) & (abs(columns - 200) < 8)
    image = np.where(np.hypot(rows - 90, columns - 200) < 60, ramp, 5 * rng.random(ramp.shape))
    for penalty in "hessian", "laplacian", "smooth":
        result = ew.inpaint(image, hole, penalty)
        assert result.converged
        assert result.x == pytest.approx(image, abs=1e-3)


def test_haar_matches_cvxpy(rng):
    image, missing = rng.random((16, 16)), np.zeros((16, 16), bool)
    missing[3:6, 9:14] = True
    x, prices = cp.Variable(256), np.r_[0.1, np.ones(255)]
    coefficients = dense(ew.Wavelet((16, 16), "haar", 4).matvec, (16, 16)) @ x
    best = minimum(prices @ cp.abs(coefficients), [x[~missing.ravel()] == image[~missing]])
    assert ew.inpaint(image, missing, "haar", tol=1e-5).objective == pytest.approx(best, rel=1e-5)


def test_shearlets_do_not_overshoot_in_a_wide_hole():
    image = skimage.data.camera()[100:170, 200:280].astype(np.float32) / 255
    missing = np.zeros(image.shape, bool)
    missing[20:50, 20:60] = True
    found = ew.inpaint(image, missing, "shearlet", tol=1e-4).x
    assert image.min() - 0.1 < found.min() and found.max() < image.max() + 0.1


def test_shearlets_match_cvxpy(rng, monkeypatch):
    monkeypatch.setattr("edgewise._imaging.inpaint._MARGIN", 1)  # CVXPY needs a tiny frame
    image, missing, frame = rng.random((4, 4)), np.eye(4, dtype=bool), ew.Shearlet((6, 6))
    prices = np.repeat([0, 0.25, 0.5, 1], 36 * np.array([1, *frame.directions]))
    known, x = np.pad(~missing, 1).ravel(), cp.Variable(36)
    best = minimum(prices @ cp.abs(dense(frame.matvec, (6, 6)) @ x), [x[known] == image[~missing]])
    assert ew.inpaint(image, missing, "shearlet", tol=1e-5).objective == pytest.approx(
        best, rel=1e-4
    )


@pytest.mark.parametrize("shape", [(16, 16), (15, 22), (1, 9), (12, 7)])
def test_the_shearlet_frame_is_tight(rng, shape):
    frame, x = ew.Shearlet(shape, 4), rng.standard_normal(shape)
    assert frame.T @ (frame @ x) == pytest.approx(x, abs=1e-12)
    assert ew.check_adjoint(frame) < 1e-12


def test_a_wave_falls_into_its_own_direction():
    rows, columns = np.indices((32, 32))
    frame = ew.Shearlet((32, 32), 2)
    for wave, direction in (columns, 0), (rows + columns, 2), (rows, 4), (columns - rows, 6):
        energies = np.sum((frame @ np.cos(np.pi / 2 * wave)) ** 2, axis=(1, 2))
        assert energies[1 + direction :: 8].sum() == pytest.approx(energies.sum())


def test_tgv_continues_a_ramp_and_shearlets_continue_stripes(rng):
    rows, columns = np.indices((48, 48))
    hole = (abs(rows - 24) < 6) & (abs(columns - 24) < 6)
    ramp = rows + 0.5 * columns
    assert ew.inpaint(np.ma.masked_array(ramp, hole), penalty="tgv").x == pytest.approx(
        ramp, abs=0.2
    )
    stripes, missing = (
        np.sin(0.5 * rows + 0.9 * columns).astype(np.float32),
        rng.random((48, 48)) < 0.75,
    )
    by_tv, by_frame = (ew.inpaint(stripes, missing, p).x for p in ("tv", "shearlet"))
    assert psnr(by_frame, stripes) > psnr(by_tv, stripes) + 8


def test_colour_spreads_along_the_grey_picture(rng):
    scene = skimage.data.astronaut()[::4, ::4].astype(np.float32) / 255
    grey = 200 * (scene @ [0.4, 0.4, 0.2]) ** 0.7 + 30
    missing = np.kron(rng.random((32, 32)) > 0.12, np.ones((4, 4), bool))
    found = ew.inpaint(scene * ~missing[..., None], missing, grey=grey)
    colourless = scene.mean(axis=-1, keepdims=True)
    assert psnr(found.x, scene) > max(
        psnr(colourless, scene) + 4, psnr(ew.inpaint(scene, missing).x, scene) + 8
    )
    assert np.array_equal(found.x[~missing], scene[~missing])


def test_flat_fragments_fill_their_own_regions():
    scene = np.where(np.tri(20, dtype=bool)[..., None], [0.9, 0.1, 0.1], [0.2, 0.8, 0.9])
    missing = np.ones((20, 20), bool)
    missing[12:18, 2:8] = missing[2:8, 12:18] = False
    found = ew.inpaint(scene, missing, grey=scene.mean(axis=-1), tol=1e-5)
    assert np.abs(found.x - scene).mean() < 0.15
    assert found.x[19, 12, 0] > found.x[19, 12, 2] and found.x[12, 19, 0] < found.x[12, 19, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give missing"),
        ({"missing": np.ones((4, 4))}, "every sample"),
        ({"missing": np.eye(5)}, "missing has shape"),
        ({"missing": np.eye(4), "grey": np.eye(5)}, "grey has shape"),
        ({"missing": np.eye(4), "penalty": "log"}, "unknown penalty"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ew.inpaint(np.ones((4, 4, 3)), **arguments)


@pytest.mark.parametrize("form", ["hole", "scattered"])
def test_cdf42_reaches_the_optimum(rng, form):
    image, missing = skimage.data.camera()[120:160, 220:260] / 255, np.zeros((40, 40), bool)
    missing[12:24, 15:25] = True
    if form == "scattered":
        missing = rng.random(image.shape) < 0.1
    levels, prices = ew._core.float64.wavelet_prices(image.shape, 1)
    analysis = ew.Wavelet(image.shape, "cdf42", levels).to_scipy().tocsc()
    x, known = cp.Variable(missing.sum()), np.where(missing, 0, image).ravel()
    cost = prices @ cp.abs(analysis[:, missing.ravel()] @ x + analysis @ known)
    best, result = minimum(cost), ew.inpaint(image, missing, "cdf42")
    x.value = result.x[missing]
    assert result.converged and result.iterations < 5000
    assert result.objective == pytest.approx(cost.value, rel=1e-6)
    assert result.objective <= best * (1 + 1e-3)
    assert np.array_equal(result.x[~missing], image[~missing])
    assert ew.inpaint(image, missing, "cdf42", x0=result).iterations < result.iterations
