import cvxpy as cp
import numpy as np
import pytest

import edgewise as ew
from edgewise import tomography as tomo
from edgewise._problem.grids import unit_vectors
from reference import crosshole, gradient_penalty, group_norms, minimum, sphere_points


@pytest.mark.parametrize(
    ("penalty", "weight"), [("tv", 30), ("tv-aniso", 30), ("huber", 30), ("smooth", 200)]
)
def test_the_documented_objective_is_minimised(penalty, weight):
    rays, grid, _ = crosshole(sensors=7)
    rays = tomo.Rays(
        rays.sources,
        rays.receivers,
        rays.times,
        np.linspace(0.005, 0.03, len(rays)),
        geographic=False,
    )
    model = tomo.invert(rays, grid, penalty, weight, bounds=(0.8, 0.99), delta=0.1, tol=1e-8)
    s = cp.Variable(grid.size)
    residuals = (
        tomo.ray_matrix(grid, rays.sources, rays.receivers).to_scipy() @ s - rays.times
    ) / rays.errors
    roughness = gradient_penalty(
        penalty, ew.Gradient(grid).to_scipy() @ s, 2, 0.1, grid.measures.ravel()
    )
    objective = cp.sum_squares(residuals) / 2 + weight * roughness
    expected = minimum(objective, [s >= 1 / 0.99, s <= 1 / 0.8])
    s.value = model.slowness.ravel()
    assert objective.value == pytest.approx(expected, rel=1e-6)
    assert model.result.objective == pytest.approx(expected, rel=1e-6)
    assert 0.8 - 1e-12 <= model.velocity.min() <= model.velocity.max() <= 0.99 + 1e-12


@pytest.mark.parametrize("penalty", ["tv", "tv-aniso", "huber", "smooth"])
def test_the_automatic_weight_is_near_the_best(penalty):
    rays, grid, truth = crosshole(noise=0.05, sensors=20)
    model = tomo.invert(rays, grid, penalty)
    others = [
        tomo.invert(rays, grid, penalty, model.weight * factor)
        for factor in 4.0 ** np.arange(-3, 4)
    ]
    errors = [np.linalg.norm(m.slowness - truth) for m in (model, *others)]
    assert errors[0] <= 1.3 * min(errors)


def test_repeated_paths_do_not_leak_into_the_held_out_set():
    rays, grid, _ = crosshole(noise=0.05)
    ends = np.vstack([rays.sources, rays.receivers]), np.vstack([rays.receivers, rays.sources])
    twice = tomo.Rays(*ends, np.tile(rays.times, 2), 0.05 * np.sqrt(2), geographic=False)
    once, again = tomo.invert(rays, grid), tomo.invert(twice, grid)
    assert again.weight == pytest.approx(once.weight, rel=0.1)


def test_a_weight_means_the_same_on_any_grid(rng):
    def truth(points):
        return 0.25 + 0.01 * (unit_vectors(points) @ (0.6, -0.48, 0.64) > 0.4)

    fine, sources, receivers = (
        tomo.CubedSphere(64),
        sphere_points(rng, 1500),
        sphere_points(rng, 1500),
    )
    rays = tomo.Rays(
        sources, receivers, tomo.ray_matrix(fine, sources, receivers) @ truth(fine.centers), 1.0
    )
    grids = tomo.CubedSphere(24), tomo.CubedSphere(48), tomo.LatLonGrid(step=3)
    models = [tomo.invert(rays, grid, weight=300) for grid in grids]
    contrasts = [
        np.ptp(np.percentile(m.sample(sphere_points(rng, 5000)), [10, 60])) for m in models
    ]
    np.testing.assert_allclose(contrasts, contrasts[1], rtol=0.03)
    assert contrasts[1] < 0.97 * (4 - 1 / 0.26)


def test_discrepancy_fits_the_noise():
    rays, grid, _ = crosshole()
    model = tomo.invert(rays, grid, weight="discrepancy", noise=0.02)
    assert np.sqrt(np.mean((model.predict(rays) - rays.times) ** 2)) == pytest.approx(
        0.02, rel=0.01
    )


@pytest.mark.parametrize(
    ("noise", "words"), [(1e-4, "errors may be too small"), (10, "uniform model")]
)
def test_an_unreachable_noise_level_is_announced(noise, words):
    rays, _, _ = crosshole()
    with pytest.warns(UserWarning, match=f"cannot be reached.*{words}"):
        tomo.invert(
            rays, tomo.BoxGrid([(0, 5), (0, 10)], (4, 6)), weight="discrepancy", noise=noise
        )


@pytest.mark.parametrize("penalty", ["tv", "huber", "smooth"])
@pytest.mark.parametrize("errors", [True, False])
def test_units_do_not_change_the_picture(penalty, errors):
    rays, _, _ = crosshole(noise=0.03)
    pictures = []
    for length, time in ((1, 1), (1e-3, 1e-9)):
        spread = time * rays.errors if errors else None
        converted = tomo.Rays(
            length * rays.sources,
            length * rays.receivers,
            time * rays.times,
            spread,
            geographic=False,
        )
        pictures.append(tomo.invert(converted, penalty=penalty).velocity * time / length)
    np.testing.assert_allclose(*pictures, rtol=2e-3)


@pytest.mark.parametrize("weight", ["auto", 1e-3, 0])
def test_an_absurd_time_gives_no_silent_nonsense(weight):
    rays = tomo.Rays([(0, 0.5), (0, 0.5)], [(10, 0.5), (5, 0.5)], [0.1, 5], geographic=False)
    with pytest.warns(UserWarning, match="row 1|row 0|negative slowness"):
        model = tomo.invert(rays, tomo.BoxGrid([(0, 10), (0, 10)], (10, 10)), weight=weight)
    assert np.isfinite(model.velocity).all()
    assert model.velocity.min() > 0
    assert np.array_equal(np.nonzero(model.covered), [range(10), [0] * 10])


@pytest.mark.parametrize("count", [1, 3, 144])
def test_uniform_ground_comes_back_uniform(count):
    rays = crosshole()[0][:count]
    model = tomo.invert(
        tomo.Rays(rays.sources, rays.receivers, rays.lengths / 2.5, geographic=False)
    )
    np.testing.assert_allclose(model.velocity, 2.5, rtol=1e-5)
    assert np.isnan(model.sample([100, 100]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"penalty": "l7"}, "choose from tv"),
        ({"weight": "best"}, "auto"),
        ({"weight": -1}, "not negative"),
        ({"bounds": (3, 2)}, "ascend"),
        ({"grid": tomo.CubedSphere(4)}, "cannot be traced"),
        ({"weight": "discrepancy"}, "noise"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        tomo.invert(tomo.Rays([(0, 0)], [(1, 1)], [1], geographic=False), **options)


def test_the_global_map_predicts_and_agrees_with_an_independent_one(seismic):
    rays = tomo.read_rays(seismic / "wei_sum.02.R0040.1.txt")
    held_out = np.arange(len(rays)) % 5 == 0
    model, test = tomo.invert(rays[~held_out]), rays[held_out]
    residuals, delays = test.times - model.predict(test), test.times - test.lengths / 3.92799
    assert 1 - np.sum(residuals**2) / np.sum(delays**2) >= 0.885

    published = np.loadtxt(seismic / "tw96_r40_2deg.txt")
    areas = np.cos(np.radians(published[:, 0])).clip(0)
    covariance = np.cov(model.sample(published[:, :2]), published[:, 2], aweights=areas)
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) >= 0.8


def test_bounds_in_the_wrong_unit_are_announced():
    with pytest.warns(UserWarning, match="bounds exclude"):
        tomo.invert(crosshole()[0], weight=1, bounds=(800, 1200))


def test_extreme_errors_do_not_overflow():
    rays, grid, _ = crosshole()
    plain, tiny = (tomo.invert(rays, grid, noise=noise) for noise in (1, 1e-15))
    np.testing.assert_allclose(tiny.velocity, plain.velocity, rtol=1e-2)


SECOND_ORDER = ["tgv", "hessian", "laplacian", "haar", "cdf42"]


@pytest.mark.parametrize("penalty", SECOND_ORDER)
@pytest.mark.parametrize("weight", ["auto", "discrepancy"])
def test_every_penalty_recovers_the_block(penalty, weight, rng):
    # Rays in all directions: between two boreholes the block's sides leave no trace in the data.
    _, grid, truth = crosshole()
    ends = rng.uniform(0, (5, 10), (2, 400, 2))
    times = tomo.ray_matrix(grid, *ends) @ truth + 0.01 * rng.standard_normal(400)
    rays = tomo.Rays(*ends, times, 0.01, geographic=False)
    model = tomo.invert(rays, grid, penalty, weight)
    assert np.linalg.norm(model.slowness - truth) < 0.4 * np.linalg.norm(truth - truth.mean())
    assert weight == "auto" or model.misfit == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("penalty", ["tgv", "hessian"])
def test_the_search_goes_past_the_ramp_that_second_order_penalties_ignore(penalty, rng):
    grid = tomo.BoxGrid([(0, 10)] * 3, (6, 6, 3))
    ends = rng.uniform(0, 10, (2, 300, 3))
    velocity = np.where(grid.centers[..., 0] > 5, 2.8, 3.2)
    times = tomo.ray_matrix(grid, *ends) @ (1 / velocity) + rng.normal(0, 0.01, 300)
    assert tomo.invert(tomo.Rays(*ends, times, geographic=False), grid, penalty).misfit < 0.012


def test_smooth_wavelets_leave_no_seams_on_the_cubed_sphere(rng):
    grid, ends = tomo.CubedSphere(32), rng.uniform((-80, -180), (80, 180), (2, 500, 2))
    place = unit_vectors(grid.centers)
    truth = 0.25 + 0.01 * np.sin(4 * place[..., 0] + 3 * place[..., 1] * place[..., 2])
    times = tomo.ray_matrix(grid, *ends) @ truth + rng.standard_normal(500)
    found = tomo.invert(tomo.Rays(*ends, times, 1.0), grid, "cdf42", "discrepancy").slowness
    jumps = ew.Gradient(grid, metric=False) @ found
    across = np.concatenate([jumps[0, :, -1], jumps[1, :, :, -1]])
    assert np.std(across) < 1.3 * np.std(jumps)
    assert np.std(found - truth) < 0.3 * np.std(truth)


def test_a_checkerboard_finer_than_the_cells_is_refused():
    with pytest.raises(ValueError, match="finer than the cells"):
        tomo.checkerboard(tomo.CubedSphere(8), 1)


@pytest.mark.parametrize("penalty", ["tgv", "hessian", "laplacian"])
def test_second_order_penalties_match_cvxpy(penalty):
    rays, grid, _ = crosshole(sensors=7)
    s, gradient = cp.Variable(grid.size), ew.Gradient(grid).to_scipy()
    if penalty == "tgv":
        v, inside = cp.Variable((2, grid.size)), abs(gradient).sum(axis=1).A1 > 0
        first = gradient @ s - 0.25 * cp.multiply(inside, cp.hstack(list(v)))
        second = cp.hstack([gradient @ part for part in v])
        roughness = cp.sum(group_norms(first, 2)) + 0.7 * cp.sum(group_norms(second, 4))
    else:
        op = (ew.Hessian if penalty == "hessian" else ew.Laplacian)(grid).to_scipy()
        roughness = cp.sum(group_norms(op @ s, op.shape[0] // grid.size))
    residuals = (
        tomo.ray_matrix(grid, rays.sources, rays.receivers).to_scipy() @ s - rays.times
    ) / 0.01
    result = tomo.invert(rays, grid, penalty, 20, alpha=0.7, tol=1e-7, max_iter=10**6).result
    assert result.objective == pytest.approx(
        minimum(cp.sum_squares(residuals) / 2 + 20 * roughness), rel=2e-6
    )


@pytest.mark.parametrize("penalty", ["tv", "smooth", "hessian", "haar"])
def test_the_constrained_form_equals_the_discrepancy_principle(penalty):
    rays, grid, _ = crosshole()
    direct, searched = (
        tomo.invert(rays, grid, penalty, rule, noise=0.015)
        for rule in ("constrained", "discrepancy")
    )
    assert direct.misfit == pytest.approx(1, abs=5e-3)
    assert direct.weight == pytest.approx(searched.weight, rel=0.05)
    np.testing.assert_allclose(direct.velocity, searched.velocity, atol=0.02)


def test_a_robust_misfit_ignores_outliers(rng):
    rays, grid, truth = crosshole(sensors=20)
    spoilt = rays.times * np.where(rng.random(len(rays)) < 0.06, 1.6, 1)
    rays = tomo.Rays(rays.sources, rays.receivers, spoilt, rays.errors, geographic=False)
    plain, robust = (
        np.std(tomo.invert(rays, grid, robust=r).slowness - truth) for r in (False, True)
    )
    assert robust < min(0.02, 0.3 * plain)


def test_resolution_falls_with_the_size_of_the_squares():
    rays, grid, _ = crosshole(sensors=20)
    model, kept = tomo.invert(rays, grid), []
    for size in (2.5, 0.5):
        pattern = tomo.checkerboard(grid, size)
        found = tomo.resolution_test(model, rays, pattern, 0.1)
        kept.append(np.mean(pattern * (found.velocity / model.reference - 1)) / 0.1)
    assert kept[0] > 0.8 > kept[1]


def test_the_l_curve_trades_misfit_for_roughness():
    rays, grid, _ = crosshole()
    curve = tomo.l_curve(rays, [10, 100, 1000], grid)
    assert (np.diff(curve["misfit"]) < 0).all() and (np.diff(curve["roughness"]) > 0).all()
    model = tomo.invert(rays, grid, weight=100)
    assert curve[1]["roughness"] == pytest.approx(
        (ew.L21() @ ew.Gradient(grid))(model.slowness), rel=0.01
    )
