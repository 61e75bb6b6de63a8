"""Files, pictures and summaries of models with terms, anisotropy and periods."""

import csv
import json
import stat

import numpy as np
import pytest
import tifffile
import xarray

from edgewise import tomography as tomo
from edgewise._io import netcdf
from reference import crosshole, network


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.fixture(scope="module")
def rays():
    paths = network()
    times = paths.times * (1 + 0.03 * np.sin(3 * paths.sources[:, 0] + 3 * paths.receivers[:, 0]))
    return tomo.Rays(paths.sources, paths.receivers, times + 0.3)


@pytest.fixture(scope="module")
def model(rays):
    return tomo.invert(rays, terms=True, anisotropy=True, reference=lambda lat, lon: 3 + 0 * lat)


@pytest.fixture
def periods(tmp_path, rng):
    paths = network()
    rows = [
        np.column_stack(
            [
                paths.sources,
                paths.receivers,
                np.full(len(paths), period),
                speed
                + 0.2 * np.sin(paths.sources[:, 0] + paths.receivers[:, 0])
                + rng.normal(0, 0.005, len(paths)),
            ]
        )[skip:]
        for period, speed, skip in ((5, 3.0, 0), (10, 3.3, 20), (20, 3.6, 5))
    ]
    return write_table(
        tmp_path / "periods.csv", "lat1,lon1,lat2,lon2,period,velocity", np.vstack(rows)
    )


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".npz"])
def test_all_that_was_fitted_comes_back(model, rays, suffix, tmp_path):
    model.save(tmp_path / f"m{suffix}")
    loaded = tomo.load_model(tmp_path / f"m{suffix}")
    assert np.array_equal(loaded.predict(rays), model.predict(rays))
    assert (loaded.held_out, loaded.terms.names) == (model.held_out, model.terms.names)
    assert np.array_equal(loaded.uncertainty(rays), model.uncertainty(rays))


def test_netcdf_follows_the_conventions(model, tmp_path):
    model.save(tmp_path / "m.nc", uncertainty=model.velocity / 10)
    with xarray.open_dataset(tmp_path / "m.nc") as dataset:
        assert "4326" in dataset[dataset.velocity.grid_mapping].crs_wkt
        for name in ("lat", "lon", "velocity", "anisotropy", "uncertainty"):
            assert dataset[name].actual_range.tolist() == [dataset[name].min(), dataset[name].max()]
        assert dataset.site_receiver_term.values.tolist() == model.terms.as_receiver.tolist()


def test_a_description_holds_no_bare_nan(tmp_path):
    model = tomo.invert(*crosshole()[:2], weight="discrepancy")
    model.save(tmp_path / "m.npz")
    assert strict_json(str(np.load(tmp_path / "m.npz")["about"]))["trials"][0][2] is None
    assert np.isnan(tomo.load_model(tmp_path / "m.npz").trials["held_out_misfit"]).all()


def test_a_model_saved_again_as_netcdf4_loads(model, rays, tmp_path):
    model.save(tmp_path / "m.nc")
    xarray.load_dataset(tmp_path / "m.nc").to_netcdf(tmp_path / "again.nc", format="NETCDF4")
    assert np.array_equal(tomo.load_model(tmp_path / "again.nc").predict(rays), model.predict(rays))
    (tmp_path / "cut.nc").write_bytes((tmp_path / "again.nc").read_bytes()[:5000])
    with pytest.raises(ValueError, match="damaged"):
        tomo.load_model(tmp_path / "cut.nc")


def test_a_model_too_large_for_the_classic_format_becomes_netcdf4(model, tmp_path, monkeypatch):
    model.save(tmp_path / "classic.nc")
    monkeypatch.setattr(netcdf, "_LARGEST_CLASSIC", 1000)
    model.save(tmp_path / "large.nc")
    assert (tmp_path / "large.nc").read_bytes()[1:4] == b"HDF"
    xarray.testing.assert_identical(
        *(xarray.load_dataset(tmp_path / n) for n in ("classic.nc", "large.nc"))
    )
    assert np.array_equal(tomo.load_model(tmp_path / "large.nc").velocity, model.velocity)


def test_a_geotiff_puts_each_cell_in_its_place(model, tmp_path):
    model.save(tmp_path / "m.tif")
    with tifffile.TiffFile(tmp_path / "m.tif") as tiff:
        pixels, tags = tiff.asarray(), tiff.geotiff_metadata
    assert tags["GeographicTypeGeoKey"] == 4326
    (width, height, _), (*_, west, north, _) = tags["ModelPixelScale"], tags["ModelTiepoint"]
    rows, columns = np.nonzero(np.isfinite(pixels))
    points = np.column_stack([north - (rows + 0.5) * height, west + (columns + 0.5) * width])
    np.testing.assert_allclose(pixels[rows, columns], model.sample(points), rtol=1e-6)
    assert len(rows) == model.covered.sum()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_the_permissions(model, tmp_path, mode):
    model.save(tmp_path / "m.nc")
    (tmp_path / "m.nc").chmod(mode)
    model.save(tmp_path / "m.nc")
    assert stat.S_IMODE((tmp_path / "m.nc").stat().st_mode) == mode


def test_all_periods_go_into_one_file(periods, tmp_path):
    models = tomo.invert_periods(periods)
    assert list(models) == [5, 10, 20]
    alone = tomo.invert(tomo.read_rays(periods, period=10), models[5].grid)
    assert np.array_equal(alone.velocity, models[10].velocity)
    models.save(tmp_path / "all.nc")
    dataset = xarray.load_dataset(tmp_path / "all.nc")
    assert dataset.velocity.dims == ("period", "lat", "lon")
    np.testing.assert_allclose(dataset.velocity.sel(period=10), alone.velocity, rtol=1e-6)
    for period, rays in models.rays.items():
        loaded = tomo.load_model(tmp_path / "all.nc", period=period)
        assert np.array_equal(loaded.predict(rays), models[period].predict(rays))
    with pytest.raises(ValueError, match="5, 10, 20"):
        tomo.load_model(tmp_path / "all.nc")
    dataset.sel(period=10).to_netcdf(tmp_path / "one.nc")
    assert np.array_equal(tomo.load_model(tmp_path / "one.nc").velocity, alone.velocity)


def test_one_command_inverts_all_periods(cli, periods, tmp_path):
    files = (
        "-o",
        tmp_path / "m.tif",
        "--plot",
        tmp_path / "m.png",
        "--residuals",
        tmp_path / "r.csv",
    )
    code, out, _ = cli(
        "tomo", periods, *files, "--uncertainty", "--checkpoint", tmp_path / "c", "--json"
    )
    records = strict_json(out)["periods"]
    assert (code, [record["period"] for record in records]) == (0, [5, 10, 20])
    assert len(tifffile.imread(tmp_path / "m.tif")) == 6
    table = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [int(row["line"]) for row in table] == list(
        range(2, 2 + sum(r["paths"] for r in records))
    )
    misses = [float(row["residual"]) for row in table if float(row["period"]) == 10]
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(records[1]["misfit"], rel=1e-3)
    code, _, err = cli("tomo", periods, "-o", tmp_path / "m.csv")
    assert (code, ".nc" in err) == (2, True)


def test_the_summary_leads_with_prediction_and_names_a_wrong_station(cli, tmp_path, rng):
    paths = network()
    sites, which = np.unique(
        np.vstack([paths.sources, paths.receivers]), axis=0, return_inverse=True
    )
    pairs = which.reshape(2, -1).T
    times = paths.times - (pairs == 4).any(axis=1) + rng.normal(0, 0.02, len(paths))
    (tmp_path / "stations").write_text("".join(f"S{k} {a} {b}\n" for k, (a, b) in enumerate(sites)))
    (tmp_path / "pairs").write_text(
        "".join(f"S{a} S{b} {t}\n" for (a, b), t in zip(pairs, times, strict=True))
    )
    code, out, _ = cli("tomo", tmp_path / "pairs", "--stations", tmp_path / "stations")
    assert code == 0 and out.startswith("held-out") and "at station S4" in out
    assert "in a uniform model" in out.splitlines()[0]


@pytest.mark.parametrize(("axis", "downwards"), [("depth", True), ("elevation", False)])
def test_a_vertical_axis_keeps_its_sense(tmp_path, axis, downwards):
    made = crosshole()[0]
    header = f"src_x,src_{axis},rec_x,rec_{axis},time"
    rays = tomo.read_rays(
        write_table(tmp_path / "t.csv", header, made.sources, made.receivers, made.times)
    )
    model = tomo.invert(rays, weight=0.01)
    model.save(tmp_path / "m.nc")
    axes = tomo.load_model(tmp_path / "m.nc").plot(rays=rays).axes[0]
    assert (axes.get_ylabel(), axes.yaxis_inverted()) == (axis, downwards)
    assert xarray.load_dataset(tmp_path / "m.nc").z.positive == ("down" if downwards else "up")
    assert [len(line.get_xdata()) for line in axes.lines] == [12, 12]


def test_a_tank_is_drawn_from_above_with_its_unit(tmp_path):
    ring = 0.15 * np.exp(2j * np.pi * np.arange(16) / 16)
    a, b = (ring[k] for k in np.triu_indices(16, 1))
    columns = a.real, a.imag, b.real, b.imag, np.abs(a - b) / 1.5e-3
    rays = tomo.read_rays(write_table(tmp_path / "t.csv", "sx,sy,rx,ry,time (us)", *columns))
    axes = tomo.invert(rays).plot(rays=rays).axes[0]
    image = axes.images[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    assert "\N{MICRO SIGN}s" in image.colorbar.ax.get_ylabel()
    assert image.get_array().mask[:3, :3].all()
    assert image.norm(0.75 * image.norm.vmin + 0.25 * image.norm.vmax) == pytest.approx(0.25)


def test_terms_are_drawn_at_their_stations(model):
    dots = next(axes for axes in model.plot().axes if "Terms" in axes.get_title()).collections[0]
    drawn = np.column_stack([dots.get_offsets()[:, ::-1], dots.get_array()])
    expected = np.column_stack([model.terms.sites, model.terms.largest])
    np.testing.assert_allclose(*(rows[rows[:, 0].argsort()] for rows in (drawn, expected)))
