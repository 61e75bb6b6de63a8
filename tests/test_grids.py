import pickle

import numpy as np
import pytest

import edgewise as ew
from edgewise import tomography as tomo
from edgewise._problem.grids import unit_vectors
from edgewise.tomography._extent import automatic_grid
from reference import sphere_points

R = 6371.0
GRIDS = [
    tomo.CubedSphere(7),
    tomo.LatLonGrid(step=15),
    tomo.LatLonGrid(lat=(-20, 10), lon=(170, -160), step=2.5),
    tomo.BoxGrid([(0, 2), (-1, 4)], (5, 7)),
    tomo.BoxGrid([(0, 2), (-1, 4), (3, 4)], (5, 7, 2)),
]


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_each_centre_lies_in_its_cell(grid):
    assert np.array_equal(grid.locate(grid.centers).ravel(), np.arange(grid.size))
    assert pickle.loads(pickle.dumps(grid)) == grid


@pytest.mark.parametrize("grid", GRIDS[:2], ids=repr)
def test_cells_share_out_the_sphere(grid, rng):
    assert grid.measures.sum() == pytest.approx(4 * np.pi * R**2, rel=1e-12)
    expected = 400_000 * grid.measures.ravel() / grid.measures.sum()
    counts = np.bincount(grid.locate(sphere_points(rng, 400_000)), minlength=grid.size)
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 5


def test_differences_cross_every_seam_once():
    grid = tomo.CubedSphere(5)
    differences = ew.Gradient(grid, metric=False).to_scipy()
    laplacian = (differences.T @ differences).toarray()
    assert np.array_equal(laplacian.diagonal(), np.full(grid.size, 4))
    first, second = np.nonzero(np.triu(laplacian, 1))
    assert (laplacian[first, second] == -1).all()
    centres = unit_vectors(grid.centers).reshape(-1, 3)
    assert np.linalg.norm(centres[first] - centres[second], axis=1).max() < np.pi / 2 / 5


@pytest.mark.parametrize(
    "grid",
    [
        tomo.CubedSphere(32),
        tomo.CubedSphere(96),
        tomo.LatLonGrid(step=2),
        tomo.LatLonGrid(step=0.7),
    ],
    ids=repr,
)
@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (0.6, -0.48, 0.64)])
def test_total_variation_is_the_integral_at_any_resolution(grid, axis):
    height = unit_vectors(grid.centers) @ np.array(axis, float)
    assert (ew.L21() @ ew.Gradient(grid))(height) == pytest.approx(np.pi**2 * R, rel=2e-3)


def test_no_seam_shows_in_the_gradient():
    grid = tomo.CubedSphere(64)
    height = unit_vectors(grid.centers) @ np.array([0.6, -0.48, 0.64])
    slope = np.linalg.norm(ew.Gradient(grid) @ height, axis=0) / grid.measures * R
    assert np.abs(slope - np.sqrt(1 - height**2)).max() < 0.03


@pytest.mark.parametrize("shape", [(4, 6, 5), (16, 9, 30)])
def test_a_plane_jump_costs_its_area(shape):
    grid = tomo.BoxGrid([(0, 2), (0, 3), (0, 5)], shape)
    assert (ew.L21() @ ew.Gradient(grid))(grid.centers[..., 0] > 1) == pytest.approx(15)


def test_a_step_that_does_not_divide_the_bounds_still_covers_them():
    for grid in (tomo.LatLonGrid((0, 1), (0, 1), 0.3), tomo.BoxGrid([(0, 1), (0, 1)], step=0.3)):
        assert grid.shape == (4, 4)
        assert grid.locate([1, 1]) == 15
    assert tomo.LatLonGrid((0, 0.9), (0, 0.6), 0.3).shape == (3, 2)
    assert tomo.LatLonGrid(step=0.7).lat == (-90, 90)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tomo.CubedSphere(0), "at least 1"),
        (lambda: tomo.LatLonGrid((10, 0), (0, 1), 1), "latitudes must ascend"),
        (lambda: tomo.LatLonGrid((0, 100), (0, 1), 1), "within -90 to 90"),
        (lambda: tomo.LatLonGrid((0, 1), (0, 400), 1), "at most 360"),
        (lambda: tomo.LatLonGrid(step=0), "step is 0"),
        (lambda: tomo.LatLonGrid(), "step or shape"),
        (lambda: tomo.BoxGrid([(0, 1)], (3,)), "2 or 3 axes"),
        (lambda: tomo.BoxGrid([(0, 1), (2, 2)], (3, 3)), "axis 1"),
        (lambda: tomo.BoxGrid([(0, 1), (0, np.nan)], (3, 3)), "NaN"),
    ],
)
def test_bad_grids_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    "paths",
    [
        [(59, 1, 59, 89)],
        [(-10, 175, -20, -170), (5, 160, -5, 200)],
        [(80, 0, 80, 180), (85, 90, 70, 100)],
        [(-75, 0, -75, 120), (-75, 120, -75, 240), (-75, 240, -75, 0)],
        [(0, 10, 0, 50)],
        [(10, 10, 10.001, 10)],
    ],
)
def test_an_automatic_grid_contains_every_arc(paths):
    table = np.array(paths, float)
    rays = tomo.Rays(table[:, :2], table[:, 2:], np.ones(len(table)))
    grid = automatic_grid(rays)
    assert isinstance(grid, tomo.LatLonGrid)
    assert grid.size < 50_000
    lengths = tomo.ray_matrix(grid, rays.sources, rays.receivers) @ np.ones(grid.shape)
    np.testing.assert_allclose(lengths, rays.lengths, rtol=1e-9)


@pytest.mark.parametrize("grid", [tomo.CubedSphere(48), tomo.LatLonGrid(step=2)], ids=repr)
def test_second_differences_are_right_across_seams(grid):
    """A linear function h of the unit vector has the Hessian -h / R^2 times the identity."""
    height = unit_vectors(grid.centers) @ np.array([0.6, -0.48, 0.64])
    inner = np.abs(grid.centers[..., 0]) < (88 if isinstance(grid, tomo.LatLonGrid) else 91)
    hessian, laplacian = (
        op(grid) @ height * R**2 / grid.measures for op in (ew.Hessian, ew.Laplacian)
    )
    assert np.abs(hessian + np.multiply.outer([1, 1, 0], height))[:, inner].max() < 0.02
    assert np.abs(laplacian + 2 * height)[inner].max() < 0.02


def test_second_differences_of_a_quadratic_in_a_box():
    grid = tomo.BoxGrid([(0, 2), (0, 3), (0, 5)], (4, 5, 6))
    x, y, z = np.moveaxis(grid.centers, -1, 0)
    found = ew.Hessian(grid) @ (x * x + 3 * y * z + x) / grid.measures
    np.testing.assert_allclose(
        found[:, 1:-1, 1:-1, 1:-1].T - [2, 0, 0, 0, 0, 3 * np.sqrt(2)], 0, atol=1e-3
    )
    assert np.abs(ew.Hessian(grid) @ (x - 2 * y + z)).max() < 1e-4


def test_a_line_follows_the_great_circle():
    distances, points = tomo.CubedSphere(4).line((59, 1), (59, 89), 101)
    assert points[50] == pytest.approx([66.62, 45], abs=0.01)
    assert distances[-1] == pytest.approx(tomo.Rays([(59, 1)], [(59, 89)], [1]).lengths[0])
