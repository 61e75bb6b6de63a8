import cv2
import cvxpy as cp
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import edgewise as ew
from conftest import data_folder
from edgewise import _core
from edgewise._base.run import Run
from reference import group_norms, minimum, run_python


def texture(rng, shape=(96, 128)):
    return sum(
        ndimage.gaussian_filter(rng.standard_normal(shape), s, mode="wrap") * s for s in (1.5, 5)
    )


def test_the_linearised_problem_matches_cvxpy(rng):
    terms, weights = rng.standard_normal((3, 3, 6 * 19)), rng.uniform(0.5, 1, 6 * 19)
    flow, D = cp.Variable((2, 6 * 19)), ew.Gradient((6, 19)).to_scipy()
    fit = sum(cp.norm1(cp.sum(cp.multiply(t[:2], flow), axis=0) + t[2]) for t in terms)
    best = minimum(
        fit + weights @ group_norms(cp.hstack([D @ flow[0], D @ flow[1]]), 4), [cp.abs(flow) <= 1]
    )
    for tol in 1e-2, 1e-4:
        run = Run((2, 6, 19), tol, 10**5, None, False)
        result = run.conclude(
            _core.linearised_flow(np.float32(terms).reshape(9, 6, 19), np.float32(weights), run)
        )
        assert (
            result.objective * (1 - result.gap)
            <= best * (1 + 1e-6)
            <= result.objective * (1 + 2e-6)
        )


def test_a_blob_gives_the_same_flow_in_every_type():
    rows, columns = np.indices((40, 40))
    pair = [np.uint8(200 * np.exp(-((rows - 20) ** 2 + (columns - c) ** 2) / 30)) for c in (19, 20)]
    flow = ew.optical_flow(*pair).flow
    assert flow[15:25, 15:25].reshape(-1, 2) == pytest.approx(np.tile([1, 0], (100, 1)), abs=0.03)
    for convert in (
        lambda p: p,
        lambda p: p.astype(np.uint16) * 257,
        lambda p: p / 255,
        lambda p: np.dstack([p] * 3),
    ):
        assert ew.optical_flow(*map(convert, pair)).flow == pytest.approx(flow, abs=1e-3)


@pytest.mark.parametrize("motion", [(0, 0), (0.3, -0.6), (-9, 5), (14.5, 0)])
def test_shifts_survive_a_change_of_exposure(rng, motion):
    first = texture(rng)
    second = 0.95 * ndimage.shift(first, motion[::-1], mode="grid-wrap") + 0.02
    assert np.abs(ew.optical_flow(first, second).flow[8:-8, 18:-18] - motion).mean() < 0.05


def test_a_hot_pixel_and_mixed_bit_depths_do_no_harm(rng):
    first = np.uint16(100 + 40 * texture(rng, (128, 128))).clip(0, 255)
    second = np.roll(first, 2, axis=1)
    hot = [np.where(np.eye(1, 128**2, 645).reshape(128, 128), 65535, p) for p in (first, second)]
    for pair in hot, (first, 257 * second):
        assert np.abs(ew.optical_flow(*pair).flow[20:, 8:-8] - (2, 0)).mean() < 0.02


@pytest.mark.parametrize(
    ("name", "of_skimage"), [("Dimetrodon", 0.239), ("Grove2", 0.232), ("RubberWhale", 0.256)]
)
def test_real_pairs_have_well_under_scikit_images_error(name, of_skimage):
    folder = data_folder("flow") / name
    found = ew.optical_flow(*(Image.open(folder / f"frame{k}.png") for k in (10, 11)))
    errors = np.linalg.norm(found.flow - ew.read_flo(folder / "flow10.flo"), axis=-1)
    assert np.nanmean(errors) < 0.7 * of_skimage


def test_the_median_filter_matches_scipy(rng):
    found = ew.optical_flow(*rng.random((2, 23, 37)))
    assert np.array_equal(
        found.flow, ndimage.median_filter(found.result.x, (5, 5, 1), mode="nearest")
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 2), (3, 300)])
def test_tiny_and_flat_pictures_stand_still(rng, shape):
    for picture in rng.random(shape), np.ones(shape):
        assert np.abs(ew.optical_flow(picture, picture).flow).max() < 1e-3


def test_threads_change_no_bit():
    program = """
        import numpy as np, edgewise as ew, zlib
        pair = np.random.default_rng(0).random((2, 150, 170))
        costs = np.moveaxis(np.stack([*pair, pair[0].T.reshape(150, 170)]), 0, 2)
        print(zlib.crc32(ew.optical_flow(*pair).flow))
        print(zlib.crc32(ew.segment(costs=costs, weight=0.3).result.x))
    """
    assert len({run_python(program, OMP_NUM_THREADS=n) for n in "13"}) == 1


def test_a_callback_can_stop_it(rng):
    found = ew.optical_flow(
        *rng.random((2, 30, 40)), tol=1e-6, callback=lambda p: p.x.shape == (30, 40, 2), levels=1
    )
    assert found.result.status == "stopped" and found.flow.shape == (30, 40, 2)


def test_flo_files_agree_with_opencv(tmp_path, rng):
    flow, path = rng.standard_normal((4, 6, 2)).astype(np.float32), tmp_path / "a.flo"
    cv2.writeOpticalFlow(str(path), flow)
    assert np.array_equal(ew.read_flo(path), flow)
    flow[1, 2] = np.nan
    ew.write_flo(path, flow)
    assert np.array_equal(cv2.readOpticalFlow(str(path)), np.nan_to_num(flow, nan=1e10))
    assert np.array_equal(ew.read_flo(path), flow, equal_nan=True)
    for content in b"", path.read_bytes()[:-3], b"PIEH" + b"\xff" * 8, b"P5 " * 20:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"a\.flo: "):
            ew.read_flo(path)


def test_kitti_files_agree_with_opencv(tmp_path):
    path = tmp_path / "a.png"
    flow = np.float32([[(1.5, -300), (np.nan, np.nan), (0, 1 / 64)]])
    ew.write_kitti_flow(path, flow)
    stored = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[0, :, ::-1]
    assert stored.tolist() == [[32864, 13568, 1], [32768, 32768, 0], [32768, 32769, 1]]
    assert np.array_equal(ew.read_kitti_flow(path), flow, equal_nan=True)
    with pytest.raises(ValueError, match="less than 512 pixels"):
        ew.write_kitti_flow(path, 2 * flow)
    cv2.imwrite(str(path), np.ones((2, 2), np.uint16))
    with pytest.raises(ValueError, match=r"a\.png: this is not a KITTI flow"):
        ew.read_kitti_flow(path)


def test_the_colour_wheel():
    colours = ew.flow_colours([[(2, 0), (0, 0), (np.nan, 0), (-2, 0), (0, 2)]])[0]
    assert colours[:3].tolist() == [[255, 0, 0], [255, 255, 255], [0, 0, 0]]
    assert colours[3, 0] == 0 and colours[3, 2] == 255 and colours[4, 2] == 0


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="4 x 4 pixels, but the second one 4 x 5"):
        ew.optical_flow(np.eye(4), np.eye(4, 5))
    with pytest.raises(ValueError, match=r"second\[0, 0\] is NaN"):
        ew.optical_flow(np.eye(4), np.eye(4) * np.nan)
