"""Optical flow with missing pixels, large motions and occlusions."""

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import edgewise as ew
from conftest import data_folder

MOTION = 3.4, -1.7


def texture(rng, shape):
    noise = rng.standard_normal((2, *shape))
    return sum(
        ndimage.gaussian_filter(n, s, mode="wrap") * s for n, s in zip(noise, (1.5, 5), strict=True)
    )


@pytest.fixture
def pair(rng):
    first = texture(rng, (72, 96))
    return np.float32([first, ndimage.shift(first, MOTION[::-1], mode="grid-wrap")])


def errors(found):
    return np.linalg.norm(found.flow - MOTION, axis=-1)[6:-6, 6:-6]


@pytest.mark.parametrize("kind", ["block", "half", "scattered", "stripes"])
def test_gaps_leave_the_rest_right(rng, pair, kind):
    rows, columns = np.indices(pair.shape[1:])
    gaps = {
        "block": (abs(rows - 35) < 14) & (abs(columns - 40) < 18),
        "half": columns > 48,
        "scattered": rng.random(pair.shape) < 0.2,
        "stripes": rows % 12 == 0,
    }[kind] | np.zeros(pair.shape, bool)
    found = ew.optical_flow(*np.where(gaps, np.nan, pair))
    assert np.isfinite(found.flow).all() and not found.valid[gaps[0]].any()
    elsewhere = errors(found)[~gaps[0, 6:-6, 6:-6]]
    assert elsewhere.mean() < 0.07 and elsewhere.max() < 0.5


def test_every_way_to_mark_gaps_gives_the_same(pair):
    gaps = np.zeros(pair.shape, bool)
    gaps[0, 10:20, 30:50] = gaps[1, 40:55, 20:30] = True
    spoilt = np.where(gaps, np.float32(77), pair)
    expected = ew.optical_flow(*np.where(gaps, np.nan, pair)).flow
    for found in (
        ew.optical_flow(*np.ma.array(spoilt, mask=gaps)),
        ew.optical_flow(*np.where(gaps, np.inf, pair)),
        ew.optical_flow(*spoilt, mask=gaps),
        ew.optical_flow(*spoilt, mask=tuple(gaps)),
        ew.optical_flow(np.ma.array(spoilt[0], mask=gaps[0]), spoilt[1], mask=(None, gaps[1])),
    ):
        assert np.array_equal(found.flow, expected)
    both = gaps.any(axis=0)
    one, two = (ew.optical_flow(*spoilt, mask=mask).flow for mask in (both, [both, both]))
    assert np.array_equal(one, two)


def test_bad_masks_are_named(pair):
    with pytest.raises(ValueError, match=r"mask has shape \(2, 2\), but first has \(72, 96\)"):
        ew.optical_flow(*pair, mask=[[0, 1], [0, 0]])
    with pytest.raises(ValueError, match="or a pair of them"):
        ew.optical_flow(*pair, mask=np.zeros((3, 72, 96), bool))


@pytest.mark.parametrize("wild", [np.finfo(np.float32).min, -9999, 1e20, 50])
@pytest.mark.parametrize("frame", [0, 1])
def test_one_wild_pixel_changes_nothing_elsewhere(pair, wild, frame):
    expected = ew.optical_flow(*pair).flow
    pair[frame, 10, 10] = wild
    assert ew.optical_flow(*pair).flow[25:-6, 25:-6] == pytest.approx(
        expected[25:-6, 25:-6], abs=0.02
    )


@pytest.mark.parametrize("digit", "0123456789")
def test_a_digit_moves_further_than_its_strokes_are_wide(digit):
    first = np.zeros((48, 48), np.uint8)
    cv2.putText(first, digit, (8, 28), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 2, cv2.LINE_AA)
    for motion in (10, 0), (0, 10):
        flow = ew.optical_flow(first, np.roll(first, motion, axis=(1, 0))).flow
        assert np.abs(flow[first > 0] - motion).max() < 0.1


def test_a_small_fast_object_is_followed_and_hides_the_ground(rng):
    first = texture(rng, (96, 128))
    second, thing = first.copy(), 1.5 * texture(rng, (20, 20))
    first[30:50, 30:50] = second[36:56, 56:76] = thing
    found = ew.optical_flow(first, second)
    assert np.abs(found.flow[34:46, 34:46] - (26, 6)).mean() < 0.1
    assert found.occluded[38:54, 58:74].mean() > 0.7 and found.valid[38:54, 58:74].mean() < 0.1
    assert not found.occluded[70:].any() and found.valid[70:].all()


def test_what_leaves_the_picture_is_occluded(pair):
    found = ew.optical_flow(*pair)
    assert found.occluded.dtype == found.valid.dtype == bool
    assert found.occluded[:, -3:].all() and not found.occluded[4:, :-5].any()
    assert not (found.valid & found.occluded).any() and found.valid[6:-6, 6:-6].all()


def test_nothing_is_confirmed_without_a_likeness(rng):
    blank, noise = np.zeros((40, 50)), rng.random((2, 40, 50))
    for frames in (blank, blank), (blank + 3, blank + 7), (noise[0], blank):
        assert not ew.optical_flow(*frames).valid.any()
    assert not ew.optical_flow(blank, blank).occluded.any()
    assert ew.optical_flow(*noise).valid.mean() < 0.1


@pytest.mark.parametrize(
    ("name", "files", "read"),
    [
        ("kitti", ("frame1.png", "frame2.png", "flow_gt.png"), ew.read_kitti_flow),
        ("chairs", ("0img0.ppm", "0img1.ppm", "0flow.flo"), ew.read_flo),
    ],
)
def test_large_real_motions_have_less_error_than_dis(name, files, read):
    *frames, truth = (data_folder("flow") / name / file for file in files)
    first, second = (Image.open(frame) for frame in frames)
    dis = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    theirs = dis.calc(np.asarray(first.convert("L")), np.asarray(second.convert("L")), None)
    own, peer = (
        np.nanmean(np.linalg.norm(flow - read(truth), axis=-1))
        for flow in (ew.optical_flow(first, second).flow, theirs)
    )
    assert own < peer
