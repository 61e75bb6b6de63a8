"""A job that stops and resumes gives the bits of one that never stopped."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import edgewise as ew
from edgewise import tomography as tomo
from reference import run_python
from test_solver_family import PAIRS, PROBLEMS

STORED = Path(__file__).parent / "stored"
# Whole numbers, so that the inputs behind the stored files are the same on every machine.
IMAGE = np.arange(24 * 20).reshape(24, 20) ** 2 % 17 + 30.0 * (np.arange(20) > 9)
COSTS = (np.arange(12 * 10 * 6).reshape(12, 10, 6) ** 3 % 23).astype(float)
ENDS = np.array([[(0, a + 0.5), (10, b + 0.5)] for a in range(10) for b in range(10)])
RAYS = tomo.Rays(
    ENDS[:, 0],
    ENDS[:, 1],
    10 + np.abs(np.diff(ENDS[..., 1])[:, 0]) / 2 + np.arange(100) // 50,
    geographic=False,
)
GRID = tomo.BoxGrid([(0, 10), (0, 10)], (8, 8))


def objective():
    return ew.LeastSquares(IMAGE) + 5 * ew.L21() @ ew.Gradient(IMAGE.shape)


JOBS = {
    "solve": lambda **run: ew.solve(objective(), tol=1e-6, **run),
    "denoise": lambda **run: ew.denoise(IMAGE, 5, tol=1e-6, **run),
    "chains": lambda **run: ew.denoise(IMAGE, 5, penalty="tv-aniso", tol=1e-9, **run),
    "tgv": lambda **run: ew.denoise(IMAGE, 5, penalty="tgv", **run),
    "deblur": lambda **run: ew.deblur(IMAGE, [[0.25, 0.5, 0.25]], 1, **run),
    "reweighted": lambda **run: ew.deblur(IMAGE + 1, [[0.5, 0.5]], 0.1, "log", "poisson", **run),
    "inpaint": lambda **run: ew.inpaint(IMAGE, IMAGE % 3 == 0, **run),
    "mri": lambda **run: ew.mri(np.fft.fftshift(np.fft.fft2(IMAGE)), 20, mask=IMAGE < 40, **run),
    "lasso": lambda **run: ew.sparse.lasso(IMAGE, np.arange(24), 1, **run),
    "label": lambda **run: ew.label(COSTS, 2, **run),
    "lifted": lambda **run: ew.label(COSTS, 2, method="lifted", **run),
    "invert": lambda **run: tomo.invert(RAYS, GRID, **run).result,
    "surface": lambda **run: tomo.invert(RAYS, GRID, "tgv", 0.1, bounds=(0.9, 1), **run).result,
    "constrained": lambda **run: (
        tomo.invert(RAYS, GRID, weight="constrained", noise=0.3, **run).result
    ),
}


# These circle their solution, so they keep a mean to restart from.
CIRCLING = {
    "regression": lambda **run: ew.solve(
        ew.L1().shifted(np.arange(24)) @ COSTS.reshape(24, 30)[:, :12], tol=0, max_iter=500, **run
    ),
    "impulse": lambda **run: ew.denoise(
        IMAGE, 3, "tv-aniso", "impulse", tol=0, max_iter=900, **run
    ),
}


def on_the_sphere(**run):
    whole = np.arange(4 * 200).reshape(2, 200, 2) ** 3 % 1009
    ends = whole % [161, 359] - [80, 179]
    rays = tomo.Rays(*ends, 2000 + 5 * np.abs(ends[0] - ends[1]).sum(axis=1))
    return tomo.invert(rays, tomo.CubedSphere(8), "cdf42", 1e3, **run).result


def interrupted(job, path, checks=2):
    heard = []

    def callback(progress):
        heard.append(progress.iteration)
        if len(heard) == checks:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job(checkpoint=path, callback=callback)
    return heard[-1]


def assert_resumes(job, path, checks=2):
    reached, heard = interrupted(job, path, checks), []
    resumed = job(checkpoint=path, callback=lambda progress: heard.append(progress.iteration))
    unbroken = job()
    assert heard[0] >= reached
    assert resumed.iterations == unbroken.iterations
    np.testing.assert_array_equal(resumed.x, unbroken.x)
    np.testing.assert_array_equal(resumed.history["objective"], unbroken.history["objective"])


@pytest.mark.parametrize("name", JOBS)
def test_every_application_resumes_to_the_same_bits(name, tmp_path):
    assert_resumes(JOBS[name], tmp_path / "state")


@pytest.mark.parametrize(
    ("problem", "solver"),
    [pair for pair in PAIRS if pair[0] in ("ridge", "simplex", "denoising", "noise ball")],
    ids=str,
)
def test_every_solver_resumes_to_the_same_bits(problem, solver, tmp_path):
    def job(**run):
        return solver.solve(PROBLEMS[problem][0], tol=0, max_iter=40, check_every=6, **run)

    assert_resumes(job, tmp_path / "state")


@pytest.mark.parametrize("checks", [5, 6, 7, 8])
@pytest.mark.parametrize("name", CIRCLING)
def test_a_running_mean_resumes_to_the_same_bits(name, checks, tmp_path):
    assert_resumes(CIRCLING[name], tmp_path / "state", checks)


def test_stereo_resumes_both_views(tmp_path, rng):
    right = rng.random((40, 50))
    pair = np.roll(right, 3, axis=1) + 0.5 * rng.random(right.shape), right

    def job(**run):
        return ew.stereo(*pair, (0, 9), tol=1e-5, **run)

    interrupted(job, tmp_path / "state")
    unbroken = job()
    for _ in ("from the middle", "from the end"):
        resumed = job(checkpoint=tmp_path / "state")
        np.testing.assert_array_equal(resumed.disparity, unbroken.disparity)
        assert resumed.right_result.objective == unbroken.right_result.objective


@pytest.mark.parametrize(
    "op",
    [
        ew.Wavelet((24, 20), levels=1).inverse,
        ew.Convolution(np.ones((3, 3)), (24, 20)).T,
        ew.Gradient(tomo.BoxGrid([(0, 1), (0, 1)], (24, 20))),
        ew.Hessian((24, 20)),
        ew.Fourier((24, 20)),
        ew.as_operator(sparse.eye(480)),
        ew.as_operator(aslinearoperator(sparse.eye(480))),
    ],
    ids=lambda op: type(op).__name__,
)
def test_using_an_operator_does_not_change_its_identity(op, tmp_path):
    own = ew.CustomFunction(lambda x: np.abs(x).sum(), prox=lambda x, t: x - np.clip(x, -t, t))
    terms = ew.LeastSquares(IMAGE.reshape(op.domain)) + own @ op

    def job(**run):
        return ew.solve(terms, tol=0, max_iter=12, check_every=3, **run)

    assert_resumes(job, tmp_path / "state")


def test_an_inverse_wavelet_is_identified_by_its_wavelet(tmp_path):
    def job(levels):
        synthesis = ew.Wavelet(IMAGE.shape, levels=levels).inverse
        return ew.solve(ew.LeastSquares(IMAGE) @ synthesis + ew.L1(), checkpoint=tmp_path / "state")

    job(1)
    with pytest.raises(ValueError, match="another problem"):
        job(2)


def test_a_higher_limit_carries_on(tmp_path):
    ew.solve(objective(), tol=0, max_iter=20, checkpoint=tmp_path / "state")
    heard = []
    ew.solve(objective(), tol=0, max_iter=60, checkpoint=tmp_path / "state", callback=heard.append)
    assert heard[0].iteration >= 20
    assert heard[-1].iteration == 60


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:], "damaged"),
        (lambda data: b"", "not a checkpoint"),
        (lambda data: data[:20] + b"\x63" + data[21:], "format 99 needs a newer"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(damage, cause, tmp_path):
    path = tmp_path / "state"
    interrupted(JOBS["solve"], path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(ValueError, match=f"state: .*{cause}"):
        JOBS["solve"](checkpoint=path)
    assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    "other",
    [
        lambda **run: ew.denoise(IMAGE, 6, **run),
        lambda **run: ew.denoise(IMAGE[::-1], 5, **run),
        lambda **run: ew.denoise(IMAGE, 5, penalty="huber", **run),
        JOBS["solve"],
    ],
)
def test_another_problem_is_refused(other, tmp_path):
    path = tmp_path / "state"
    interrupted(JOBS["denoise"], path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"state: .*another problem"):
        other(checkpoint=path)
    assert path.read_bytes() == before


def test_every_part_of_an_objective_identifies_it(tmp_path):
    def job(weight=1, shift=0, entry=1):
        terms = ew.LeastSquares(np.ones(4) + shift) @ np.diag([1, 2, 3, entry]) + weight * ew.L1()
        return ew.solve(terms, checkpoint=tmp_path / "state")

    np.testing.assert_array_equal(job().x, job().x)
    for change in ("weight", "shift", "entry"):
        with pytest.raises(ValueError, match="another problem"):
            job(**{change: 2})


FOREIGN = {
    "operator": lambda k: ew.LeastSquares([1, 2, 3]) @ aslinearoperator(np.eye(3) + k) + ew.L1(),
    "function": lambda k: (
        ew.LeastSquares([1, 2, 3])
        + ew.CustomFunction(lambda x: k * x @ x, lambda x, step: x / (1 + 2 * k * step))
    ),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_foreign_code_is_identified_by_its_action(kind, tmp_path):
    first, again = (ew.solve(FOREIGN[kind](1), checkpoint=tmp_path / "state") for _ in range(2))
    np.testing.assert_array_equal(first.x, again.x)
    with pytest.raises(ValueError, match="another problem"):
        ew.solve(FOREIGN[kind](1.000001), checkpoint=tmp_path / "state")


def test_an_old_file_of_another_problem_is_refused(tmp_path):
    path = Path(shutil.copy(STORED / "denoise-1.checkpoint", tmp_path))
    with pytest.raises(ValueError, match="another problem"):
        ew.denoise(IMAGE, 6, tol=1e-6, checkpoint=path)
    assert path.read_bytes() == (STORED / "denoise-1.checkpoint").read_bytes()


@pytest.mark.parametrize("stored", sorted(STORED.glob("*.checkpoint")), ids=lambda path: path.stem)
def test_files_of_every_format_still_resume(stored, tmp_path):
    job = (JOBS | CIRCLING | {"sphere": on_the_sphere})[stored.stem.split("-")[0]]
    path, heard = shutil.copy(stored, tmp_path), []
    result = job(checkpoint=path, callback=heard.append)
    assert heard[0].iteration > result.history["iteration"][0]
    afresh = job()
    if stored.stem == "invert-1":  # its search keeps the weight that its own release chose
        weight = tomo.invert(RAYS, GRID, checkpoint=path).weight
        today = tomo.invert(RAYS, GRID, "tv", terms=False, anisotropy=False)
        assert weight == pytest.approx(today.weight, rel=0.05)
        afresh = job(weight=weight)
    # In format 2, wavelets acted on each face of the sphere alone.
    expected = 5.615382e7 if stored.stem == "sphere-2" else afresh.objective
    assert result.objective == pytest.approx(expected, rel=1e-3)
    assert job(checkpoint=path).objective == result.objective  # as it was saved again


@pytest.mark.parametrize("suffix", ["nc", "csv", "npz"])
def test_models_of_format_1_still_open(suffix):
    model = tomo.load_model(STORED / f"model-1.{suffix}")
    np.testing.assert_allclose(
        model.velocity, tomo.invert(RAYS, GRID, weight=1).velocity, rtol=1e-2
    )


@pytest.fixture
def survey(tmp_path, rng):
    grid = tomo.BoxGrid([(0, 10), (0, 10)], (50, 50))
    ends = rng.uniform(0, 10, (2, 6000, 2))
    times = tomo.ray_matrix(grid, *ends) @ (1 + 0.2 * tomo.checkerboard(grid, 3))
    table = np.column_stack([*ends, times * rng.normal(1, 0.01, 6000)])
    np.savetxt(tmp_path / "rays.txt", table, header="x1 z1 x2 z2 time", comments="")
    return ["tomo", tmp_path / "rays.txt", "--step", "0.1", "--tol", "1e-6"]


def launch(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "edgewise", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_for_a_save(process, path):
    def stamp():
        return path.stat().st_mtime_ns if path.exists() else None

    before = stamp()
    while stamp() == before and process.poll() is None:
        time.sleep(0.002)


def test_kills_at_random_moments_change_no_bit(survey, cli, tmp_path, rng, monkeypatch):
    assert cli(*survey, "-o", tmp_path / "unbroken.npz")[0] == 0
    monkeypatch.setenv("EDGEWISE_CHECKPOINT_SECONDS", "0")
    job, codes = [*survey, "-o", tmp_path / "resumed.npz", "--checkpoint", tmp_path / "state"], []
    for _ in range(6):
        with launch(*job) as process:
            wait_for_a_save(process, tmp_path / "state")
            time.sleep(rng.uniform(0, 0.15))
            process.kill()
        codes.append(process.returncode)
    assert -signal.SIGKILL in codes
    assert cli(*job)[0] == 0
    unbroken, resumed = (tomo.load_model(tmp_path / f"{n}.npz") for n in ("unbroken", "resumed"))
    np.testing.assert_array_equal(resumed.velocity, unbroken.velocity)


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_saves_the_state(name, code, tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    program = f"""
        import os, signal, threading
        from edgewise._cli import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, os.kill, (os.getpid(), signal.{name})).start()
        os.chdir({str(tmp_path)!r})
        endless = "denoise image.npy -o out.npy --weight 5 --tol 0 --max-iter 999999999"
        print(main([*endless.split(), "--checkpoint", "state"]))
    """
    assert int(run_python(program)) == code
    heard = []
    ew.denoise(
        IMAGE,
        5,
        tol=0,
        max_iter=999_999_999,
        checkpoint=tmp_path / "state",
        callback=lambda p: not heard.append(p),
    )
    assert heard[0].iteration > 1000


@pytest.mark.parametrize("option", ["-o", "--checkpoint"])
def test_a_full_disk_loses_no_earlier_output(option, survey, cli, tmp_path):
    path = tmp_path / "kept.npz"
    job = [*map(str, survey), "--weight", "1", option, str(path), "--max-iter"]
    assert cli(*job, 5)[0] == 0
    before = path.read_bytes()
    # A limit on the size of files fails a write part way, as a full disk does.
    program = f"""
        import resource, sys
        from edgewise._cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        sys.stderr = sys.stdout
        print(main({[*job, "10"]}))
    """
    assert run_python(program).splitlines() == [f"edgewise tomo: {path}: File too large", "2"]
    assert path.read_bytes() == before
    assert not list(tmp_path.glob("*.part"))
