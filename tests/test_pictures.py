import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps

from conftest import data_folder
from edgewise._io.pictures import Picture, check_picture_output, read_picture, write_picture

NAN = float("nan")


def noise(shape, dtype="u1"):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.standard_normal(shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def same(actual, expected):
    assert_array_equal(actual, expected, strict=True)


def png_bytes(samples, depth, interlaced=False, height=None, **chunks):
    """A PNG straight from the specification, with each of the five row filters in turn."""
    count = samples.shape[2]
    passes = [(0, 0, 1, 1)]
    if interlaced:
        passes = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4)]
        passes += [(2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
    step, stream = max(count * depth // 8, 1), bytearray()
    for top, left, down, across in passes:
        part = samples[top::down, left::across]
        above = None
        for k, row in enumerate(part if part.size else []):
            bits = row.reshape(-1, 1).astype(int) >> np.arange(depth)[::-1] & 1
            line = [0] * step + np.packbits(bits).tolist()
            above = above or [0] * len(line)
            stream.append(k % 5)
            for i in range(step, len(line)):
                a, b, c = line[i - step], above[i], above[i - step]
                paeth = (a, b, c)[np.argmin([abs(b - c), abs(a - c), abs(a + b - 2 * c)])]
                stream.append((line[i] - (0, a, b, (a + b) // 2, paeth)[k % 5]) % 256)
            above = line
    kind = 3 if "PLTE" in chunks else (0, 4, 2, 6)[count - 1]
    size = samples.shape[1], height or len(samples)
    header = struct.pack(">IIBBBBB", *size, depth, kind, 0, 0, interlaced)
    data = b"\x89PNG\r\n\x1a\n"
    for name, body in {
        "IHDR": header,
        **chunks,
        "IDAT": zlib.compress(stream),
        "IEND": b"",
    }.items():
        named = name.encode() + body
        data += struct.pack(">I", len(body)) + named + struct.pack(">I", zlib.crc32(named))
    return data


@pytest.fixture
def read(tmp_path):
    def from_bytes(data, name="in.bin", **options):
        (tmp_path / name).write_bytes(data)
        return read_picture(tmp_path / name, **options)

    return from_bytes


@pytest.fixture
def again(tmp_path):
    def round_trip(picture, suffix):
        write_picture(tmp_path / f"out{suffix}", picture)
        return read_picture(tmp_path / f"out{suffix}")

    return round_trip


@pytest.mark.parametrize("size", [(1, 1), (13, 11)])
@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("depth", [8, 16])
def test_png_keeps_its_depth(read, again, tmp_path, depth, count, interlaced, size):
    samples = noise((*size, count), f"u{depth // 8}")
    picture = read(png_bytes(samples, depth, interlaced))
    assert (picture.colour, picture.alpha is None) == (count > 2, count % 2 == 1)
    same(picture.samples(), samples)
    same(again(picture, ".png").samples(), samples)
    same(again(picture, ".tif").samples(), samples)
    if depth == 8:
        with Image.open(tmp_path / "out.png") as image:
            same(np.atleast_3d(image), samples)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_shallow_and_palette_png(read, depth, interlaced):
    indices = noise((9, 11, 1)) >> (8 - depth)
    flat = indices[..., 0]
    grey = read(png_bytes(indices, depth, interlaced, tRNS=b"\0\1"))
    same(grey.pixels, flat * np.uint8(255 // (2**depth - 1)))
    assert_array_equal(grey.alpha, np.where(flat == 1, 0, 255))

    palette = noise((2**depth, 3))
    data = png_bytes(indices, depth, interlaced, PLTE=palette.tobytes(), tRNS=b"\7")
    same(read(data).pixels, palette[flat])
    assert_array_equal(read(data).alpha, np.where(flat == 0, 7, 255))
    same(read(data, palette_indices=True).pixels, flat)
    greys = palette[:, 0].repeat(3).tobytes()
    same(read(png_bytes(indices, depth, PLTE=greys)).pixels, palette[flat, 0])


def test_png_of_several_blocks(again):
    pixels = np.add.outer(np.arange(1500), np.arange(1500) * 7).astype("u2")
    same(again(Picture(pixels.T), ".png").pixels, pixels.T)


def test_png_with_too_few_rows(read):
    with pytest.raises(ValueError, match="cut short"):
        read(png_bytes(noise((5, 5, 1)), 8, height=6))


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied(tmp_path, name, orientation):
    image = Image.fromarray(noise((6, 9, 3)))
    image.getexif()[0x0112] = orientation
    image.save(tmp_path / name, exif=image.getexif())
    if name == "a.jpg":
        image = Image.open(tmp_path / name)
    same(read_picture(tmp_path / name).pixels, np.asarray(ImageOps.exif_transpose(image)))


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_profile_and_resolution_survive(again, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    pixels = np.full((8, 8, 3), (200, 90, 30), "u1")
    picture = again(Picture(pixels, True, icc_profile=profile, dpi=(300, 150)), suffix)
    assert picture.icc_profile == profile
    assert picture.dpi == pytest.approx((300, 150), abs=0.02)
    assert picture.pixels == pytest.approx(pixels.astype(int), abs=2)


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_becomes_rgb(tmp_path, name):
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / name)
    assert read_picture(tmp_path / name).pixels[4, 4].tolist() == pytest.approx([255, 0, 0], abs=3)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
@pytest.mark.parametrize(
    ("shape", "colour"),
    [((20, 35), 0), ((20, 35, 3), 1), ((3, 20, 4), 0), ((2, 9, 8, 3), 1), ((2, 3, 5, 6), 0)],
)
def test_tiff_layouts(tmp_path, again, dtype, shape, colour):
    pixels, path = noise(shape, dtype), tmp_path / "a.tif"
    zipped = {"compression": "zlib", "predictor": dtype[0] != "f"}
    layouts = [{}, {"byteorder": ">", "bigtiff": True}, zipped | {"tile": (16, 16)}]
    layouts += [zipped | {"byteorder": ">", "rowsperstrip": 3}]
    for options in layouts:
        tifffile.imwrite(path, pixels, photometric="rgb" if colour else "minisblack", **options)
        picture = read_picture(path)
        assert picture.colour == colour
        same(picture.pixels, pixels)
        if colour:
            planes = np.moveaxis(pixels, -1, -3)
            tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", **options)
            same(read_picture(path).pixels, pixels)
    same(again(picture, ".tiff").pixels, pixels)
    same(tifffile.imread(tmp_path / "out.tiff"), pixels)


@pytest.mark.parametrize(
    ("compression", "predictor", "dtype", "shape"),
    [
        ("tiff_lzw", 1, "u1", (300, 400, 3)),
        ("tiff_lzw", 2, "u2", (30, 40)),
        ("tiff_lzw", 3, "f4", (30, 40)),
        ("tiff_adobe_deflate", 3, "f4", (30, 40)),
        ("packbits", 1, "i4", (30, 40)),
    ],
)
def test_tiff_compressed_by_libtiff(tmp_path, compression, predictor, dtype, shape):
    pixels = noise((2, *shape), dtype)
    first, second = map(Image.fromarray, pixels)
    options = {"compression": compression, "tiffinfo": {317: predictor}}
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second], **options)
    same(read_picture(tmp_path / "a.tif").pixels, pixels)


@pytest.mark.parametrize(
    ("mode", "name", "options"),
    [
        ("RGB", "a.bmp", {}),
        ("RGB", "a.ppm", {}),
        ("L", "a.pgm", {}),
        ("P", "a.gif", {}),
        ("P", "a.tif", {}),
        ("1", "a.tif", {}),
        ("1", "a.tif", {"compression": "group4"}),
        ("RGB", "a.tif", {"compression": "jpeg"}),
    ],
)
def test_agrees_with_pillow_beyond_its_size_limit(tmp_path, monkeypatch, mode, name, options):
    Image.fromarray(noise((16, 24, 3))).convert(mode).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as image:
        expected = np.asarray(image.convert("L" if mode in "1L" else "RGB"))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    same(read_picture(tmp_path / name).pixels, expected)
    assert Image.MAX_IMAGE_PIXELS == 10


@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_hyperstack(tmp_path, again, truncate):
    pixels = noise((4, 2, 5, 6), "u2")
    options = {"metadata": {"axes": "ZCYX", "spacing": 2.5, "unit": "um"}, "resolution": (4, 4)}
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, truncate=truncate, **options)
    picture = again(read_picture(tmp_path / "a.tif"), ".tif")
    same(picture.pixels, pixels)
    assert picture.imagej.items() >= (options["metadata"] | {"resolution": (4, 4)}).items()


def test_unequal_pages_are_refused_but_thumbnails_skipped(tmp_path):
    for name, kind in (("thumb.tif", 1), ("unequal.tif", 0)):
        with tifffile.TiffWriter(tmp_path / name) as tiff:
            tiff.write(noise((8, 9)))
            tiff.write(noise((5, 6)), subfiletype=kind)
    same(read_picture(tmp_path / "thumb.tif").pixels, noise((8, 9)))
    with pytest.raises(ValueError, match=r"page 2 is \(5, 6\)"):
        read_picture(tmp_path / "unequal.tif")


def test_pfm_and_deep_ppm(read, again):
    pixels = np.array([[1, np.inf, 3], [4, 5, -6]], "f4")
    same(read(b"Pf\n3 2\n-0.004\n" + pixels[::-1].astype("<f4").tobytes()).pixels, pixels)
    same(read(b"Pf\r\n3 2\r\n2\r\n" + pixels[::-1].astype(">f4").tobytes()).pixels, pixels)
    colour = noise((4, 5, 3), "f4")
    same(again(Picture(colour, True), ".pfm").pixels, colour)
    deep = noise((4, 5, 3), "u2")
    same(read(b"P6\n# made here\n5 4\n65535\n" + deep.astype(">u2").tobytes()).pixels, deep)
    same(read(b"P2 2 1 4095\n7 4000\n").pixels, np.array([[7, 4000]], "u2"))


def test_the_stereo_benchmarks_files():
    for path in data_folder("stereo").rglob("*.png"):
        picture = read_picture(path)
        with Image.open(path) as image:
            mode = "RGB" if picture.colour else "I;16" if image.mode == "I;16" else "L"
            same(picture.pixels, np.asarray(image.convert(mode)))
    for path in data_folder("stereo").rglob("disp0GT.pfm"):
        assert np.isinf(read_picture(path).pixels).any()


def test_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.asfortranarray(noise((3, 4, 3), "i2").astype(">i2")))
    picture = read_picture(path)
    same(picture.pixels, noise((3, 4, 3), "i2"))
    assert not picture.colour
    assert picture.with_values(picture.pixels + 0.25).pixels.dtype.kind == "f"
    with pytest.raises(ValueError, match="float64"):
        check_picture_output(tmp_path / "a.png", replace(picture, pixels=noise((3, 4))))
    for array, cause in [([1j], "complex128"), ([None], "pickled"), ([], "empty")]:
        np.save(path, np.array(array))
        with pytest.raises(ValueError, match=cause):
            read_picture(path)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".pfm", ".npy"])
def test_every_truncation_is_reported(tmp_path, read, capfd, suffix):
    whole = tmp_path / f"whole{suffix}"
    pixels = noise((3, 6, 7) if suffix == ".tif" else (6, 7))
    write_picture(whole, Picture(pixels))
    data, expected = whole.read_bytes(), read_picture(whole).pixels
    for size in range(len(data)):
        try:
            same(read(data[:size], f"cut{suffix}").pixels, expected)  # only padding was lost
        except ValueError as error:
            assert str(error).startswith(f"cut{suffix}: ") and "\n" not in str(error)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1.5\n-2e3\n3", [1.5, -2000, 3]),
        ("Run 3, north\r\n\r\nBMI\r\n1.5 # first\r\n\r\n# note\r\n2\r\n", [1.5, 2]),
        ("depth\n1,5\n-0,25\n3\n", [1.5, -0.25, 3]),
        ('"1,5"\n"2,25"\n', [1.5, 2.25]),
        ("1,5;;\n;;\n2,25;;\n", [1.5, 2.25]),
        ('v\n""\n1\nNaN\n#N/A\n2\n', [NAN, 1, NAN, NAN, 2]),
        ("1.5,2,,4\n", [1.5, 2, NAN, 4]),
        ("100,200,300\n", [100, 200, 300]),
        ("1,5; 2,5; 3\n", [1.5, 2.5, 3]),
        ("100 200 300\n", [100, 200, 300]),
        ("v,\n0.5,\n12.125,\n", [0.5, 12.125]),
        ('Title\n""\nv\n-\n1\n2\n', [1, 2]),
    ],
)
def test_text(read, content, values, encoding):
    same(read(content.encode(encoding), "a.csv").pixels, np.array(values, float))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3 4\n", "line 1: there are 2 columns"),
        ("t,v\n0.1,2.5\n0.2,3.5\n", "line 2: there are 2 columns"),
        ("t,v\n5,2\n3,4\n", "line 2: '5,2' looks like 2 columns"),
        ("0,12\n1,15\n2,11\n", "looks like 2 columns"),
        ("2024-01-01,2.5\n2024-01-02,3\n", "2 columns"),
        ("1\n2\noops\n", "line 3: the value is 'oops'"),
        ("v\n#DIV/0!\n2\n", "line 2"),
        ("1.5x\n2\n3\n", "line 1"),
        ("1.5\n1,234\n", "line 2: .* may be 1.234 or 1234"),
        ("value\n", "no column of numbers"),
        ("", "empty"),
    ],
)
def test_bad_text(read, content, message):
    with pytest.raises(ValueError, match=rf"^a\.txt.*{message}"):
        read(content.encode(), "a.txt")


def test_doubtful_decimal_commas_warn(read):
    with pytest.warns(UserWarning, match="decimal comma"):
        assert read(b"3,14\n2,5\n7,1\n", "a.txt").pixels.tolist() == [3.14, 2.5, 7.1]


def test_doubtful_heading_warns(read):
    with pytest.warns(UserWarning, match="line 2: .* taken for a heading"):
        assert read(b"v\nabout 0.5\n1\n2\n", "a.txt").pixels.tolist() == [1, 2]


def test_text_round_trip_is_exact(again):
    picture = again(Picture(noise(50, "f8") * 1e-7, header="# Station 4\nvolts"), ".dat")
    same(picture.pixels, noise(50, "f8") * 1e-7)
    assert picture.header == "# Station 4\nvolts"


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i4", "i8"])
def test_with_values_rounds_and_clips(dtype):
    limits, picture = np.iinfo(dtype), Picture(np.zeros(4, dtype))
    result = picture.with_values(np.array([-1e30, 1.4, 1.6, np.inf], "f4"))
    same(result.pixels, np.array([limits.min, 1, 2, limits.max], dtype))
    with pytest.raises(ValueError, match="NaN"):
        picture.with_values(np.full(4, NAN))


@pytest.mark.parametrize(
    ("name", "picture", "message"),
    [
        ("a.jpg", Picture(noise((4, 5), "u2")), "uint16 values; use .png"),
        ("a.png", Picture(noise((4, 5), "f4")), "float32 values; use .tif"),
        ("a.pfm", Picture(noise((4, 5), "f8")), "float64 values; use .tif"),
        ("a.png", Picture(noise((2, 4, 5))), "a stack .*; use .tif"),
        ("a.png", Picture(noise((2, 4, 5)), True), "5 channels; use .tif"),
        ("a.jpg", Picture(noise((4, 5)), alpha=noise((4, 5))), "transparency; use .png"),
        ("a.txt", Picture(noise((4, 5))), "a picture"),
        ("a.tif", Picture(noise(4)), "a signal .*; use .npy or .txt"),
        ("a.gif", Picture(noise((4, 5))), "must end in"),
    ],
)
def test_lossy_outputs_are_refused(tmp_path, name, picture, message):
    for action in (check_picture_output, write_picture):
        with pytest.raises(ValueError, match=message):
            action(tmp_path / name, picture)
    assert not list(tmp_path.iterdir())


def test_opaque_alpha_is_no_obstacle(again):
    picture = Picture(noise((4, 5)), alpha=np.full((4, 5), 255, "u1"))
    same(again(picture, ".pfm").pixels, picture.pixels.astype("f4"))
