"""The default inversion on data with the faults of real surveys."""

import dataclasses
import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew
from edgewise import tomography as tomo
from reference import crosshole, network, sphere_points


def boreholes(times_of, noise=1e-5):
    ends = np.array([[(0, a), (10, b)] for a in range(1, 21) for b in range(1, 21)], float)
    times = times_of(*(ends[:, 1] - ends[:, 0]).T) + np.random.default_rng(0).normal(0, noise, 400)
    return tomo.Rays(ends[:, 0], ends[:, 1], times, geographic=False)


def timed(rays, times, **more):
    return tomo.Rays(rays.sources, rays.receivers, times, geographic=rays.geographic, **more)


def seen(model):
    return model.velocity[model.covered]


def scattered(rng, field, count=800, noise=0.01):
    """Random paths through a box. Returns the rays, the grid and the true velocity."""
    grid = tomo.BoxGrid([(0, 10), (0, 10)], (40, 40))
    ends, velocity = rng.uniform(0, 10, (2, count, 2)), field(*grid.centers.T).T
    times = tomo.ray_matrix(grid, *ends) @ (1 / velocity)
    noisy = np.maximum(times + rng.normal(0, noise, count), times / 2)
    return tomo.Rays(*ends, noisy, noise, geographic=False), grid, velocity


def waves(x, z):
    return 3 + 0.15 * np.sin(0.7 * x) * np.cos(0.9 * z)


def block(x, z):
    return 3 + 0.5 * ((np.abs(x - 4.5) < 2) & (np.abs(z - 5) < 1.5))


@pytest.mark.parametrize("station", [0, 7])
@pytest.mark.parametrize("as_source", [-1, 1], ids=["delay", "clock"])
def test_a_wrong_station_is_named_and_leaves_the_map_alone(rng, station, as_source):
    rays = network()
    site = np.unique(rays.receivers, axis=0)[station]
    sends, receives = ((ends == site).all(axis=1) for ends in (rays.sources, rays.receivers))
    times = rays.times - receives + as_source * sends + rng.normal(0, 0.03, len(rays))
    model = tomo.invert(timed(rays, times))
    np.testing.assert_allclose(seen(model), 3, rtol=0.03)
    worst = np.abs(model.terms.largest).argmax()
    assert np.array_equal(model.terms.sites[worst], site)
    assert model.terms.as_receiver[worst] == pytest.approx(-1, abs=0.15)
    assert np.std(model.predict(rays) - times) < 0.04


def test_a_late_trigger_is_an_offset():
    model = tomo.invert(boreholes(lambda x, z: np.hypot(x, z) / 2000 + 5e-4))
    np.testing.assert_allclose(seen(model), 2000, rtol=0.01)
    assert model.terms.offset == pytest.approx(5e-4, rel=0.05)
    assert model.anisotropy is None


@pytest.mark.parametrize("noise", [0, 0.2])
def test_head_waves_have_an_intercept(rng, noise):
    rays = network()
    model = tomo.invert(timed(rays, 6 + rays.lengths / 8 + rng.normal(0, noise, len(rays))))
    np.testing.assert_allclose(seen(model), 8, rtol=0.02)
    assert (model.terms.offset, model.reference) == pytest.approx((6, 8), rel=0.03)


def test_an_ellipse_in_a_box_is_no_structure():
    model = tomo.invert(boreholes(lambda x, z: np.hypot(x / 2200, z / 2000)))
    np.testing.assert_allclose(seen(model), 2100, rtol=0.01)
    assert np.median(model.anisotropy.strength) == pytest.approx(200 / 2100, rel=0.1)
    np.testing.assert_allclose(np.cos(np.radians(2 * model.anisotropy.direction)), 1, atol=0.01)


def test_fast_axes_on_the_sphere_count_from_north(rng):
    rays = network()
    north, east = (rays.receivers - rays.sources).T
    east = east * np.cos(np.radians(rays.sources[:, 0] + north / 2))
    speed = 3 * (1 + 0.02 * np.cos(2 * (np.arctan2(east, north) - np.radians(30))))
    rays = timed(rays, rays.lengths / speed + rng.normal(0, 0.03, len(rays)))
    model = tomo.invert(rays)
    np.testing.assert_allclose(model.anisotropy.direction[model.covered], 30, atol=4)
    np.testing.assert_allclose(model.anisotropy.strength[model.covered], 0.04, rtol=0.15)
    assert np.std(model.residuals(rays)) < 0.04


@pytest.mark.parametrize(("field", "penalties"), [(waves, {"smooth"}), (block, {"tv", "huber"})])
def test_edges_appear_only_where_the_data_have_them(rng, field, penalties):
    rays, grid, truth = scattered(rng, field)
    model = tomo.invert(rays, grid)
    assert (model.penalty in penalties, model.terms, model.anisotropy) == (True, None, None)
    assert np.std(model.velocity - truth) < 0.4 * np.std(truth)
    fresh = scattered(rng, field)[0]
    assert model.held_out == pytest.approx(np.std(model.residuals(fresh)), rel=0.2)
    assert model.uniform_held_out == pytest.approx(
        np.std(rays.times - rays.lengths / model.reference), rel=0.2
    )


def test_what_is_named_is_obeyed():
    rays = boreholes(lambda x, z: np.hypot(x / 2200, z / 2000) + 5e-4)
    assert tomo.invert(rays, penalty="tv").penalty == "tv"
    plain = tomo.invert(rays, penalty="smooth", terms=False, anisotropy=False)
    assert (plain.terms, plain.anisotropy) == (None, None)
    given = tomo.invert(rays, weight=1e-5)
    assert (given.penalty, given.terms, given.anisotropy, given.held_out) == (
        "tv",
        None,
        None,
        None,
    )
    forced = tomo.invert(rays, weight=1e-5, terms=True, anisotropy=True)
    assert len(forced.terms.sites) == 40 and np.median(forced.anisotropy.strength) > 0.05
    with pytest.raises(ValueError, match="terms must be"):
        tomo.invert(rays, terms="yes")


def test_a_few_wild_times_count_less(rng):
    rays, grid, truth = scattered(rng, waves)
    rays = timed(rays, rays.times + 0.15 * (rng.random(len(rays)) < 0.04))
    model, plain = tomo.invert(rays, grid), tomo.invert(rays, grid, "smooth")
    assert model.outlier_threshold < 0.05 and plain.outlier_threshold is None
    assert np.std(model.velocity - truth) < 0.8 * np.std(plain.velocity - truth)


def test_noise_alone_gets_a_warning(rng):
    rays = network()
    with pytest.warns(UserWarning, match="predicts little"):
        tomo.invert(timed(rays, rays.times * rng.normal(1, 0.02, len(rays))))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(tomo.invert(rays).velocity, 3, rtol=1e-5)


@pytest.mark.parametrize(("field", "noise"), list(itertools.product([waves, block], [0.02, 0.05])))
def test_the_truth_lies_within_two_uncertainties(rng, field, noise):
    rays, grid, truth = scattered(rng, field, noise=noise)
    model = tomo.invert(rays, grid)
    within = np.abs(model.velocity - truth) < 2 * model.uncertainty(rays)
    assert 0.85 <= within[model.covered].mean() <= 0.99


def test_a_checkerboard_gets_the_noise_of_held_out_paths(rng):
    rays, grid, _ = scattered(rng, waves)
    model = dataclasses.replace(tomo.invert(rays, grid), held_out=0.03, weight=1e9)
    assert tomo.resolution_test(model, rays, 0).misfit == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("penalty", ["tv", "smooth"])
def test_prior_knowledge_gives_the_optimum_of_cvxpy(penalty):
    rays, grid, _ = crosshole()
    reference, fixed = 1 + 0.02 * grid.centers[..., 1], grid.centers[..., 1] < 1
    model = tomo.invert(
        rays, grid, penalty, 30, reference=reference, fixed=fixed, vertical_weight=0.3, tol=1e-7
    )
    change = cp.Variable(grid.size)
    slopes = cp.reshape(ew.Gradient(grid).to_scipy() @ change, (2, grid.size), order="C")
    slopes = np.diag([1, 0.3]) @ slopes
    roughness = (
        cp.sum(cp.norm(slopes, axis=0))
        if penalty == "tv"
        else cp.sum_squares(slopes) / 2 / grid.measures.flat[0]
    )
    matrix = tomo.ray_matrix(grid, rays.sources, rays.receivers).to_scipy()
    misses = (matrix @ (change + 1 / reference.ravel()) - rays.times) / rays.errors
    best = cp.Problem(
        cp.Minimize(cp.sum_squares(misses) / 2 + 30 * roughness), [change[fixed.ravel()] == 0]
    ).solve("CLARABEL")
    assert model.result.objective == pytest.approx(best, rel=1e-5)
    np.testing.assert_allclose(
        model.slowness.ravel(), change.value + 1 / reference.ravel(), atol=5e-3
    )
    np.testing.assert_allclose(model.velocity[fixed], reference[fixed], rtol=1e-15)


def test_a_reference_may_be_an_array_a_function_or_a_model(rng):
    rays, grid, truth = scattered(rng, block, count=60)
    earlier = dataclasses.replace(tomo.invert(rays, grid, weight=1), velocity=truth)
    forms = truth, block, lambda points: block(*points.T), earlier
    first = tomo.invert(rays, grid, reference=truth).velocity
    others = (tomo.invert(rays, grid, reference=form, bending=False).velocity for form in forms)
    assert all(np.array_equal(first, other) for other in others)
    assert np.abs(first - truth).max() < 0.05


def test_known_velocities_are_kept_in_the_default_call(rng):
    rays, grid, truth = scattered(rng, block)
    model = tomo.invert(rays, grid, fixed=np.where(truth > 3, 3.5, np.nan))
    assert (model.velocity[truth > 3] == 3.5).all()
    np.testing.assert_allclose(model.velocity, truth, rtol=0.01)
    assert np.array_equal(model.uncertainty(rays) == 0, truth > 3)


def test_bounds_hold_in_the_default_call(rng):
    rays, grid, _ = scattered(rng, waves)
    model = tomo.invert(rays, grid, bounds=(2.92, 3.08))
    assert (model.velocity.min(), model.velocity.max()) == pytest.approx((2.92, 3.08))
    assert model.misfit == pytest.approx(
        np.sqrt(np.mean((model.residuals(rays) / 0.01) ** 2)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reference": np.ones((3, 3))}, "shape"),
        ({"reference": -np.ones((10, 20))}, "must be a velocity"),
        ({"fixed": np.ones((10, 20), bool)}, "every cell"),
        ({"vertical_weight": 0}, "vertical_weight"),
        ({"vertical_weight": 2, "penalty": "haar"}, "wavelets"),
    ],
)
def test_bad_prior_knowledge_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        tomo.invert(*crosshole()[:2], **options)


def test_a_weight_is_a_factor_on_the_square(rng):
    rays, grid, _ = crosshole()
    weights = rng.integers(0, 4, len(rays))
    weighted = timed(rays, np.where(weights, rays.times, np.nan), weights=weights)
    repeated = timed(rays, rays.times)[np.repeat(np.arange(len(rays)), weights)]
    first, second = (tomo.invert(r, grid, weight=0.01, tol=1e-7) for r in (weighted, repeated))
    assert first.result.objective == pytest.approx(second.result.objective, rel=1e-5)
    assert weighted.dropped == np.sum(weights == 0)


def test_both_arcs_of_a_path_make_up_the_great_circle(rng):
    ends = sphere_points(rng, 300), sphere_points(rng, 300)
    minor, major = (tomo.Rays(*ends, np.ones(300), major_arcs=[m] * 300) for m in (False, True))
    model = tomo.invert(timed(major, major.lengths / 4, major_arcs=major.major_arcs), weight=1)
    np.testing.assert_allclose(model.velocity, 4, rtol=1e-5)
    # Half of any great circle lies in the north.
    halves = dataclasses.replace(
        model, velocity=np.where(model.grid.centers[..., 0] > 0, 1, np.inf)
    )
    np.testing.assert_allclose(halves.predict(minor) + halves.predict(major), np.pi * 6371)


@pytest.mark.parametrize("period", [3, 11, 13, 17, 20])
@pytest.mark.parametrize("terms", ["auto", False])
@pytest.mark.filterwarnings("ignore:the map predicts little")
def test_sparse_real_data_keep_believable_velocities(seismic, period, terms):
    rays = tomo.read_rays(seismic / "taipei_surfdataTB.dat", period=period)
    cells = seen(tomo.invert(rays, terms=terms))
    assert 0.6 * rays.velocities.min() < cells.min() <= cells.max() < 1.5 * rays.velocities.max()
