import json

import numpy as np
import pytest
import tifffile
from PIL import Image

from edgewise._io.pictures import Picture, read_picture, write_picture


def square(top, shape, rng):
    clean = top * np.pad(np.full((16, 16), 0.4), 8) + 0.3 * top
    clean = np.broadcast_to(clean[..., None] if shape[-1] == 3 else clean, shape)
    return clean, clean + 0.05 * top * rng.standard_normal(shape)


@pytest.mark.parametrize(
    ("name", "dtype", "top", "shape"),
    [
        ("a.png", np.uint8, 255, (32, 32)),
        ("a.png", np.uint16, 65535, (32, 32, 3)),
        ("a.tif", np.uint16, 4095, (5, 32, 32)),
        ("a.npy", np.float32, 1, (32, 32)),
    ],
)
def test_files_come_back_cleaner_at_their_depth(cli, tmp_path, rng, name, dtype, top, shape):
    clean, noisy = square(top, shape, rng)
    write_picture(tmp_path / name, Picture(noisy.astype(dtype), colour=shape[-1] == 3))
    code, out, _ = cli(
        "denoise",
        tmp_path / name,
        "-o",
        tmp_path / f"out_{name}",
        "--plot",
        tmp_path / "plot.png",
        "--json",
    )
    result = read_picture(tmp_path / f"out_{name}").pixels
    assert (code, result.dtype, result.shape) == (0, dtype, shape)
    assert np.std(result - clean) < 0.4 * np.std(noisy - clean)
    assert json.loads(out)["gap"] <= 1e-4


def test_alpha_is_left_alone(cli, tmp_path, rng):
    pixels = rng.integers(0, 256, (20, 20, 4), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    assert cli("denoise", tmp_path / "in.png", "-o", tmp_path / "out.png", "--weight", 1e4)[0] == 0
    result = np.asarray(Image.open(tmp_path / "out.png"))
    assert np.array_equal(result[..., 3], pixels[..., 3])
    assert np.ptp(result[..., :3], axis=(0, 1)).max() <= 1


def test_a_column_with_a_gap(cli, tmp_path):
    (tmp_path / "in.txt").write_text("0\n0\n200\nNaN\n200\n")
    assert (
        cli(
            "denoise",
            tmp_path / "in.txt",
            "-o",
            tmp_path / "out.txt",
            "--weight",
            10,
            "--plot",
            tmp_path / "p.png",
        )[0]
        == 0
    )
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.txt"), [5, 5, 195, 195, 195], atol=0.2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "out.png"], "out.png"),
        (["--weight", "-1"], "negative"),
        (["--missing", "small.tif"], "its size"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", np.ones((6, 6), np.float32))
    tifffile.imwrite("small.tif", np.ones((5, 5), np.uint8))
    code, _, err = cli("denoise", "in.tif", *arguments)
    assert (code, err.count("\n")) == (2, 1)
    assert words in err
