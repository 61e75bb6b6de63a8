"""Earthquake tomography: accuracy, awkward catalogues, files and the command line."""

import json
import os
import pickle
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import quakes
from edgewise import tomography as tomo
from edgewise.tomography._earthquakes.picks import grid_for
from test_mpi import MPIEXEC, summary

VP, VS = 6.0, 3.5
REGION = (35.8, 36.2), (-120.25, -119.75), (-2, 18)
GRID = tomo.RegionalGrid(*REGION, (4, 2.5))
WEIGHT = 5e-4
QUICK = {"grid": GRID, "weight": WEIGHT}
FEW, OUTSIDE, ABOVE = 0, 1, 2


def uniform(centre=quakes.CENTRE, noise=0.01):
    """The arguments of a catalogue with chord times, a borehole and three awkward events."""
    rng = np.random.default_rng(1)
    events, stations, event_of, station_of = quakes.network(rng, 30, 10, 300, 40)
    events[:, :2] *= 0.7
    events[OUTSIDE], events[ABOVE], stations[0, 2] = (30, 25, 8), (3, -2, -0.5), 2.5
    events, stations = quakes.on_earth(events, centre), quakes.on_earth(stations, centre)
    kept = (event_of != FEW) | (station_of < 3)
    event_of, station_of = event_of[kept], station_of[kept]
    is_s = station_of % 3 == 1
    times = quakes.distances(events[event_of], stations[station_of]) / np.where(is_s, VS, VP)
    return {
        "events": events,
        "stations": stations,
        "event_of": event_of,
        "station_of": station_of,
        "times": times + rng.normal(0, noise, len(times)),
        "phases": np.where(is_s, "S", "P"),
        "origin_times": np.datetime64("2020-01-01") + np.arange(30).astype("timedelta64[h]"),
        "station_names": [f"ST{k}" for k in range(10)],
    }


@pytest.fixture(scope="module")
def catalog():
    return tomo.Catalog(**uniform())


@pytest.fixture(scope="module")
def model(catalog):
    return tomo.invert(catalog, **QUICK)


@pytest.fixture
def job(catalog, tmp_path):
    """The command line for the same inversion, from hypoDD's files."""
    stations = zip(catalog.station_names, catalog.stations, strict=True)
    (tmp_path / "list").write_text(
        "".join(f"{n} {a} {b} {-1e3 * c}\n" for n, (a, b, c) in stations)
    )
    lines = []
    for k, (lat, lon, depth) in enumerate(catalog.events):
        lines.append(f"# 2020 1 {1 + k // 24} {k % 24} 0 0.0 {lat} {lon} {depth} 1 0 0 0 {k + 100}")
        own = catalog[catalog.event_of == k]
        picks = zip(own.station_of, own.times, own.phases, strict=True)
        lines += [f"ST{station} {time} 1.0 {phase}" for station, time, phase in picks]
    (tmp_path / "picks.pha").write_text("\n".join([*lines, "NOWHERE 3.0 1.0 P\n"]))
    region = "--region", *(f"{low}:{high}" for low, high in REGION), "--step", 4
    return (
        "tomo",
        tmp_path / "picks.pha",
        "--stations",
        tmp_path / "list",
        *region,
        "--weight",
        WEIGHT,
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_fault_is_found_and_the_location_error_halves():
    truth = quakes.fault()
    found = tomo.invert(truth.catalog)
    before, after = (
        quakes.distances(e, truth.events) for e in (truth.catalog.events, found.events)
    )
    assert rms(after) < 0.5 * rms(before)
    assert rms(found.events.shifts - truth.shifts) < rms(truth.shifts)
    west, east = found.sample(quakes.on_earth([[(n, e, 5) for n in (-8, 0, 8)] for e in (-9, 9)]))
    assert west.mean() / east.mean() == pytest.approx(1.075 / 0.925, abs=0.05)
    assert found.rms < 0.7 * found.layered_rms
    assert found.vs is None and found.vp_vs is None
    with pytest.raises(ValueError, match="no S velocities"):
        found.sample(truth.events, "S")


def test_a_table_of_a_uniform_earth_gives_its_velocity(tmp_path):
    made = tomo.Catalog(**uniform(noise=0))
    made = made[made.phases == "P"]
    table = np.column_stack([made.sources, made.receivers * (1, 1, -1e3), made.times])
    header = "evla,evlo,event_depth,stla,stlo,station_elevation,time"
    np.savetxt(tmp_path / "quakes.csv", table, delimiter=",", header=header, comments="")
    with pytest.raises(ValueError, match="read_catalog"):
        tomo.read_rays(tmp_path / "quakes.csv")
    found = tomo.invert(tomo.read_catalog(tmp_path / "quakes.csv"))
    assert found.velocity[found.covered] == pytest.approx(VP, rel=0.03)


@pytest.mark.filterwarnings("ignore:.*held at the velocity")
def test_times_follow_chords_through_a_uniform_sphere():
    # Over 900 km, a flat Earth would be half a second off.
    rng = np.random.default_rng(0)
    events = rng.uniform((56, 2, 40), (64, 18, 150), (20, 3))
    stations = rng.uniform((56, 2, 0), (64, 18, 0), (6, 3))
    event_of, station_of = np.divmod(np.arange(120), 6)
    times = quakes.distances(events[event_of], stations[station_of]) / 8
    made = tomo.Catalog(events, stations, event_of, station_of, times)
    grid = tomo.RegionalGrid((55, 65), (0, 20), (-10, 190), (50, 20))
    found = tomo.invert(made, grid, weight=1, relocate=False, terms=False, bounds=(7.9999, 8.0001))
    assert found.predict(made) == pytest.approx(times, abs=0.1)
    assert found.terms is None and set(found.events.flags) == {"held"}
    np.testing.assert_array_equal(found.events, events)


def test_p_and_s_velocities(model, catalog):
    assert model.sample(catalog.events) == pytest.approx(VP, rel=0.03)
    assert model.sample(catalog.events, "S") == pytest.approx(VS, rel=0.03)
    assert np.median(model.vp_vs) == pytest.approx(VP / VS, rel=0.02)


def test_events_that_cannot_be_located_stay_and_are_flagged(model, catalog):
    assert list(model.events.flags[:3]) == ["few picks", "outside the network", "relocated"]
    np.testing.assert_array_equal(model.events[:2], catalog.events[:2])
    assert np.isnan(model.events.errors[:2]).all() and (model.events.errors[2:] > 0).all()


def test_p_and_s_at_two_stations_do_not_locate_an_event():
    given = uniform()
    rows = np.flatnonzero(given["event_of"] == FEW)
    rows = np.r_[rows[:2], rows[:2], np.flatnonzero(given["event_of"] != FEW)]
    given |= {name: given[name][rows] for name in ("event_of", "station_of", "times", "phases")}
    given["phases"][2:4] = "S", "P"
    given["times"][2:4] *= VP / VS, VS / VP
    assert tomo.invert(tomo.Catalog(**given), **QUICK).events.flags[FEW] == "few picks"


def test_what_the_picks_cannot_tell_is_said(model, catalog):
    with pytest.warns(UserWarning, match="no P picks"):
        shear = tomo.invert(catalog[catalog.phases == "S"], relocate=False, **QUICK)
    assert np.median(shear.vs) == pytest.approx(VS, rel=0.03)
    assert model.anisotropy is None
    with pytest.raises(ValueError, match="resolution_test"):
        model.uncertainty(catalog)


def test_the_grid_holds_high_events_and_boreholes(model, catalog):
    assert (model.grid.locate(np.vstack([catalog.events, catalog.stations])) >= 0).all()
    assert GRID.locate(catalog.events[OUTSIDE]) == -1
    assert model.events.moved[ABOVE] < 1


def test_the_automatic_grid_holds_nearby_sites_without_picks():
    given = uniform()
    given["stations"][-2:] = quakes.on_earth([(-35, 0, -3), (3000, 0, 0)])
    whole = tomo.Catalog(**given)
    grid = grid_for(whole[(whole.station_of < 8) & (whole.event_of != OUTSIDE)], None, 4)
    assert (grid.locate(np.vstack([whole.events, whole.stations[:-1]])) >= 0).all()
    assert grid.locate(whole.stations[-1]) == -1


def test_wrong_picks_do_little_harm_and_are_listed(model):
    given = uniform()
    late, mislabelled = 50, np.flatnonzero(given["phases"] == "S")[40]
    given["times"][late] += 60
    given["phases"][mislabelled] = "P"
    found = tomo.invert(tomo.Catalog(**given), **QUICK)
    assert found.outliers[[late, mislabelled]].all() and found.outliers.sum() < 8
    assert found.velocity[model.covered] == pytest.approx(model.velocity[model.covered], rel=0.02)
    assert quakes.distances(found.events, model.events).max() < 0.5


@pytest.mark.parametrize("west", [-180, 0])
def test_a_network_across_the_dateline(model, catalog, west):
    given = uniform((36, 180))
    for name in "events", "stations":
        given[name][:, 1] = (given[name][:, 1] - west) % 360 + west
    moved = tomo.Catalog(**given)
    grid = tomo.RegionalGrid(REGION[0], (179.75, -179.75), REGION[2], (4, 2.5))
    found = tomo.invert(moved, **QUICK | {"grid": grid})
    assert found.sample(moved.events) == pytest.approx(model.sample(catalog.events), rel=2e-3)
    assert quakes.distances(found.events, np.add(model.events, (0, 300, 0))).max() < 0.05
    assert west <= found.events[:, 1].min() and found.events[:, 1].max() <= west + 360
    assert found.predict(moved) == pytest.approx(model.predict(catalog), abs=5e-3)
    automatic = tomo.invert(moved, weight=0.01, relocate=False, tol=0.5).grid
    assert np.ptp(automatic.lon) < 1.5


def test_predictions_know_events_and_stations_in_any_numbering(model, catalog):
    assert rms(model.residuals(catalog)[~model.outliers]) == pytest.approx(model.rms, rel=0.01)
    given = uniform()
    for name in "events", "origin_times", "stations", "station_names":
        given[name] = given[name][::-1]
    given |= {"event_of": 29 - given["event_of"], "station_of": 9 - given["station_of"]}
    assert model.predict(tomo.Catalog(**given)) == pytest.approx(model.predict(catalog))


def test_predictions_for_new_sites_even_beyond_the_grid(model):
    events = quakes.on_earth([(1, 2, 7), (-40, 10, 30)])
    stations = quakes.on_earth([(5, -9, 0), (0, -70, -3)])
    event_of, station_of = np.divmod(np.arange(4), 2)
    times = quakes.distances(events[event_of], stations[station_of]) / VP
    new = tomo.Catalog(events, stations, event_of, station_of, times)
    assert model.predict(new) == pytest.approx(times, rel=0.03)
    assert model.predict(new[0]) == pytest.approx(model.predict(new)[:1])


def test_picks_of_weight_zero_do_not_count(catalog, tmp_path):
    given, weights = uniform(), np.arange(len(catalog)) % 5 != 0
    given["times"][~weights] += 1
    weighted = tomo.Catalog(**given, weights=weights.astype(float))
    found = tomo.invert(weighted, **QUICK)
    np.testing.assert_array_equal(found.velocity, tomo.invert(catalog[weights], **QUICK).velocity)
    found.save_residuals(tmp_path / "left.csv", weighted)
    assert pd.read_csv(tmp_path / "left.csv").residual[~weights].median() == pytest.approx(
        1, abs=0.02
    )


def test_a_start_as_rows_or_a_file(catalog, tmp_path):
    layers = [(0, 5.5, 3.2), (6, 6.4, 3.7)]
    np.savetxt(tmp_path / "layers", layers)
    found = tomo.invert(catalog, start=layers, **QUICK)
    again = tomo.invert(catalog, reference=tmp_path / "layers", **QUICK)
    np.testing.assert_array_equal(found.velocity, again.velocity)
    assert np.median(found.sample(catalog.events)) == pytest.approx(VP, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 0.1}, "noise does not apply"),
        ({"bending": False}, "always bend"),
        ({"anisotropy": True}, "isotropic"),
        ({"certify": True}, "no gap"),
        ({"weight": "discrepancy"}, 'a number or "auto"'),
        ({"start": 6, "reference": 6}, "not both"),
        ({"relocate": "no"}, "True or False"),
        ({"bounds": (3000, None)}, "leave no P velocity"),
        ({"grid": tomo.CubedSphere(4)}, "RegionalGrid"),
        ({"grid": tomo.RegionalGrid((0, 1), (0, 1), (0, 9), 9)}, "no event lies"),
    ],
)
def test_bad_arguments(catalog, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tomo.invert(catalog, **options)


@pytest.mark.parametrize("options", [{"relocate": False}, {"start": [(0, 6)]}])
def test_rays_refuse_the_arguments_of_catalogues(options):
    with pytest.raises(ValueError, match="apply to a Catalog"):
        tomo.invert(tomo.Rays([(0, 0)], [(1, 1)], [1], geographic=False), **options)


@pytest.mark.parametrize("interrupts", [False, True])
def test_a_stopped_run_resumes(model, catalog, interrupts, tmp_path, capsys):
    def halt(progress):
        assert 1 / np.median(progress.x[model.covered]) == pytest.approx(VP, rel=0.05)
        if interrupts:
            os.kill(os.getpid(), signal.SIGINT)
        return True

    job = QUICK | {"checkpoint": tmp_path / "state", "progress": True}
    if interrupts:
        with pytest.raises(KeyboardInterrupt):
            tomo.invert(catalog, callback=halt, **job)
    else:
        assert tomo.invert(catalog, callback=halt, **job).result.iterations <= 1
    assert "%|" in capsys.readouterr().err and (tmp_path / "state").exists()
    np.testing.assert_array_equal(tomo.invert(catalog, **job).velocity, model.velocity)
    with pytest.raises(ValueError, match="another problem"):
        tomo.invert(catalog, relocate=False, **job)


@pytest.mark.parametrize("suffix", [".nc", ".npz", "pickle"])
def test_a_model_comes_back_whole(model, catalog, suffix, tmp_path):
    if suffix == "pickle":
        back = pickle.loads(pickle.dumps(model))
    else:
        model.save(path := tmp_path / f"model{suffix}")
        back = tomo.load_model(path)
        path.write_bytes(path.read_bytes()[:-2000])
        with pytest.raises(ValueError, match="damaged"):
            tomo.load_model(path)
    assert (repr(back), repr(back.terms), back.grid) == (repr(model), repr(model.terms), model.grid)
    np.testing.assert_array_equal(back.predict(catalog), model.predict(catalog))
    for name in "errors", "flags", "origin_times":
        np.testing.assert_array_equal(getattr(back.events, name), getattr(model.events, name))


def test_netcdf_has_even_axes_and_a_version(model, tmp_path):
    model.save(path := tmp_path / "model.nc")
    with xr.open_dataset(path) as data:
        assert data.velocity.dims == ("depth", "lat", "lon") and data.depth.positive == "down"
        assert all(np.ptp(np.diff(data[axis])) < 1e-9 for axis in data.velocity.dims)
        cell = data.vs[3, 4, 5]
        assert cell == pytest.approx(model.sample([cell.lat, cell.lon, cell.depth], "S"))
    path.write_bytes(path.read_bytes().replace(b'"format_version": 1', b'"format_version": 9'))
    with pytest.raises(ValueError, match="newer edgewise"):
        tomo.load_model(path)


def test_vtk_lies_on_the_round_earth(model, tmp_path):
    model.save(tmp_path / "model.vtk")
    count, _, rest = (
        (tmp_path / "model.vtk").read_bytes().partition(b"POINTS ")[2].partition(b" double\n")
    )
    points = np.frombuffer(rest, ">f8", 3 * int(count)).reshape(-1, 3)
    assert points[-30:] == pytest.approx(quakes.in_space(model.events))
    radii = np.linalg.norm(points[:-30], axis=1)
    assert (radii.min(), radii.max()) == pytest.approx((6371 - 18, 6371 + 2))


def test_a_checkerboard_is_recovered(model, catalog):
    pattern = tomo.checkerboard(model.grid, 20)
    found = tomo.resolution_test(model, catalog, pattern, relocate=False, terms=False)
    seen = model.coverage > np.median(model.coverage[model.covered])
    assert np.corrcoef(pattern[seen], (found.velocity / model.layers[:, 1])[seen])[0, 1] > 0.5


def test_the_command_line(cli, job, catalog, tmp_path):
    files = {"-o": "m.nc", "--events": "e.csv", "--residuals": "r.csv", "--plot": "p.png"}
    outputs = [part for flag, name in files.items() for part in (flag, tmp_path / name)]
    code, out, error = cli(*job, *outputs, "--checkerboard", 20, "--json")
    assert code == 0, error
    facts, found = json.loads(out), tomo.load_model(tmp_path / "m.nc")
    assert (facts["picks"], facts["dropped"], facts["event_flags"]["relocated"]) == (293, 1, 28)
    assert facts["checkerboard"] > 0.1 and (tmp_path / "p-checkerboard.png").exists()
    events, left = pd.read_csv(tmp_path / "e.csv"), pd.read_csv(tmp_path / "r.csv")
    assert events[["lat", "lon", "depth_km"]].to_numpy() == pytest.approx(found.events.places)
    assert (events.event[0], events.flag[0]) == (100, "few picks")
    assert left.residual.to_numpy() == pytest.approx(found.residuals(catalog), abs=1e-3)
    assert left.outlier.sum() == facts["outliers"]
    assert "30 kept in place (held)" in cli(*job, "--no-relocate", "--start", 6)[1]
    assert "does not apply to a catalogue" in cli(*job, "--uncertainty")[2]
    assert "must end in" in cli(*job, "-o", tmp_path / "m.tif")[2]


@pytest.mark.skipif(not MPIEXEC, reason="no mpiexec; pip install mpich")
def test_two_ranks_agree_with_one(cli, job):
    alone, shared = json.loads(cli(*job, "--json")[1]), summary(2, *job)
    for name in "rms", "velocity_range", "median_move":
        assert shared[name] == pytest.approx(alone[name], rel=0.02)
