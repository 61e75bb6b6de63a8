"""Threads, signals and instruction sets, each in a process of its own."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import edgewise as ew
from reference import run_python

PROBLEM = """
import hashlib, os, signal, threading, time
import numpy as np, edgewise as ew
rng = np.random.default_rng(0)
grid = ew.tomography.CubedSphere(61)
matrix = ew.tomography.ray_matrix(grid, *rng.uniform(-90, 90, (2, 3000, 2)) * (1, 2))
objective = ew.LeastSquares(rng.standard_normal(3000)) @ matrix + 20 * ew.L21() @ ew.Gradient(grid)
def fingerprint():
    result = ew.solve(objective, tol=0, max_iter=30)
    return hashlib.sha1(result.x.tobytes() + result.history["residual"].tobytes()).hexdigest()
"""


def test_the_thread_count_does_not_change_a_bit():
    prints = {run_python(PROBLEM + "print(fingerprint())", OMP_NUM_THREADS=n) for n in "123"}
    assert len(prints) == 1


def test_every_instruction_set_gives_the_same_answer():
    # The default's metric is in single precision, so only its converged answers agree that well.
    program = """
nested = ew.solvers.NestedPDHG().solve(objective, tol=0, max_iter=30)
misfit = ew.LeastSquares(rng.standard_normal(3000)) @ matrix
smooth = misfit + 1e3 * ew.LeastSquares() @ ew.Gradient(grid) + ew.Box(-1, 1)
print(ew.show_config()["simd"], nested.objective, ew.solve(smooth, tol=1e-11).objective)
"""
    answers = [
        run_python(PROBLEM + program, EDGEWISE_SIMD=level).split()[-3:]
        for level in ("baseline", "avx2", "avx512")
    ]
    assert answers[0][0] == "baseline"
    values = np.array([answer[1:] for answer in answers], float)
    np.testing.assert_allclose(values, values[[0, 0, 0]], rtol=1e-10)


def test_threadpoolctl_is_followed():
    with threadpool_limits(1, "openmp"):
        assert ew.show_config()["threads"] == 1


@pytest.mark.parametrize("method", ["ew.solve", "ew.solvers.GISTA().solve"])
def test_ctrl_c_answers_within_a_second(method):
    program = f"""
sent = []
def interrupt():
    sent.append(time.time())
    os.kill(os.getpid(), signal.SIGINT)
threading.Timer(0.3, interrupt).start()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    {method}(objective, tol=0, max_iter=10**9)
except KeyboardInterrupt:
    print(time.time() - sent[0])
"""
    assert float(run_python(PROBLEM + program)) < 1


def test_a_forked_child_can_solve():
    program = """
expected = fingerprint()
child = os.fork()
if child == 0:
    os._exit(fingerprint() != expected)
print(os.waitpid(child, 0)[1])
"""
    assert run_python(PROBLEM + program).strip() == "0"


def test_python_threads_can_solve_at_once():
    program = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(2) as pool:
    print(set(pool.map(lambda _: fingerprint(), range(4))) == {fingerprint()})
"""
    assert run_python(PROBLEM + program).strip() == "True"


def test_an_oversized_job_is_refused_under_a_memory_cap():
    program = """
import resource
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, -1))
try:
    ew.tomography.ray_matrix(ew.tomography.CubedSphere(512), *rng.uniform(-90, 90, (2, 300_000, 2)))
except MemoryError as error:
    print(error)
"""
    assert "GB is available" in run_python(PROBLEM + program)
