"""Several ranks under a real mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import edgewise as ew
from edgewise import tomography as tomo
from surveys import hill, line, write_sgt

TOOLS = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
MPIEXEC = shutil.which("mpiexec", path=TOOLS)
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="no mpiexec; pip install mpich")


def mpiexec(ranks, *command):
    return subprocess.run(
        [MPIEXEC, "-n", str(ranks), *map(str, command)],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )


def edgewise(ranks, *arguments):
    return mpiexec(ranks, sys.executable, "-m", "edgewise", *arguments)


def summary(ranks, *arguments):
    finished = edgewise(ranks, *arguments, "--json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def survey(folder, count, seed=0):
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(seed)
    grid = tomo.BoxGrid([(0, 10), (0, 10)], (10, 10))
    ends = rng.uniform(0, 10, (2, count, 2))
    times = tomo.ray_matrix(grid, *ends) @ (1 + 0.1 * tomo.checkerboard(grid, 4))
    table = np.column_stack([*ends, times * rng.normal(1, 0.01, count)])
    np.savetxt(folder / "rays.txt", table, header="x1 z1 x2 z2 time", comments="")
    return "tomo", folder / "rays.txt", "--region", "0:10", "0:10", "--step", 1


@pytest.mark.parametrize(("ranks", "rays"), [(1, 300), (2, 300), (3, 300), (3, 2)])
def test_ranks_reach_the_serial_objective(ranks, rays, cli, tmp_path):
    job = *survey(tmp_path, rays), "--weight", 0.02, "--tol", 1e-6
    serial = json.loads(cli(*job, "--json")[1])
    shared = summary(ranks, *job, "-o", tmp_path / "model.nc")
    assert shared["converged"]
    assert shared["objective"] == pytest.approx(serial["objective"], rel=1e-5)
    assert tomo.load_model(tmp_path / "model.nc").covered.mean() == serial["covered"]


def test_the_search_the_appraisal_and_a_checkpoint_work_on_ranks(cli, tmp_path):
    job = survey(tmp_path, 300)
    extras = "--checkpoint", tmp_path / "state", "--plot", tmp_path / "map.png", "--checkerboard", 3
    first, again = summary(2, *job, *extras, "--l-curve"), summary(2, *job, *extras[:2])
    assert first["weight"] == pytest.approx(json.loads(cli(*job, "--json")[1])["weight"], rel=0.05)
    assert again["objective"] == first["objective"]
    assert len(list(tmp_path.glob("map*.png"))) == 3


@pytest.mark.parametrize("ranks", [2, 4])
def test_ranks_share_the_shots_of_bent_rays(ranks, cli, tmp_path):
    path = write_sgt(tmp_path / "line.sgt", line(hill))
    job = "tomo", path, "--bending", "--weight", 1e-6, "--max-iter", 2, "--tol", 0
    serial = json.loads(cli(*job, "--json")[1])
    shared = summary(ranks, *job, "--checkpoint", tmp_path / "state")
    assert shared["bending"]
    assert shared["objective"] == pytest.approx(serial["objective"], rel=0.02)
    assert shared["covered"] == pytest.approx(serial["covered"], abs=0.02)


def test_ranks_prove_a_gap(cli, tmp_path):
    job = *survey(tmp_path, 300), "--weight", 0.02, "--step", 0.25
    best = json.loads(cli(*job, "--tol", 1e-7, "--json")[1])["objective"]
    shared = summary(2, *job, "--certify")
    assert 1 - best / shared["objective"] <= shared["gap"] <= 1e-4


def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path):
    job = survey(tmp_path, 300)
    with (tmp_path / "rays.txt").open("a") as file:
        file.write("1 1 1 11 10\n")
    finished = edgewise(3, *job)
    assert (finished.returncode, finished.stdout) == (2, "")
    (message,) = finished.stderr.splitlines()
    assert "rays.txt, line 302" in message.replace(":302", ", line 302")


@pytest.mark.parametrize("each", [1, 3])
def test_a_rank_that_fails_before_the_solve_ends_the_others(each, tmp_path):
    command, good, *options = survey(tmp_path, 300)
    other = ":", "-n", each, sys.executable, "-m", "edgewise", command, tmp_path / "absent.txt"
    finished = edgewise(each, command, good, *options, *other, *options)
    assert finished.returncode != 0
    assert finished.stderr.count("absent.txt") == 1


def each_its_own(first, second):
    return edgewise(1, *first, ":", "-n", 1, sys.executable, "-m", "edgewise", *second)


@pytest.mark.parametrize(
    ("seed", "count", "options", "named"),
    [
        (1, 300, (), "the input file"),
        (0, 250, (), "the input file"),
        (0, 300, ("--weight", 2), "--weight (auto and 2.0)"),
        (0, 300, ("--step", 2), "--step (1.0 and 2.0)"),
        (0, 300, ("--l-curve",), "--l-curve"),
    ],
)
def test_ranks_with_different_jobs_say_what_differs(seed, count, options, named, tmp_path):
    output = "-o", tmp_path / "map.nc"
    first, second = survey(tmp_path / "a", 300), survey(tmp_path / "b", count, seed)
    finished = each_its_own((*first, *output), (*second, *output, *options))
    assert (finished.returncode, finished.stdout) == (2, "")
    (message,) = finished.stderr.splitlines()
    assert named in message and "--no-mpi" in message
    assert ("input file" in message) == ("input file" in named)
    assert not output[1].exists()


# Each way runs one job for each rank, on that rank's own file.
COMMAND = f"{sys.executable} -m edgewise tomo $PMI_RANK/rays.txt --weight 0.02 -o $PMI_RANK/map.nc"
INDEPENDENT = {
    "flag": ("sh", "-c", COMMAND + " --no-mpi"),
    "child": (sys.executable, "-c", f"import subprocess; subprocess.run({COMMAND!r}, shell=True)"),
    "child of a rank": (
        sys.executable,
        "-c",
        f"import os; from mpi4py import MPI; os.system({COMMAND!r}); MPI.COMM_WORLD.Barrier()",
    ),
}


@pytest.mark.parametrize("way", INDEPENDENT)
def test_independent_jobs_under_a_launcher(way, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [survey(tmp_path / str(rank), 300, rank)[1] for rank in range(2)]
    finished = mpiexec(2, *INDEPENDENT[way])
    assert (finished.returncode, finished.stderr) == (0, "")
    for file in files:
        alone = tomo.invert(tomo.read_rays(file), weight=0.02)
        found = tomo.load_model(file.with_name("map.nc"))
        np.testing.assert_allclose(found.velocity, alone.velocity, rtol=1e-6)


def test_a_shell_between_the_launcher_and_the_command_is_no_parent_job(tmp_path):
    job = " ".join(map(str, survey(tmp_path, 300)))
    finished = mpiexec(2, "sh", "-c", f"{sys.executable} -m edgewise {job} --json; true")
    assert json.loads(finished.stdout)["converged"]


def test_a_launcher_that_mpi_does_not_know_is_reported(tmp_path):
    command = [sys.executable, "-m", "edgewise", *map(str, survey(tmp_path, 300))]
    environment = os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    finished = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "started 4 ranks, but MPI sees only this one" in finished.stderr


def test_stereo_on_ranks_resumes_from_a_checkpoint(tmp_path):
    program = f"""
import skimage.data, warnings
warnings.simplefilter("ignore")
pair = [view[100:200, :200] for view in skimage.data.stereo_motorcycle()[:2]]
job = dict(disparities=(0, 63), tol=0, comm=comm)
state = {str(tmp_path / "state")!r}
ew.stereo(*pair, max_iter=2, checkpoint=state, **job)
heard = []
resumed = ew.stereo(*pair, max_iter=6, checkpoint=state, callback=heard.append, **job)
afresh = ew.stereo(*pair, max_iter=6, **job)
assert heard[0].iteration > 2 and resumed.result.gap == afresh.result.gap
assert np.array_equal(resumed.confidence, afresh.confidence)
"""
    assert on_ranks(2, program) == ""


def on_ranks(ranks, program):
    finished = mpiexec(ranks, sys.executable, "-m", "mpi4py", "-c", PRELUDE + program)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


PRELUDE = """
import numpy as np, pytest, edgewise as ew
from mpi4py import MPI
from edgewise import tomography as tomo
comm, rng = MPI.COMM_WORLD, np.random.default_rng(0)
box = tomo.BoxGrid([(0, 1)] * 3, (26, 9, 7))
ends = rng.random((2, 500, 3))
matrix = tomo.ray_matrix(box, *ends)
times = matrix @ (1 + 0.2 * tomo.checkerboard(box, 0.4)) * rng.normal(1, 0.01, 500)
rays = tomo.Rays(*ends, times, geographic=False)
"""


def test_calls_with_different_problems_raise_on_every_rank():
    program = """
own, picture, costs = comm.rank, rng.random((40, 30)), rng.random((40, 5, 3))
costs[7, 2] = 0, 1 + own, 1
kernels = tomo.Kernels(box, (1 + own) * matrix.to_scipy(), times)
for named, call in {
    "the paths": lambda: tomo.invert(rays[own:], box, comm=comm),
    "the times": lambda: tomo.invert(tomo.Rays(*ends, times + own, geographic=False), comm=comm),
    "the grid": lambda: tomo.invert(rays, tomo.BoxGrid([(-own, 1)] * 3, box.shape), comm=comm),
    "the matrix": lambda: tomo.invert(kernels, comm=comm),
    "the weight": lambda: tomo.invert(rays, box, weight=1 + own, comm=comm),
    "the penalty": lambda: tomo.invert(rays, box, ("tv", "huber")[own], comm=comm),
    "the precision": lambda: tomo.invert(rays, box, dtype="fd"[own], comm=comm),
    "the tolerance": lambda: tomo.invert(rays, box, tol=1e-3 + own, comm=comm),
    "the right picture": lambda: ew.stereo(picture, picture[:: 1 - 2 * own], (0, 3), comm=comm),
    "the costs": lambda: ew.label(costs, 0.1, comm=comm),
}.items():
    with pytest.raises(ValueError, match=f"ranks 0 and 1 differ in {named}$"):
        call()
"""
    assert on_ranks(2, program) == ""


@pytest.mark.parametrize("ranks", [2, 3])
def test_slabs_take_the_steps_of_one_process(ranks):
    program = """
for options in (
    {"weight": 0.05},
    {"weight": 0.05, "penalty": "tv-aniso", "bounds": (0.9, 1.1)},
    {"weight": 0.05, "penalty": "huber", "robust": True},
    {"weight": 0.05, "penalty": "smooth"},
    {"weight": 0.01, "penalty": "hessian"},
    {"weight": "constrained", "noise": 0.02},
    {"weight": "discrepancy", "noise": 0.02},
):
    seen = []
    watch = (lambda progress: seen.append(progress.x.copy())) if comm.rank == 1 else None
    run = dict(options, tol=0, max_iter=25, dtype=float)
    shared = tomo.invert(rays, box, comm=comm, callback=watch, **run).result
    alone = tomo.invert(rays, box, **run).result
    np.testing.assert_allclose(shared.x, alone.x, atol=1e-3 * np.ptp(alone.x))
    for name in ("objective", "residual"):
        np.testing.assert_allclose(shared.history[name], alone.history[name], rtol=1e-2)
    assert len({x.tobytes() for x in comm.allgather(shared.x)}) == 1
    assert comm.rank != 1 or np.array_equal(seen[-1], shared.x)
"""
    assert on_ranks(ranks, program) == ""


def test_slabs_resume_on_any_number_of_ranks(tmp_path):
    def objective(ranks, iterations, name):
        program = f"""
run = dict(tol=0, max_iter={iterations}, checkpoint={str(tmp_path / name)!r}, comm=comm)
result = tomo.invert(rays, box, "huber", 0.05, **run).result
if comm.rank == 0:
    print(repr(result.objective))
"""
        return float(on_ranks(ranks, program))

    objective(2, 15, "state")
    for name in ("one", "three"):
        shutil.copy(tmp_path / "state", tmp_path / name)
    unbroken = objective(2, 30, "unbroken")
    assert objective(2, 30, "state") == unbroken
    assert objective(1, 30, "one") == pytest.approx(unbroken, rel=1e-5)
    assert objective(3, 30, "three") == pytest.approx(unbroken, rel=1e-5)


@pytest.mark.parametrize(("ranks", "rows"), [(1, 100), (2, 100), (3, 100), (3, 40)])
def test_strips_certify_the_whole_picture(ranks, rows, tmp_path):
    pair = [view[::4, ::4][:rows] for view in data.stereo_motorcycle()[:2]]
    for name, view in zip("ab", pair, strict=True):
        np.save(tmp_path / f"{name}.npy", view)
    best = ew.stereo(*pair, (0, 15), tol=1e-5, check=False).result.objective
    files = tmp_path / "a.npy", tmp_path / "b.npy", "-o", tmp_path / "map.npy"
    found = summary(ranks, "stereo", *files, "--disparities", "0:15", "--tol", 3e-3)
    assert found["gap"] <= 3e-3
    assert (
        found["objective"] * (1 - found["gap"])
        <= best * (1 + 1e-6)
        <= found["objective"] * (1 + 2e-5)
    )
    assert np.load(tmp_path / "map.npy").shape == pair[0].shape[:2]


def test_a_communicator_from_python():
    program = """
import numpy as np, edgewise as ew
from mpi4py import MPI
from edgewise import tomography as tomo
rng = np.random.default_rng(0)
costs = rng.random((70, 9, 5))
grid = tomo.BoxGrid([(0, 1), (0, 1)], (6, 6))
matrix = tomo.ray_matrix(grid, *rng.random((2, 90, 2))).to_scipy()
kernels = tomo.Kernels(grid, matrix, matrix @ rng.uniform(1, 2, 36))
for job in (
    lambda **run: ew.label(costs, 0.2, tol=1e-7, **run),
    lambda **run: tomo.invert(kernels, weight=0.01, tol=1e-7, **run).result,
):
    shared = job(comm=MPI.COMM_WORLD)
    assert len({x.tobytes() for x in MPI.COMM_WORLD.allgather(shared.x)}) == 1
    ratios = MPI.COMM_WORLD.gather(shared.objective / job().objective)
    if ratios:  # one rank prints, as the output of several would interleave
        print(*ratios)
"""
    finished = mpiexec(2, sys.executable, "-m", "mpi4py", "-c", program)
    assert finished.returncode == 0, finished.stderr
    assert [float(word) for word in finished.stdout.split()] == pytest.approx([1] * 4, abs=1e-6)


def test_a_communicator_from_cpp(cli, tmp_path):
    (tmp_path / "main.cpp").write_text("""
#include <edgewise/core/mpi.hpp>
#include <edgewise/edgewise.hpp>
#include <iostream>
namespace tomo = edgewise::tomography;
int main() {
  MPI_Init(nullptr, nullptr);
  const edgewise::MpiCommunicator comm(MPI_COMM_WORLD);
  const edgewise::BoxGrid grid({{0, 10}, {0, 10}}, {5, 5});
  std::vector<tomo::Path> paths;
  for (int k = 0; k < 100; ++k) paths.push_back({{0, k / 10 + 0.5}, {10, k % 10 + 0.5}});
  std::vector<double> slowness(25, 1), times(100), errors(100, 0.01);
  slowness[12] = 2;
  tomo::ray_matrix<double>(grid, paths)->apply(slowness, times);
  tomo::Survey<double> survey;
  survey.matrix = tomo::ray_matrix<double>(grid, paths, comm);
  survey.times = times;
  survey.errors = errors;
  edgewise::Options<double> options;
  options.comm = &comm;
  const auto model = tomo::invert(grid, survey, {}, options);
  if (comm.rank() == 0) std::cout << model.reference_slowness + model.result.x[12];
  MPI_Finalize();
}
""")
    lib = Path(cli("--cmake-dir")[1].strip()).parents[1]
    compiler = (
        shutil.which("mpicxx", path=TOOLS),
        "-std=c++20",
        "-fopenmp",
        f"-I{lib.parent}/include",
    )
    subprocess.run([*compiler, "main.cpp", lib / "libedgewise.a"], cwd=tmp_path, check=True)
    assert float(mpiexec(2, tmp_path / "a.out").stdout) == pytest.approx(2, abs=0.05)
