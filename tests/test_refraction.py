"""Inversions along bent rays, the ground above them, and surveys in a vertical plane."""

import base64
import json
import os
import pickle
import re
import signal
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import edgewise as ew
from conftest import data_folder
from edgewise import tomography as tomo
from edgewise.tomography._extent import automatic_grid
from edgewise.tomography._plan import plan_for
from surveys import crosshole, hill, line, pairs, patch, two_layers, write_sgt

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GRID = tomo.BoxGrid([(-1, 45), (-12, 0)], (46, 24))
QUICK = {"weight": 1e-8, "bending": True}


def rms(values):
    return np.sqrt(np.mean(values**2))


def changed(rays, move=lambda points: points, times=None):
    times = rays.times if times is None else times
    return tomo.Rays(move(rays.sources), move(rays.receivers), times, geographic=False)


def in_utm(points):
    x, z = np.transpose(points)
    return np.column_stack([512300 + 0.8 * x, 5412700 + 0.6 * x, z])


def top_of(model):
    """The upper edge of the highest cell with ground in each column."""
    heights = np.where(np.isnan(model.velocity), -np.inf, model.grid.centers[..., -1])
    return heights.max(axis=-1) + np.ptp(model.grid.bounds[-1]) / model.grid.shape[-1] / 2


@pytest.fixture(scope="module")
def on_hill():
    return tomo.invert(line(hill))


@pytest.mark.parametrize("ground", [np.zeros_like, hill], ids=["flat", "hill"])
def test_two_layers_are_found(ground):
    rays = line(ground)
    model, x = tomo.invert(rays), np.arange(12.0, 33)
    assert model.bending
    assert np.abs(model.residuals(rays)).max() < 5e-4
    top, below = (model.sample(np.column_stack([x, ground(x) - depth])) for depth in (1, 6.5))
    assert np.median(top) == pytest.approx(400, rel=0.1)
    assert np.median(below) == pytest.approx(2000, rel=0.1)


def test_the_section_follows_the_ground(on_hill):
    x = on_hill.grid.centers[:, 0, 0]
    np.testing.assert_allclose(top_of(on_hill), hill(x), atol=0.4)
    assert not on_hill.covered[np.isnan(on_hill.velocity)].any()
    assert np.isnan(on_hill.sample((2, 102)))
    assert "nan" not in repr(on_hill)
    figure = on_hill.plot(rays=line(hill))
    (panel,) = (axes for axes in figure.axes if axes.get_title().startswith("Rays"))
    x, z = panel.lines[-1].get_data()
    assert -15 < np.nanmin(z - hill(x)) < -3
    assert np.nanmax(z - hill(x)) < 0.05


@pytest.mark.parametrize("sign", [1, -1], ids=["elevation", "depth"])
def test_buried_sensors_do_not_dent_the_ground(sign):
    geophones = [(x, 0) for x in range(0, 45, 2)] + [(23, -z) for z in range(2, 12, 2)]
    ends = pairs(np.array([(-6, 0), (11, -1), (20, -1), (33, -1), (50, 0)], float), geophones)
    times = two_layers(np.linalg.norm(ends[0] - ends[1], axis=1))
    rays = tomo.Rays(*(end * [1, sign] for end in ends), times, geographic=False)
    model = tomo.invert(rays, weight=1e-6, bending=True)
    assert not np.isnan(model.velocity).any()
    assert model.grid.bounds[1][sign > 0] == 0
    assert model.sample((5, -0.3 * sign)) < 0.7 * model.sample((5, -8 * sign))


def test_a_file_may_give_depths(tmp_path):
    rays = line(hill)
    table = np.column_stack([rays.sources * [1, -1], rays.receivers * [1, -1], rays.times])
    header = "src_x,src_depth,rec_x,rec_depth,time"
    np.savetxt(tmp_path / "line.csv", table, delimiter=",", header=header, comments="")
    down, up = (tomo.invert(r, **QUICK) for r in (tomo.read_rays(tmp_path / "line.csv"), rays))
    np.testing.assert_array_equal(np.isnan(down.velocity[:, ::-1]), np.isnan(up.velocity))
    assert np.nanmedian(np.abs(down.velocity[:, ::-1] / up.velocity - 1)) < 0.03
    assert down.plot().axes[0].yaxis_inverted()


def test_topography_may_be_given(cli, tmp_path):
    points = np.array([(-5, 0), (8, 0), (10, 2), (12, 0), (50, 0)])
    model = tomo.invert(line(), weight=1e-8, topography=points)
    assert np.isfinite(model.sample([(10, 1), (20, 1)])).tolist() == [True, False]
    np.savetxt(tmp_path / "ground.csv", points, delimiter=",", header="x,z", comments="")
    job = "tomo", write_sgt(tmp_path / "line.sgt", line()), "--weight", 1e-8, "--json"
    facts = json.loads(cli(*job, "--topography", tmp_path / "ground.csv")[1])
    assert facts["objective"] == model.result.objective
    np.savetxt(tmp_path / "ground.csv", points[:, ::-1], header="elevation x")
    assert "line 1: the columns must be" in cli(*job, "--topography", tmp_path / "ground.csv")[2]
    with pytest.raises(ValueError, match="row 0: the source lies 50 above the topography"):
        tomo.invert(line(), topography=points - [0, 50])
    with pytest.warns(UserWarning, match="all sensors lie 20 or more below the topography"):
        tomo.invert(line(), weight=1e-8, topography=points + np.array([0, 20]))
    with pytest.raises(ValueError, match="x from 499995 to 500050, but the sensors from 0 to 44"):
        tomo.invert(line(), topography=points + np.array([5e5, 0]))


def test_a_patch_is_inverted_in_3d(tmp_path):
    rays = tomo.read_rays(write_sgt(tmp_path / "patch.sgt", patch()))
    model = tomo.invert(rays[::2], weight=1e-9, bending=True)
    assert rms(model.residuals(rays[1::2])) < 4e-4
    assert model.sample([(15, 15, -1.2), (15, 15, -5)]) == pytest.approx([472, 700], rel=0.12)
    assert len(model.plot(rays=rays).axes) >= 5


def test_other_surveys_have_no_ground(rng):
    turns = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    holes = crosshole(1)
    for ends in (pairs(ring, ring), rng.random((2, 60, 2)), (holes.sources, holes.receivers)):
        rays = tomo.Rays(*ends, np.linalg.norm(ends[0] - ends[1], axis=1), geographic=False)
        assert not tomo.invert(rays, weight=1).bending
        model = tomo.invert(rays, weight=1, bending=True)
        np.testing.assert_allclose(model.velocity, 1, rtol=0.01)


def test_held_out_paths_decide_between_boreholes(rng):
    weak = crosshole(2)
    assert not tomo.invert(changed(weak, times=rng.normal(weak.times, 1e-5))).bending
    holes, fine = crosshole(1), tomo.BoxGrid([(-1, 11), (0, 21)], step=0.125)
    velocity = np.where(np.abs(fine.centers[..., 1] - 10.5) < 2.5, 2500, 1000)
    times = tomo.travel_times(fine, velocity, holes.sources, holes.receivers)
    rays = changed(holes, times=rng.normal(times, 1e-5))
    model = tomo.invert(rays)
    assert model.bending
    assert model.sample([(5, 4), (5, 10.5)]) == pytest.approx([1000, 2500], rel=0.1)


def test_strong_contrasts_warn_of_straight_rays():
    with pytest.warns(UserWarning, match="contrasts would bend the rays.*switched off"):
        tomo.invert(crosshole(400), weight=1e-7, bending=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"bending": False}, "switched off"), ({}, "bending=True"), ({"certify": True}, "certify")],
)
def test_straight_rays_along_a_surface_warn(options, cause):
    with pytest.warns(UserWarning, match=f"along a surface.*{cause}"):
        assert not tomo.invert(line(), weight=1e-3, **options).bending


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bending": "yes"}, "bending must be"),
        ({"bending": True, "certify": True}, "certify"),
        ({"bending": True, "anisotropy": True}, "anisotropy"),
        ({"bending": True, "weight": "constrained", "noise": 1e-4}, "discrepancy"),
        ({"bending": True, "weight": "discrepancy"}, "noise level"),
        ({"bending": False, "topography": [(0, 0)]}, "switched off"),
        ({"topography": [(0, 0, 0)]}, r"shape \(n, 2\)"),
        ({"topography": [(0, np.nan)]}, "topography"),
        ({"grid": tomo.BoxGrid([(0, 30), (-9, 0)], step=1)}, "row 7: the receiver lies outside"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tomo.invert(line(), **options)


def test_only_rays_in_a_box_bend(on_hill):
    kernels = tomo.Kernels(on_hill.grid, np.ones((1, on_hill.grid.size)), [1])
    for survey in (kernels, tomo.Rays([(0, 0)], [(1, 1)], [50])):
        with pytest.raises(ValueError, match=r"kernels|box grids"):
            tomo.invert(survey, bending=True)
    with pytest.raises(ValueError, match="kernels"):
        on_hill.predict(kernels)
    with pytest.raises(ValueError, match="straight rays only"):
        on_hill.uncertainty(line(hill))


@pytest.mark.parametrize(
    "penalty", ["tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian", "cdf42"]
)
def test_every_penalty_fits(penalty):
    rays = line()
    model = tomo.invert(rays, GRID, penalty, "discrepancy", noise=3e-4, bending=True)
    assert model.penalty == penalty
    assert rms(model.residuals(rays)) == pytest.approx(3e-4, rel=0.25)
    assert model.sample((22, -7)) > 2 * model.sample((22, -0.5))


def test_haar_fits_at_any_weight_and_says_so():
    # Its coarsest blocks are free, and can hold the two layers.
    rays = line()
    with pytest.warns(UserWarning, match="noise level cannot be reached"):
        model = tomo.invert(rays, GRID, "haar", "discrepancy", noise=3e-4, bending=True)
    assert rms(model.residuals(rays)) < 3e-4
    assert model.sample((22, -7)) > 2 * model.sample((22, -0.5))


def test_bounds_and_fixed_cells_hold():
    model = tomo.invert(line(), GRID, bounds=(450, 1500), **QUICK)
    assert (model.velocity.min(), model.velocity.max()) == pytest.approx((450, 1500))
    fixed = np.where(GRID.centers[..., 1] > -4, 400, np.nan)
    model = tomo.invert(line(), GRID, fixed=fixed, **QUICK)
    np.testing.assert_allclose(model.velocity[fixed == 400], 400)
    assert model.sample((22, -4.7)) == pytest.approx(2000, rel=0.15)


def test_the_edges_of_a_reference_cost_nothing():
    truth = np.where(GRID.centers[..., 1] > -4, 400, 2000)
    model = tomo.invert(line(), GRID, weight=1e-3, bending=True, reference=truth)
    np.testing.assert_allclose(model.velocity, truth, rtol=0.05)


def test_a_robust_fit_ignores_a_bad_pick(rng):
    rays = line(spacing=2, shots=range(0, 45, 11))
    bad = changed(rays, times=rng.normal(rays.times, 1e-4) + 0.02 * (np.arange(len(rays)) == 40))
    model = tomo.invert(bad, GRID, weight=1e-7, bending=True, robust=True)
    assert np.abs(model.residuals(rays)).max() < 1e-3


def test_terms_take_up_a_late_trigger():
    rays = line(spacing=2, shots=range(0, 45, 4))
    late = changed(rays, times=rays.times + 0.004 * (rays.sources[:, 0] == 20))
    model = tomo.invert(late, GRID, weight=1e-7, bending=True, terms=True)
    worst = model.terms.as_source.argmax()
    assert model.terms.sites[worst].tolist() == [20, 0]
    # What all shots share belongs to the offset as much as to them.
    shots = model.terms.as_source[model.terms.sites[:, 0] % 4 == 0]
    assert shots.max() - np.median(shots) == pytest.approx(0.004, rel=0.2)
    assert rms(model.residuals(late)) == pytest.approx(model.misfit, rel=1e-2)


@pytest.mark.parametrize("stop", ["callback", "interrupt"])
def test_a_stopped_job_resumes_to_the_same_model(stop, on_hill, tmp_path, capsys):
    def halt(progress):
        assert progress.x.shape == on_hill.grid.shape
        if stop == "interrupt":
            os.kill(os.getpid(), signal.SIGINT)
        return True

    job = {"checkpoint": tmp_path / "state", "progress": True}
    if stop == "interrupt":
        with pytest.raises(KeyboardInterrupt):
            tomo.invert(line(hill), callback=halt, **job)
    else:
        assert not tomo.invert(line(hill), callback=halt, **job).result.converged
    assert "%|" in capsys.readouterr().err
    assert (tmp_path / "state").exists()
    np.testing.assert_array_equal(tomo.invert(line(hill), **job).velocity, on_hill.velocity)
    with pytest.raises(ValueError, match="another problem"):
        tomo.invert(line(), **job)


def test_a_checkpoint_of_the_release_keeps_its_straight_rays_and_its_3d_grid():
    stored = Path(__file__).parent / "stored" / "sphere-2.checkpoint"
    rays = changed(line(), in_utm)
    old, new = (plan_for(rays, None, "auto", None, "auto", checkpoint=at) for at in (stored, None))
    assert (old.bends, old.grid) == (False, automatic_grid(rays))
    assert (new.bends, new.grid.dimensions) == (True, 2)


def test_stopping_short_warns():
    with pytest.warns(ew.ConvergenceWarning, match="tol=0.01"):
        tomo.invert(line(), GRID, max_iter=1, **QUICK)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".npz", ".pickle"])
def test_files_keep_the_bending_the_ground_and_the_plane(suffix, tmp_path):
    rays = changed(line(hill), in_utm)
    model = tomo.invert(rays, terms=True, **QUICK)
    if suffix == ".pickle":
        loaded = pickle.loads(pickle.dumps(model))
    else:
        model.save(tmp_path / f"model{suffix}")
        loaded = tomo.load_model(tmp_path / f"model{suffix}")
    assert loaded.bending
    np.testing.assert_array_equal(loaded.velocity, model.velocity)
    np.testing.assert_array_equal(loaded.predict(rays), model.predict(rays))
    assert loaded.plot().axes[0].lines


def test_vtk_holds_the_cells_below_the_ground(on_hill, tmp_path):
    on_hill.save(tmp_path / "model.vtk")
    content = (tmp_path / "model.vtk").read_bytes()

    def after(heading, layout, count):
        return np.frombuffer(content, layout, count, re.search(heading, content).end())

    count = np.isfinite(on_hill.velocity).sum()
    points = after(rb"POINTS.*\n", ">f8", 3 * np.prod(np.add(on_hill.grid.shape, 1)))
    corners = after(rb"CELLS.*\n", ">i4", 5 * count).reshape(-1, 5)[:, 1:]
    centres = points.reshape(-1, 3)[corners].mean(axis=1)[:, :2]
    velocity = after(rb"SCALARS velocity.*\n.*\n", ">f8", count)
    np.testing.assert_array_equal(velocity, on_hill.sample(centres))

    on_hill.save(tmp_path / "model.vti")
    array = ElementTree.parse(tmp_path / "model.vti").find(".//*[@Name='velocity']")
    values = np.frombuffer(base64.b64decode(array.text), "<f8", offset=8)
    np.testing.assert_array_equal(values, on_hill.velocity.T.ravel())
    with pytest.raises(ValueError, match="VTK is for other programs"):
        tomo.load_model(tmp_path / "model.vti")


def test_appraisals_bend_too(on_hill):
    rays = line(hill)
    found = tomo.resolution_test(on_hill, rays, 1, 0.1)
    assert found.bending
    np.testing.assert_array_equal(np.isnan(found.velocity), np.isnan(on_hill.velocity))
    assert np.nanmedian(found.velocity / on_hill.velocity) == pytest.approx(1.1, abs=0.04)
    curve = tomo.l_curve(rays, [1e-8, 1e-6, 1e-5], bending=True)
    assert (np.diff(curve["misfit"]) < 0).all()
    assert 0 < curve["roughness"][0] < curve["roughness"][-1]


def test_a_panel_in_utm_is_inverted_as_a_plane(tmp_path):
    flat = crosshole(10)
    rays = changed(flat, in_utm)
    expected, model = tomo.invert(flat, weight=1e-5), tomo.invert(rays, weight=1e-5)
    points = np.array([(5, 4.1), (3, 15.2)])
    assert model.grid.shape == expected.grid.shape
    np.testing.assert_allclose(model.sample(in_utm(points)), expected.sample(points), rtol=1e-3)
    np.testing.assert_allclose(model.predict(rays), expected.predict(flat), rtol=1e-3)
    assert np.isnan(model.sample(in_utm(points) + np.array([0, 5, 0]))).all()
    with pytest.raises(ValueError, match="row 0: the source lies 4 beside the plane"):
        model.predict(changed(rays, lambda points: points + np.array([0, 5, 0])))
    model.save_residuals(tmp_path / "misses.csv", rays)
    assert "source_x,source_y,source_z" in (tmp_path / "misses.csv").read_text()
    assert model.uncertainty(rays).shape == model.grid.shape


def test_the_command_counts_what_it_drops(cli, tmp_path):
    unpicked = [(2, 2, 0.001, 1), (2, 3, 0, 1), (2, 4, -0.0003, 1), (2, 5, 0.02, 0)]
    path = write_sgt(tmp_path / "line.sgt", line(hill, shots=(-7, 0, 20, 50)), unpicked)
    files = "-o", tmp_path / "model.tif", "--plot", tmp_path / "section.png"
    code, out, _ = cli("tomo", path, "--json", *files, "--checkerboard", 8, "--l-curve")
    facts = json.loads(out)
    assert (code, facts["paths"], facts["dropped"], facts["bending"]) == (0, 46, 4, True)
    assert facts["misfit"] < 5e-4
    assert 0 < facts["checkerboard"] < 1.2
    assert len(list(tmp_path.glob("section*.png"))) == 3
    code, _, error = cli("tomo", path, "--uncertainty")
    assert code == 2
    assert "straight rays only" in error


@pytest.mark.parametrize(
    ("name", "shape", "dropped"),
    [("pyrefra", (1829, 2), 29), ("schilthorn", (595, 2), 25), ("soda_lakes", (10846, 3), 89)],
)
def test_field_files_are_read(name, shape, dropped):
    for drop_invalid in (False, True):
        rays = tomo.read_rays(data_folder("refraction") / f"{name}.sgt", drop_invalid=drop_invalid)
        assert (rays.sources.shape, rays.dropped) == (shape, dropped)


def test_a_field_line_is_predicted():
    rays = tomo.read_rays(data_folder("refraction") / "schilthorn.sgt")
    is_held = np.arange(len(rays)) % 5 == 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = tomo.invert(rays[~is_held])
    assert rms(model.residuals(rays[is_held])) < 1e-3
