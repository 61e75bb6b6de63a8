"""Stereo on the faults of real pictures, and the truncated penalty behind it."""

import itertools
import json
import warnings

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import edgewise as ew
from conftest import data_folder
from edgewise._io.pictures import Picture, read_picture, write_picture


def texture(rows, columns, seed=0):
    noise = np.random.default_rng(seed).standard_normal((rows, columns))
    return 128 + 150 * ndimage.gaussian_filter(noise, 1)


def ground(disparity, rows=120, columns=240):
    wide = texture(rows, columns + 80)
    return wide[:, 40 : 40 + columns].copy(), wide[:, 40 + disparity :][:, :columns].copy()


@pytest.fixture(scope="module")
def motorcycle():
    return [view[100:400, 100:600] for view in data.stereo_motorcycle()]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("truncation", "tol"), [(1, 1e-2), (1.5, 1e-2), (2, 1e-6)])
@pytest.mark.filterwarnings("ignore::edgewise.ConvergenceWarning")
def test_a_truncated_bound_is_true(seed, truncation, tol):
    costs = np.random.default_rng(seed).uniform(0, 10, (2, 3, 5))
    every = np.array(list(itertools.product(range(5), repeat=6))).reshape(-1, 2, 3)
    energies = costs[np.arange(2)[:, None], np.arange(3), every].sum(axis=(1, 2))
    for axis in (1, 2):
        energies += 2 * np.minimum(np.abs(np.diff(every, axis=axis)), truncation).sum(axis=(1, 2))
    result = ew.label(costs, 2, truncation=truncation, tol=tol)
    assert result.objective == pytest.approx(energies[(every == result.x).all(axis=(1, 2))][0])
    assert result.objective * (1 - result.gap) <= energies.min() + 1e-9
    assert result.objective <= 1.05 * energies.min()


@pytest.mark.parametrize("window", [3, 5, 7])
def test_both_precisions_have_the_same_costs(window):
    left, right = ground(3, 40, 70)
    left[5:9, 20:30] = right[20:30, 40:44] = np.nan
    right += np.random.default_rng(0).normal(0, 20, right.shape)
    short, exact = (
        ew.stereo(left, right, (-4, 9), 0, window=window, tol=tol).result for tol in (1e-2, 1e-6)
    )
    rounded = ew.stereo(left, right, (-4, 9), 0.07, window=window).result
    assert (short.objective, short.gap) == (exact.objective, 0)
    assert exact.objective <= rounded.objective * (1 - rounded.gap) <= rounded.objective


def test_a_plain_square_stays_in_front(rng):
    left, right = ground(5, 200, 300)
    left[40:160, 120:240] = right[40:160, 80:200] = 200
    match = ew.stereo(*(view + rng.normal(0, 1, view.shape) for view in (left, right)), (0, 63))
    assert np.mean(np.abs(match.disparity[45:155, 125:235] - 40) < 1) > 0.95
    assert np.median(match.disparity[45:155, 125:235]) == pytest.approx(40, abs=0.2)


@pytest.mark.parametrize(("across", "down"), [(0.05, 0), (0, 0.2), (-0.03, 0.1)])
def test_a_slanted_plane_has_no_stairs(across, down):
    right = texture(120, 240)
    y, x = np.indices(right.shape)
    truth = 10 + across * x + down * y
    left = ndimage.map_coordinates(right, (y, x - truth), mode="nearest")
    errors = (ew.stereo(left, right, (0, 40)).disparity - truth)[10:-10, 50:-10]
    assert errors.std() < 0.1  # whole labels leave 0.29


def test_the_sweeps_do_not_grow_with_the_range(motorcycle):
    short, long = (ew.stereo(*motorcycle[:2], (0, last)).result for last in (69, 255))
    assert long.converged and long.iterations <= 1.5 * short.iterations


def test_a_thin_pole_is_found():
    left, right = ground(5)
    left[:, 150:154] = right[:, 95:99] = texture(120, 4, seed=1)
    assert np.median(ew.stereo(left, right, (0, 63)).disparity[:, 151:153]) == pytest.approx(
        55, abs=1
    )


@pytest.mark.parametrize("wild", [np.finfo(np.float32).min, 1e9, np.nan])
def test_one_wild_pixel_changes_nothing_elsewhere(wild):
    left, right = (view.astype(np.float32) for view in ground(7))
    left[60, 100] = wild
    match = ew.stereo(left, right, (0, 15))
    assert np.abs(match.disparity[:50, 10:] - 7).max() < 0.2 and match.valid[:50, 10:].all()


def test_unknown_pixels_stay_unknown():
    left, right = ground(7)
    holes = np.zeros(left.shape, bool)
    holes[:20] = holes[:, 200:] = True
    right[100:] = np.nan
    forms = (
        (np.where(holes, np.nan, left), None),
        (np.ma.array(left, mask=holes), None),
        (left, holes),
    )
    for image, mask in forms:
        match = ew.stereo(image, right, mask=mask)
        assert np.array_equal(np.isnan(match.disparity), holes)
        assert not match.valid[holes].any() and not match.valid[100:].any()
        assert np.abs(match.disparity[20:100, 10:200] - 7).max() < 0.5


@pytest.mark.parametrize("noise", [0, 1])
def test_blank_frames_have_nothing_valid(rng, noise):
    match = ew.stereo(*rng.normal(100, noise, (2, 80, 120)), (0, 15), tol=0, max_iter=10)
    assert match.valid.mean() <= 0.1 * noise and match.confidence.mean() < 0.02


@pytest.mark.parametrize("disparity", [-25, 0, 38])
@pytest.mark.filterwarnings("ignore:all disparities are negative")
def test_an_omitted_range_is_found(disparity):
    match = ew.stereo(*ground(disparity))
    assert np.median(match.disparity) == pytest.approx(disparity, abs=0.1)
    assert match.disparities[1] - match.disparities[0] < 16


def test_a_wrong_range_and_swapped_views_are_named(motorcycle):
    left, right, _ = motorcycle
    quick = {"tol": 0, "max_iter": 1}
    with pytest.warns(UserWarning, match="swapped"):
        ew.stereo(right, left, (0, 63), **quick)
    with pytest.warns(UserWarning, match="too short"):
        ew.stereo(left, right, (0, 40), **quick)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ew.stereo(left, right, (0, 63), **quick)


@pytest.mark.parametrize("rows", [-1, 2])
def test_rows_are_aligned(motorcycle, rows):
    left, right, truth = motorcycle
    with pytest.warns(UserWarning, match="not aligned.*" + ("higher" if rows < 0 else "lower")):
        moved = ew.stereo(left, np.roll(right, rows, axis=0), (0, 63))
    plain = ew.stereo(left, right, (0, 63))
    before, after = (np.mean(np.abs(m.disparity - truth)[:, 64:] > 1) for m in (plain, moved))
    assert after < 1.1 * before


def test_a_floor_that_leaves_the_view_is_continued():
    left, right, truth = data.stereo_motorcycle()
    errors = np.abs(ew.stereo(left, right, (0, 69)).disparity - truth)[330:, :30]
    assert np.mean(errors[np.isfinite(errors)] > 3) < 0.02


def test_confidence_ranks_the_errors(motorcycle):
    left, right, truth = motorcycle
    match, known = ew.stereo(left, right, (0, 63)), np.isfinite(truth)
    wrong, confidence = np.abs(match.disparity - truth)[known] > 1, match.confidence[known]
    assert 0 <= confidence.min() <= confidence.max() <= 1
    assert wrong[confidence >= np.quantile(confidence, 0.2)].sum() < wrong.sum() / 3


def test_tiles_reach_the_energy_of_the_whole(motorcycle):
    pair = motorcycle[:2]
    whole, tiled = ew.stereo(*pair, (0, 63)), ew.stereo(*pair, (0, 63), memory="45M")
    assert tiled.right_result is None and tiled.result.converged
    assert tiled.result.objective == pytest.approx(whole.result.objective, rel=1e-2)
    assert tiled.result.objective * (1 - tiled.result.gap) <= whole.result.objective
    assert np.mean(np.abs(tiled.disparity - whole.disparity)[whole.valid] > 1) < 0.01
    with pytest.raises(MemoryError, match="at least"):
        ew.stereo(*pair, (0, 63), memory="2M")


LEFT = np.array([[100.0, 0, 120, 0], [0, 100, 60, 0], [0, 0, 1, 0]])
RIGHT = LEFT - np.array([[0, 0, 0, 50], [0] * 4, [0] * 4])


def write_calibration(path):
    if path.stem == "middlebury":
        path.write_text("cam0=[100 0 120; 0 100 60; 0 0 1]\nbaseline=0.5\n")
    elif path.stem == "kitti":
        rows = {"P0": LEFT, "P1": 2 * RIGHT, "P2": LEFT, "P3": RIGHT}
        path.write_text(
            "".join(f"{n}: {' '.join(f'{v:e}' for v in m.flat)}\n" for n, m in rows.items())
        )
    else:
        cameras = LEFT[:, :3], np.zeros(5), LEFT[:, :3], np.zeros(5)
        _, _, *found = cv2.stereoRectify(
            *cameras, (240, 120), np.eye(3), np.array([[-0.5], [0], [0]])
        )
        storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for name, matrix in (
            {"Q": found[2]}.items() if path.stem == "q" else zip(("P1", "P2"), found, strict=False)
        ):
            storage.write(name, matrix)
        storage.release()


@pytest.mark.parametrize(
    "name", ["middlebury.txt", "kitti.txt", "q.yml", "q.xml", "p.yml", "p.json"]
)
def test_every_calibration_gives_the_same_cloud(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for file, view in zip(("l.png", "r.png"), ground(10), strict=True):
        write_picture(file, Picture(view.clip(0, 255).astype(np.uint8)))
    write_calibration(tmp_path / name)
    outputs = "--cloud", "c.ply", "--depth", "z.npy", "--confidence", "c.npy"
    code, summary, complaints = cli("stereo", "l.png", "r.png", "--calib", name, *outputs)
    assert (code, complaints) == (0, "") and f"from {name}" in summary
    header, _, body = (tmp_path / "c.ply").read_bytes().partition(b"end_header\n")
    points = np.frombuffer(body, [("point", "<f4", 3), ("colour", "u1", 3)])["point"]
    assert f"element vertex {len(points)}".encode() in header
    np.testing.assert_allclose(np.median(points, axis=0), (0.225, 0, 5), atol=0.06)
    assert np.median(np.load("z.npy")) == pytest.approx(5, rel=0.01)


def test_the_satellite_pair_needs_no_options(cli, tmp_path):
    folder = data_folder("stereo") / "satellite"
    code, out, _ = cli(
        "stereo", folder / "left.tif", folder / "right.tif", "-o", tmp_path / "d.tif", "--json"
    )
    least, greatest = json.loads(out)["disparities"]
    assert code == 0 and -40 < least <= -15 and 18 <= greatest < 45
    unknown = np.isnan(read_picture(folder / "left.tif").pixels)
    assert np.array_equal(np.isnan(read_picture(tmp_path / "d.tif").pixels), unknown)
