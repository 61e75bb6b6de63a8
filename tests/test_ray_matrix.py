import numpy as np
import pytest
from scipy import sparse

from edgewise import tomography as tomo
from edgewise._problem.grids import geographic_points, unit_vectors
from reference import sphere_points

GLOBES = [
    tomo.CubedSphere(16),
    tomo.CubedSphere(5),
    tomo.LatLonGrid(step=10),
    tomo.LatLonGrid(lon=(0, 360), step=7),
]
BOX = tomo.BoxGrid([(0, 2), (0, 2)], (2, 2))


def row_of(grid, *path):
    half = len(path) // 2
    return tomo.ray_matrix(grid, [path[:half]], [path[half:]]).to_scipy().toarray()[0]


def arc_lengths(sources, receivers):
    return tomo.Rays(sources, receivers, np.ones(len(sources))).lengths


def sampled_row(grid, source, receiver, count=40_000):
    """The lengths per cell from many points along the path."""
    share = ((np.arange(count) + 0.5) / count)[:, None]
    if grid.geographic:
        a, b = unit_vectors(source), unit_vectors(receiver)
        angle = np.arccos(a @ b)
        points = geographic_points(np.sin((1 - share) * angle) * a + np.sin(share * angle) * b)
        length = 6371 * angle
    else:
        points, length = source + share * (receiver - source), np.linalg.norm(receiver - source)
    return np.bincount(grid.locate(points), minlength=grid.size) * length / count, length / count


@pytest.mark.parametrize("grid", [*GLOBES, tomo.CubedSphere(128)], ids=repr)
def test_lengths_add_up_to_the_arc(grid, rng):
    sources, receivers = sphere_points(rng, 3000), sphere_points(rng, 3000)
    matrix = tomo.ray_matrix(grid, sources, receivers)
    np.testing.assert_allclose(
        matrix @ np.ones(grid.shape), arc_lengths(sources, receivers), rtol=1e-12
    )
    assert matrix.to_scipy().data.min() > 0


@pytest.mark.parametrize("grid", GLOBES, ids=repr)
def test_arcs_match_dense_sampling(grid, rng):
    sources = np.vstack(
        [sphere_points(rng, 25), [(90, 0), (71, 3), (-60, 33), (89.9999, 12), (11, 13)]]
    )
    receivers = np.vstack(
        [sphere_points(rng, 25), [(12, 77), (41, 183), (-90, 0), (20, -99), (-21, -166)]]
    )
    rows = tomo.ray_matrix(grid, sources, receivers).to_scipy().toarray()
    for row, source, receiver in zip(rows, sources, receivers, strict=True):
        expected, spacing = sampled_row(grid, source, receiver)
        np.testing.assert_allclose(row, expected, atol=2 * spacing)


@pytest.mark.parametrize(
    ("grid", "low", "high"),
    [
        (tomo.BoxGrid([(0, 1), (-2, 1)], (7, 9)), (0, -2), (1, 1)),
        (tomo.BoxGrid([(0, 1), (-2, 1), (5, 6)], (7, 9, 4)), (0, -2, 5), (1, 1, 6)),
        (tomo.LatLonGrid((-30, 30), (150, -150), 3), (-20, 155), (20, 205)),
    ],
    ids=repr,
)
def test_regional_paths_match_dense_sampling(grid, low, high, rng):
    for source, receiver in rng.uniform(low, high, (20, 2, len(low))):
        expected, spacing = sampled_row(grid, source, receiver)
        np.testing.assert_allclose(row_of(grid, *source, *receiver), expected, atol=2 * spacing)


@pytest.mark.parametrize("grid", GLOBES, ids=repr)
@pytest.mark.parametrize(
    "path",
    [
        (10, 20, -10, -160.000001),
        (-55.7333, -124.0867, -89.995, 115),
        (0, 10, 0, 50),
        (-20, 30, 40, 30),
        (-30, 45, 30, 45),
        (50, 0, 50, 180),
    ],
)
def test_awkward_arcs_keep_their_length(grid, path):
    assert row_of(grid, *path).sum() == pytest.approx(
        arc_lengths([path[:2]], [path[2:]])[0], rel=1e-12
    )


def test_a_path_along_cell_edges_counts_once():
    for path, cells in (((0, 10, 0, 50), 4), ((-20, 30, 40, 30), 6)):
        row = row_of(tomo.LatLonGrid(step=10), *path)
        np.testing.assert_allclose(row[row > 0], np.full(cells, 6371 * np.radians(10)))


@pytest.mark.parametrize("grid", GLOBES, ids=repr)
def test_longitudes_may_be_written_either_way(grid):
    assert np.array_equal(row_of(grid, 10, 350, 20, 10), row_of(grid, 10, -10, 20, 10))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ((0, 0, 0, 180), "row 1: .*antipodes"),
        ((37.5, 121.5, -37.5, -58.5), "row 1: .*antipodes"),
        ((0, 0, 0, 0), "row 1: .*zero length"),
        ((10, 180, 10, -180), "row 1: .*zero length"),
        ((90, 0, 90, 120), "row 1: .*zero length"),
        ((-120, 38, 74, 42), r"sources\[1, 0\] is -120.*swapped"),
        ((1, 2, np.nan, 4), r"receivers\[1, 0\] is NaN"),
    ],
)
def test_impossible_arcs_are_refused_by_row(path, words):
    with pytest.raises(ValueError, match=words):
        tomo.ray_matrix(GLOBES[0], [(0, 0), path[:2]], [(1, 1), path[2:]])


@pytest.mark.parametrize(
    ("path", "length"),
    [((0, 1, 2, 1), 2), ((0, 0, 2, 0), 2), ((0, 2, 2, 2), 2), ((0, 0, 2, 2), 2 * np.sqrt(2))],
)
def test_straight_rays_along_edges_and_through_corners(path, length):
    row = row_of(BOX, *path)
    np.testing.assert_allclose(row[row > 0], [length / 2] * 2)


def test_paths_outside_the_grid_are_reported_with_both_ranges():
    with pytest.raises(
        ValueError, match=r"row 0: .*outside.*x 3\.\.3, z -1\.\.5.*x 0\.\.2, z 0\.\.2"
    ):
        row_of(BOX, 3, -1, 3, 5)
    with pytest.raises(ValueError, match=r"outside.*lat 59\.\.66\.6.*lat 40\.\.60"):
        row_of(tomo.LatLonGrid((40, 60), (0, 90), 1), 59, 1, 59, 89)


def test_a_matrix_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match="GB"):
        row_of(tomo.CubedSphere(10**6), 0, 0, 1, 1)


def test_a_large_transpose_is_exact(rng):
    grid = tomo.CubedSphere(128)
    matrix = tomo.ray_matrix(grid, sphere_points(rng, 20_000), sphere_points(rng, 20_000))
    y = rng.standard_normal(20_000)
    np.testing.assert_allclose(matrix.rmatvec(y), matrix.to_scipy().T @ y, atol=1e-9)


def test_the_australian_matrix_agrees_with_seislib(seismic):
    rays = tomo.read_rays(seismic / "australia_rayleigh_5s.txt")
    cells = np.loadtxt(seismic / "australia_rayleigh_5s_seislib_map.txt")
    theirs = sparse.load_npz(seismic / "australia_rayleigh_5s_seislib_matrix.npz")
    grid = tomo.LatLonGrid((-46.2, -8.1), (110.9, 156.2), 0.3)
    columns = grid.locate(np.column_stack([cells[:, :2].mean(axis=1), cells[:, 2:4].mean(axis=1)]))
    ours = (
        sparse.diags(1 / rays.lengths)
        @ tomo.ray_matrix(grid, rays.sources, rays.receivers).to_scipy()
    )
    assert abs(ours[:, columns] - theirs).max() < 1e-4
