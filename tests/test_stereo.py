import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import edgewise as ew
from conftest import data_folder
from edgewise._io.pictures import Picture, read_picture, write_picture
from reference import run_python

sys.path.append(str(Path(__file__).parents[1] / "bench"))
from middlebury import load_scenes, semi_global

TEXTURE = np.random.default_rng(0).integers(0, 256, (45, 120), np.uint8)


def shifted(disparity, texture=TEXTURE):
    return texture[:, 20:100], texture[:, 20 + disparity : 100 + disparity]


@pytest.mark.parametrize("method", ["messages", "lifted"])
@pytest.mark.parametrize("shift", [-3, 0, 10])
def test_a_shifted_texture(shift, method):
    match = ew.stereo(*shifted(shift), (shift - 2, shift + 2), fill=False, method=method)
    seen = np.arange(80) - shift
    inner, outside = (seen >= 0) & (seen < 80), (seen < 0) | (seen >= 80)
    assert (match.result.x[:, inner] == shift).all()
    assert match.valid[:, inner].all()
    assert np.abs(match.disparity[:, inner] - shift).max() < 0.1
    assert not match.valid[:, outside].any()
    assert np.array_equal(np.isnan(match.disparity), ~match.valid)
    assert match.result.gap <= 1e-2


@pytest.mark.parametrize("shift", [3.25, 3.5, 3.8])
def test_fractions_of_a_pixel(shift):
    smooth = ndimage.gaussian_filter(TEXTURE.astype(float), 1.2)
    match = ew.stereo(smooth, ndimage.shift(smooth, (0, -shift)), (0, 7))
    assert np.abs(match.disparity[:, 12:-12] - shift).mean() < 0.12


def test_occlusions_are_marked_and_filled_from_behind():
    left, right = (view.copy() for view in shifted(2))
    left[10:35, 40:60] = right[10:35, 30:50] = TEXTURE[:25, :20]
    match = ew.stereo(left, right, (0, 15))
    assert np.abs(match.disparity[14:31, 44:56] - 10).max() < 0.5
    assert match.valid[14:31, 34:38].mean() < 0.1
    assert np.median(match.disparity[14:31, 34:38]) == pytest.approx(2, abs=0.5)


@pytest.fixture(scope="module")
def motorcycle():
    return [view[150:280, 200:450] for view in data.stereo_motorcycle()[:2]]


@pytest.mark.parametrize("options", [{}, {"window": 7.0, "weight": 1e4}])
def test_bit_depth_does_not_matter(motorcycle, options):
    eight = ew.stereo(*motorcycle, **options)
    for factor in (np.uint16(257), np.float32(1 / 256)):
        other = ew.stereo(*(view * factor for view in motorcycle), **options)
        assert np.array_equal(other.disparity, eight.disparity)


def test_exposure_hardly_matters(motorcycle):
    left, right = motorcycle
    plain, dim = ew.stereo(left, right), ew.stereo(left, 10 + 0.3 * right**1.1)
    assert np.mean(np.abs(plain.disparity - dim.disparity)[plain.valid] > 1) < 0.02


def test_both_methods_bound_the_same_energy(motorcycle):
    pair = [view[:40, :120] for view in motorcycle]
    exact = ew.stereo(*pair, (30, 55), truncation=None, tol=1e-6).result
    for method in ("messages", "lifted"):
        result = ew.stereo(*pair, (30, 55), truncation=None, method=method).result
        assert (
            result.objective * (1 - result.gap) <= exact.objective <= result.objective * (1 + 1e-6)
        )


def test_threads_and_instruction_sets_agree_on_every_label():
    program = """
import hashlib, skimage.data, edgewise as ew
result = ew.stereo(*(view[:150, :300] for view in skimage.data.stereo_motorcycle()[:2])).result
print(hashlib.sha1(result.x.tobytes()).hexdigest(), result.objective, result.gap)"""
    settings = [
        {"OMP_NUM_THREADS": "1"},
        {"OMP_NUM_THREADS": "3"},
        {"EDGEWISE_SIMD": "avx2"},
        {"EDGEWISE_SIMD": "baseline"},
    ]
    assert len({run_python(program, **setting) for setting in settings}) == 1


def test_an_oversized_volume_is_refused_with_its_size():
    program = """
import resource, numpy as np, edgewise as ew
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, -1))
try:
    ew.stereo(*np.zeros((2, 2048, 2048), np.uint8), (0, 512))
except MemoryError as error:
    print(error)"""
    assert "2048 x 2048 pixels with 513 labels needs about 13.3 GB" in run_python(program)


@pytest.mark.parametrize(("disparities", "weight"), [((4, 4), 1), ((-500, 10**9), 1), ((0, 9), 0)])
def test_degenerate_settings_give_a_result(disparities, weight):
    assert np.median(ew.stereo(*shifted(4), disparities, weight).result.x) == 4
    assert ew.stereo([[1]], [[2]], (0, 3)).disparity.tolist() == [[0]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"disparities": (5, 2)}, "ascend"),
        ({"disparities": (90, 99)}, "80 pixels wide"),
        ({"disparities": 9}, "pair"),
        ({"weight": -1}, "negative"),
        ({"weight": np.inf}, "finite"),
        ({"weight": np.nan}, "finite"),
        ({"window": 9}, "3, 5 or 7"),
        ({"right": TEXTURE}, "45 x 80 pixels, but the right one 45 x 120"),
        ({"left": np.full((45, 80), np.nan)}, r"left\[0, 0\] is NaN"),
        ({"left": np.ones((3, 45, 80))}, "channels last"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        ew.stereo(**dict(zip(("left", "right"), shifted(1), strict=True)) | options)


def test_maps_are_better_than_semi_global_matching():
    scenes = load_scenes(data_folder("stereo"))
    ours = [s.bad_share(ew.stereo(s.left, s.right, (0, s.largest)).disparity) for s in scenes]
    assert np.mean(ours) <= 0.75 * np.mean([s.bad_share(semi_global(s)) for s in scenes])


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in zip(
        ("l.png", "r.png", "wide.png", "truth.pfm"),
        (*shifted(5), TEXTURE, np.full((45, 80), 5, np.float32)),
        strict=True,
    ):
        write_picture(name, Picture(pixels))
    Path("calib.txt").write_text(
        "cam0=[ 100 0 40 ; 0 100 22 ; 0 0 1 ]\n doffs= 15\nbaseline=60\nndisp= 12\n"
    )


@pytest.mark.parametrize(
    ("suffix", "scale", "unknown"),
    [(".pfm", 1, np.inf), (".png", 256, 0), (".tif", 1, np.nan), (".npy", 1, np.nan)],
)
def test_the_command_writes_every_format(cli, pair, suffix, scale, unknown):
    code, out, _ = cli(
        "stereo",
        "l.png",
        "r.png",
        "-o",
        f"d{suffix}",
        "--no-fill",
        "--depth",
        "z.npy",
        "--truth",
        "truth.pfm",
        "--plot",
        "v.png",
        "--json",
    )
    summary, stored = json.loads(out), read_picture(f"d{suffix}").pixels
    assert (code, summary["disparities"]) == (0, [0, 11])
    assert summary["error_rates"]["1"] == pytest.approx(5 / 80, abs=0.02)
    np.testing.assert_array_equal(stored[:, 0], unknown)
    np.testing.assert_allclose(stored[:, 10:70] / scale, 5, atol=0.1)
    np.testing.assert_allclose(np.load("z.npy")[:, 10:70], 300, rtol=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wide.png"], "l.png has 45 x 80 pixels, but wide.png has 45 x 120"),
        (["r.png", "--disparities", "-3:9", "-o", "d.png"], "0 to 255"),
        (["r.png", "--disparities", "0:2.5"], "whole"),
        (["r.png", "--truth", "r.png"], "--truth-scale"),
        (["r.png", "-o", "r.png"], "overwrite"),
        (["r.png", "--calib", "l.png"], "not a text file"),
    ],
)
def test_bad_commands_get_one_line(cli, pair, arguments, words):
    code, _, err = cli("stereo", "l.png", *arguments)
    assert (code, err.count("\n")) == (2, 1)
    assert words in err
