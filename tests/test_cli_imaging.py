import json

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import edgewise as ew


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picture = np.full((32, 40, 3), (200, 40, 40), np.uint8)
    picture[8:24, 10:26] = 20, 90, 220
    save("scene.png", picture)
    return picture


def save(name, pixels):
    Image.fromarray(np.asarray(pixels, np.uint8)).save(name)


def load(name):
    return np.asarray(Image.open(name)).astype(int)


def succeed(cli, command):
    code, out, error = cli(*command.split(), "--plot", "plot.png", "--json")
    assert (code, error) == (0, "") and load("plot.png").std() > 10
    return json.loads(out)


def test_deblur(cli, scene):
    save("blurred.png", ndimage.gaussian_filter(scene / 1, (1, 1, 0)).round())
    save("streaked.png", ndimage.uniform_filter1d(scene / 1, 5, axis=1).round())
    save("kernel.png", np.full((1, 5), 255))
    for command in "blurred.png --gaussian 1", "streaked.png --kernel kernel.png --noise poisson":
        assert succeed(cli, f"deblur {command} -o sharp.png")["converged"]
        assert np.abs(load("sharp.png") - scene).mean() < 0.6


def test_inpaint(cli, scene):
    holes = np.zeros(scene.shape[:2], bool)
    holes[14:17] = True
    save("holes.png", 255 * holes)
    save("damaged.png", np.dstack([scene * ~holes[..., None], 255 * ~holes]))
    save("grey.png", scene.mean(axis=-1))
    save("layer.png", np.dstack([0 * scene, 255 * holes]))
    for extra in "", "--missing holes.png --grey grey.png", "--missing layer.png":
        succeed(cli, f"inpaint damaged.png -o whole.png {extra}")
        assert np.abs(load("whole.png")[..., :3] - scene).mean() < 0.5


def test_mri(cli, scene, rng):
    coils = rng.normal(scene[..., 2], 0.1) * np.exp(
        np.array([[[0.01j]], [[-0.02j]]]) * np.arange(40)
    )
    np.save(
        "k.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (1, 2)), norm="ortho"), (1, 2))
    )
    assert succeed(cli, "mri k.npy -o image.npy --weight 0.1")["coils"] == 2
    assert np.abs(np.load("image.npy")) == pytest.approx(2**0.5 * scene[..., 2], rel=0.1)
    succeed(cli, "mri k.npy -o image.png")
    assert load("image.png").max() == 65535


def test_flow(cli, scene):
    save("later.png", np.roll(scene, 2, axis=0))
    ew.write_flo("truth.flo", np.broadcast_to([0, 2], (32, 40, 2)))
    assert (
        succeed(cli, "flow scene.png later.png -o a.flo --truth truth.flo")["end_point_error"] < 0.1
    )
    succeed(cli, "flow scene.png later.png -o a.npy")
    assert np.array_equal(np.load("a.npy"), ew.read_flo("a.flo"))


def test_flow_in_kittis_format_with_a_mask(cli, scene):
    later, mask = np.roll(scene, 2, axis=0), np.zeros((32, 40), np.uint8)
    later[10:16, 10:16], mask[10:16, 10:16] = 255, 255
    save("later.png", later)
    save("mask.png", mask)
    ew.write_kitti_flow("truth.png", np.broadcast_to([0, 2], (32, 40, 2)))
    summary = succeed(
        cli, "flow scene.png later.png --mask mask.png --truth truth.png --kitti -o a.png"
    )
    assert summary["end_point_error"] < 0.1 and 0 < summary["occluded_share"] < 0.1
    expected = ew.optical_flow(scene, later, mask=mask > 0).flow
    assert ew.read_kitti_flow("a.png") == pytest.approx(expected, abs=1 / 128)


def test_segment(cli, scene, rng):
    strokes = np.full_like(scene, 255)
    strokes[15, 12:20], strokes[2, 2:30] = (0, 0, 255), (255, 0, 0)
    save("strokes.png", np.dstack([strokes, 255 * (1 - np.eye(32, 40, 38))]))
    succeed(cli, "segment scene.png --scribbles strokes.png --mask 1 -o object.png")
    assert np.mean(load("object.png") == 255 * (scene[..., 0] == 20)) > 0.99
    np.save("costs.npy", costs := rng.random((6, 7, 5)))
    succeed(cli, "segment costs.npy --costs --weight 0 -o labels.npy")
    assert np.array_equal(np.load("labels.npy"), costs.argmin(axis=-1))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("deblur scene.png", "--kernel --gaussian is required"),
        ("deblur scene.png --kernel black.png", "black.png: the kernel must add up"),
        ("inpaint scene.png", "give --missing"),
        ("inpaint scene.png --missing black.png", "black.png: its size"),
        ("mri scene.png", "scene.png: this is not an NPY file"),
        ("flow scene.png black.png", "but black.png has 3 x 3"),
        ("flow scene.png scene.png --truth black.png", "not a .flo file"),
        ("flow scene.png scene.png --kitti -o a.flo", "--kitti needs"),
        ("flow scene.png scene.png -o scene.png", "would overwrite"),
        ("segment scene.png --scribbles scene.png", "strokes of 1 colours"),
    ],
)
def test_bad_input_gets_one_line(cli, scene, command, message):
    save("black.png", np.zeros((3, 3)))
    code, _, error = cli(*command.split())
    assert code == 2 and message in error and error.count("\n") == 1
