"""The picture commands keep a TIFF's place on the ground, and its holes."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import edgewise as ew
from edgewise._cli._picture_input import read_pair
from edgewise._io.pictures import Picture, read_picture, write_picture

PLACE = {
    33550: (12, (0.5, 0.5, 0.0)),
    33922: (12, (0.0, 0.0, 0.0, 359746.0, 7651923.0, 0.0)),
    34735: (3, (1, 1, 0, 3, 1024, 0, 1, 1, 1026, 34737, 8, 0, 3072, 0, 1, 32740)),
    34736: (12, (6378137.0,)),
    34737: (2, " Réuni|".encode()),
}
GROUND = np.where(np.arange(40) < 20, 100.0, 160.0) * np.ones((32, 1))
HOLES = np.zeros(GROUND.shape, bool)
HOLES[4:10, 5:12] = HOLES[20:23, 17:24] = HOLES[-1, -3:] = True
KINDS = [
    ("f4", "nan"),
    ("f4", None),
    ("f4", "-9999"),
    ("f4", "-3.40282e+38"),
    ("f8", "-inf"),
    ("i2", "-32768"),
    ("u1", "0"),
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, pixels, nodata=None, more=(), **options):
    tags = [(code, kind, len(value), value) for code, (kind, value) in PLACE.items()]
    tags += [] if nodata is None else [(42113, 2, 0, nodata)]
    tifffile.imwrite(name, pixels, extratags=[*tags, *more], **options)


def save_with_holes(values, dtype="f4", nodata="-9999"):
    hole = np.finfo("f4").min if nodata == "-3.40282e+38" else float(nodata or "nan")
    pixels = np.where(HOLES, hole, values.round()).astype(dtype)
    save("in.tif", pixels, nodata)
    return pixels


def run(cli, command):
    """The output's pixels and nodata, once its place is known to be the input's."""
    code, _, error = cli(*command.split(), "-o", "out.tif")
    assert (code, error) == (0, "")
    with tifffile.TiffFile("in.tif") as given, tifffile.TiffFile("out.tif") as found:
        for tag in PLACE:
            assert found.pages[0].tags[tag].value == given.pages[0].tags[tag].value
            assert found.pages[0].tags[tag].count == given.pages[0].tags[tag].count
        return found.asarray(), float(found.pages[0].tags.valueof(42113, "nan"))


@pytest.mark.parametrize(("dtype", "nodata"), KINDS)
@pytest.mark.parametrize("command", ["denoise", "deblur --gaussian 1"])
def test_holes_remain_and_leave_their_neighbours_alone(cli, command, dtype, nodata):
    blurred = GROUND if command == "denoise" else ndimage.gaussian_filter(GROUND, 1)
    pixels = save_with_holes(blurred, dtype, nodata)
    found, stated = run(cli, f"{command} in.tif --weight 0.3")
    np.testing.assert_equal(stated, float(nodata or "nan"))
    np.testing.assert_array_equal(found[HOLES], pixels[HOLES], strict=True)
    assert np.abs(found - GROUND)[~HOLES].max() < 3


@pytest.mark.parametrize("noise", ["gaussian", "poisson", "impulse"])
def test_deblur_ignores_what_missing_samples_hold(noise, rng):
    blurred = rng.normal(ndimage.uniform_filter(GROUND, 3), 1)
    first, second = (
        ew.deblur(
            np.where(HOLES, held, blurred), np.full((3, 3), 1 / 9), noise=noise, missing=HOLES
        )
        for held in (np.nan, -1e6)
    )
    np.testing.assert_array_equal(first.x, second.x)
    assert first.converged and np.abs(first.x - GROUND)[~HOLES].mean() < 1


@pytest.mark.parametrize(("dtype", "nodata"), KINDS)
def test_inpaint_fills_what_it_is_asked_to(cli, dtype, nodata):
    pixels = save_with_holes(GROUND, dtype, nodata)
    marks = np.zeros_like(HOLES)
    marks[2:7, 3:14] = True
    np.save("marks.npy", marks)
    found, _ = run(cli, "inpaint in.tif --missing marks.npy")
    np.testing.assert_array_equal(found[~marks], pixels[~marks])
    np.testing.assert_allclose(found[marks], 100, atol=0.5)
    assert np.abs(run(cli, "inpaint in.tif")[0] - GROUND).mean() < 0.1


@pytest.mark.parametrize("nodata", ["nan", "-9999"])
def test_segment(cli, nodata, rng):
    save_with_holes(rng.normal(GROUND, 3), "f4", nodata)
    strokes = np.zeros(GROUND.shape, np.uint8)
    strokes[2:18, 8], strokes[2:18, 30] = 1, 2
    save("strokes.tif", strokes, "0")
    found, stated = run(cli, "segment in.tif --scribbles strokes.tif --plot plot.png")
    assert stated == 255 and np.array_equal(found, np.where(HOLES, 255, 1 + (GROUND > 130)))
    found, stated = run(cli, "segment in.tif --scribbles strokes.tif --mask 2")
    assert stated == 128 and np.array_equal(found, np.where(HOLES, 128, 255 * (GROUND > 130)))
    with pytest.raises(ValueError, match="lie on missing"):
        ew.segment(GROUND, strokes, missing=strokes == 1)


def test_segment_from_costs(cli):
    costs = np.abs(GROUND[..., None] - [100, 160])
    costs[HOLES] = np.nan
    save("in.tif", costs, photometric="minisblack", planarconfig="contig")
    found, stated = run(cli, "segment in.tif --costs")
    assert stated == 255 and np.array_equal(found, np.where(HOLES, 255, GROUND > 130))


def test_a_picture_of_nothing_but_nodata_is_refused(cli):
    save("in.tif", np.zeros((8, 8), np.uint8), "0")
    code, _, error = cli("denoise", "in.tif")
    assert code == 2 and "every pixel is nodata" in error


@pytest.mark.parametrize(
    ("nodata", "values", "stored"),
    [(0, [-3, 0.2], [1, 1]), (255, [300, 254.8], [254, 254]), (9, [8.8, 9.2], [8, 10])],
)
def test_no_result_turns_into_nodata(nodata, values, stored):
    picture = Picture(np.ones(2, np.uint8), nodata=nodata)
    assert picture.with_values(np.array(values)).pixels.tolist() == stored


def test_a_derived_map_has_the_place_and_nan_for_nodata():
    save_with_holes(GROUND, "f4", "nan")
    source, _ = read_pair("in.tif", "in.tif")
    assert np.array_equal(source.unknown, HOLES)
    write_picture("map.tif", Picture(GROUND, georeference=source.georeference))
    derived = read_picture("map.tif")
    assert derived.georeference == source.georeference and np.isnan(derived.nodata)
    assert derived.unknown is None


def test_a_colour_is_unknown_if_all_its_channels_are_nodata():
    pixels = np.array([[[0, 0, 0], [255, 0, 0]]], np.uint8)
    assert Picture(pixels, colour=True, nodata=0).unknown.tolist() == [[True, False]]


def test_rows_stay_as_stored_and_the_scale_outlives_the_statistics():
    scale = '<Item name="SCALE" sample="0" role="scale">0.1</Item>'
    mean = '<Item name="STATISTICS_MEAN" sample="0">130</Item>'
    more = [(274, 3, 1, 3), (42112, 2, 0, f"<GDALMetadata>{mean}{scale}</GDALMetadata>")]
    save("in.tif", GROUND, more=more)
    write_picture("out.tif", read_picture("in.tif"))
    with tifffile.TiffFile("out.tif") as found:
        assert np.array_equal(found.asarray(), GROUND)
        assert found.pages[0].tags[42112].value == f"<GDALMetadata>{scale}</GDALMetadata>"


def test_nodata_of_a_palette_becomes_transparent():
    palette = np.arange(768, dtype=np.uint16).reshape(3, 256) * 80
    save("in.tif", np.where(HOLES, 7, 1).astype(np.uint8), "7", colormap=palette)
    picture = read_picture("in.tif")
    assert picture.nodata is None and np.array_equal(picture.alpha == 0, HOLES)
