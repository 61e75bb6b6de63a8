"""Programs and files from every recorded release keep working."""

import inspect
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import edgewise as ew
from reference import run_python
from release import jobs, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("release/*/python.json"))
CHECKPOINTS = [path for release in RELEASES for path in sorted(release.glob("*.checkpoint"))]
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def accepts_the_same_calls(old, new):
    """Parameters may be added where no call has to give them."""
    in_order = [p for p in old if not p.startswith(("keyword_only", "var_keyword"))]
    added = [p for p in new if p not in old]
    return (
        new[: len(in_order)] == in_order
        and set(old) <= set(new)
        and all("=" in p or p.startswith("var_") for p in added)
    )


@pytest.mark.parametrize(
    ("function", "accepted"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=3, *, c=2: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_notices_a_break(function, accepted):
    old = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert accepts_the_same_calls(old, surface.parameters(function)) == accepted


@every_release
def test_names_and_signatures_remain(release):
    old, new = json.loads((release / "python.json").read_text()), surface.python_surface()
    assert sorted(old.keys() - new.keys()) == []
    called = [name for name in old if old[name] is not None]
    assert [name for name in called if not accepts_the_same_calls(old[name], new[name])] == []


@every_release
def test_commands_and_flags_remain(release):
    old, new = json.loads((release / "commands.json").read_text()), surface.command_surface()
    assert {flag: new.get(flag) for flag in old} == old
    assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == []


@pytest.mark.parametrize("stored", CHECKPOINTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stopped_default_call_finishes_its_own_problem(stored, tmp_path):
    expected = json.loads((stored.parent / "objectives.json").read_text())[stored.stem]
    program = f"""
    from release import jobs
    job = (jobs.STOPPED_IN_THE_SOLVE | jobs.STOPPED_IN_THE_SEARCH)[{stored.stem!r}]
    first, again = (job(checkpoint={shutil.copy(stored, tmp_path)!r}) for _ in range(2))
    assert first.converged and again.objective == first.objective
    print(first.objective)
    """
    found = run_python(program, PYTHONPATH=str(Path(__file__).parent))
    assert float(found) == pytest.approx(expected, rel=1e-2 if "stereo" in stored.stem else 2e-3)


def unpickled(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


@every_release
def test_every_public_type_has_a_pickle(release):
    names = json.loads((release / "python.json").read_text())
    stored = unpickled(release)
    for module in surface.MODULES:
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if f"{module.__name__}.{name}" in names:
                assert any(isinstance(item, kind) for item in stored), name


@every_release
def test_pickles_work_as_new_objects_do(release):
    problem = ew.LeastSquares(np.arange(4.0)) @ np.eye(4) + 0.5 * ew.L1()
    for old, new in zip(unpickled(release), jobs.objects(), strict=True):
        assert type(old) is type(new)
        assert repr(old)
        # Every member that a new object has must be there, whether or not the release had it.
        assert [m for m in surface.members(type(new)) if hasattr(old, m) != hasattr(new, m)] == []
        if isinstance(old, ew.Operator):
            x = jobs.scatter(old.shape[1])
            np.testing.assert_allclose(old.matvec(x), new.matvec(x), atol=1e-9)
        elif isinstance(old, ew.Function | ew.Objective):
            nearest = ew.LeastSquares(jobs.scatter(2, 2, 3) / 30)
            first, second = (ew.solve(nearest + f, tol=0, max_iter=5).x for f in (old, new))
            np.testing.assert_array_equal(first, second)
        elif isinstance(old, ew.solvers.Solver):
            assert outcome(old, problem) == outcome(new, problem)
        elif isinstance(old, ew.tomography.Model):
            np.testing.assert_allclose(old.predict(jobs.RAYS), jobs.TIMES, rtol=0.1)


def outcome(solver, problem):
    try:
        return solver.solve(problem, tol=0, max_iter=5).objective
    except ValueError as refusal:
        return str(refusal)
