"""Every public name has an example in its own docstring, and the example prints what it says."""

import doctest
import inspect

import pytest

import edgewise as ew

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ew, ew.tomography, ew.solvers, ew.sparse, ew.learning)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Not inspect.getdoc, which would lend a class the example of its base.
    text = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    assert "\nExamples\n--------\n" in text, f"{name} has no Examples section"
    # It starts without any names, as a reader who copies it does.
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(example.want for example in test.examples), f"{name} shows no output"
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)
