"""Users' own matrices and bent rays."""

import json

import cvxpy as cp
import numpy as np
import pytest
from scipy import io, sparse

import edgewise as ew
from edgewise import tomography as tomo
from reference import group_norms

GRID = tomo.BoxGrid([(0, 8), (0, 6)], step=1)
REGION = "--cartesian", "--region", "0:8", "0:6", "--step", 1
RNG = np.random.default_rng(0)
PATHS = RNG.uniform(0, (8, 6), (150, 3, 2))
MATRIX = tomo.polyline_matrix(GRID, PATHS)
TRUTH = 1 + 0.2 * tomo.checkerboard(GRID, 4)
TIMES = MATRIX @ TRUTH.ravel() + RNG.normal(0, 0.01, 150)


def test_a_bent_ray_has_the_lengths_of_its_legs():
    found = tomo.polyline_matrix(GRID, [[(0.5, 0.5), (2.5, 0.5), (2.5, 0.5), (2.5, 1.75)]])
    expected = np.zeros(GRID.shape)
    expected[:3, 0], expected[2, 1] = (0.5, 1, 1), 0.75
    np.testing.assert_allclose(found.toarray().reshape(GRID.shape), expected)


def test_kernels_with_negative_entries_match_cvxpy():
    matrix = MATRIX - 0.05 * sparse.random(*MATRIX.shape, density=0.3, random_state=0)
    kernels = tomo.Kernels(GRID, matrix, matrix @ TRUTH.ravel(), 0.1)
    model = tomo.invert(kernels, weight=3, tol=1e-8)
    s = cp.Variable(GRID.size)
    rough = cp.sum(group_norms(ew.Gradient(GRID).to_scipy() @ s, 2))
    cp.Problem(cp.Minimize(cp.sum_squares(matrix @ s - kernels.times) / 0.02 + 3 * rough)).solve()
    np.testing.assert_allclose(model.slowness.ravel(), s.value, atol=1e-4)
    np.testing.assert_allclose(model.predict(kernels), matrix @ s.value, atol=1e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tomo.Kernels(GRID, MATRIX, TIMES[1:]), "149 times"),
        (lambda: tomo.Kernels(GRID, MATRIX[:, 1:], TIMES), "48 cells"),
        (lambda: tomo.Kernels(GRID, MATRIX, -TIMES), "times.*positive"),
        (lambda: tomo.Kernels(GRID, MATRIX * np.nan, TIMES), "NaN"),
        (lambda: tomo.invert(tomo.Kernels(GRID, MATRIX, TIMES), tomo.CubedSphere(2)), "belong to"),
        (lambda: tomo.polyline_matrix(GRID, [PATHS[0], [(1, 1), (9, 1)]]), r"paths\[1\].*outside"),
        (lambda: tomo.polyline_matrix(GRID, [[(1, 1)]]), "two different points"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("times.txt", TIMES, header="time", comments="")
    sparse.save_npz("matrix.npz", MATRIX)
    io.mmwrite("matrix.mtx", MATRIX)
    (tmp_path / "wide.mtx").write_text((tmp_path / "matrix.mtx").read_text(), "utf-16")
    (tmp_path / "swapped.csv").write_text("error,time\n0.1,2.5\n")
    (tmp_path / "gap.csv").write_text("time,error\nn/a,0.1\n2.5,0.1\n")
    (tmp_path / "paths.txt").write_text(
        "".join("> ray\n" + "".join(f"{x} {z}\n" for x, z in path) for path in PATHS)
    )
    return tmp_path


@pytest.mark.parametrize(
    "source",
    ["--matrix matrix.npz", "--matrix matrix.mtx", "--matrix wide.mtx", "--paths paths.txt"],
)
def test_the_command_line(source, files, cli):
    outputs = "-o", "model.nc", "--plot", "map.png", "--checkerboard", 2, "--json"
    code, out, _ = cli("tomo", "times.txt", *source.split(), *REGION, *outputs)
    assert code == 0
    assert json.loads(out)["checkerboard"] > 0.7
    np.testing.assert_allclose(tomo.load_model("model.nc").slowness, TRUTH, atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["times.txt", "--matrix", "matrix.npz"], "need a grid"),
        (["swapped.csv", "--matrix", "matrix.npz", *REGION], "before their errors"),
        (["gap.csv", "--matrix", "matrix.npz", *REGION], "line 2: expected numbers"),
        (["times.txt", "--matrix", "matrix.npz", *REGION[1:]], "--geographic or --cartesian"),
        (["times.txt", "--matrix", "paths.txt", *REGION], "paths.txt: not a SciPy"),
        (["times.txt", "--paths", "times.txt", *REGION], "expected 2 finite numbers"),
        (["times.txt", "--matrix", "matrix.npz", *REGION, "--time-unit", "ms"], "does not apply"),
    ],
)
def test_the_command_line_refuses(arguments, cause, files, cli):
    code, _, error = cli("tomo", *arguments)
    assert code == 2
    assert cause in error
