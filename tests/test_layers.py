"""A folder uses only those before it, and applications do not use each other."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "edgewise"
CPP_LAYERS = ["core", "kernels", "grids", "operators", "functions", "solvers", "models"]
CPP_APPLICATIONS = ["tomography", "stereo", "imaging", "sparse", "learning"]
PYTHON_LAYERS = ["_core", "_base", "_io", "_problem", "solvers"]
PYTHON_APPLICATIONS = ["tomography", "_stereo", "_imaging", "sparse", "learning"]
# The release's names for headers that now lie in models.
FORWARDING = {"functions/penalty.hpp", "solvers/denoising.hpp", "solvers/solve.hpp"}


def allowed(folder, layers, applications):
    return layers[: layers.index(folder) + 1] if folder in layers else [*layers, folder]


def cpp_files():
    for base in (ROOT / "cpp" / "src", ROOT / "cpp" / "include" / "edgewise"):
        for path in base.glob("*/**/*.[ch]pp"):
            includes = re.findall(r'#include "(?:edgewise/)?(.+?)"', path.read_text())
            yield path.relative_to(base).as_posix(), includes


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


def python_imports():
    """Each module's imports from the package, inside functions and type checks too."""
    paths = {module_name(path): path for path in PACKAGE.rglob("*.py")}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                absolute = getattr(node, "module", None) or node.names[0].name
                assert getattr(node, "level", 0) or not absolute.startswith("edgewise"), path
            if isinstance(node, ast.ImportFrom) and node.level:
                folders = path.relative_to(PACKAGE).parts[: -node.level]
                source = [*folders, *filter(None, [node.module])]
                for alias in node.names:
                    inner = ".".join([*source, alias.name])
                    is_module = inner in paths or inner == "_core"
                    found[name].add(inner if is_module else ".".join(source) or "__init__")
    return found


def test_cpp_folders_keep_their_order():
    for name, includes in cpp_files():
        folder = name.split("/")[0]
        assert folder in CPP_LAYERS + CPP_APPLICATIONS
        assert not FORWARDING & set(includes), name
        used = {include.split("/")[0] for include in includes}
        assert name in FORWARDING or used <= set(allowed(folder, CPP_LAYERS, CPP_APPLICATIONS)), (
            name
        )


def test_python_folders_keep_their_order():
    for name, imports in python_imports().items():
        folder = name.split(".")[0]
        if folder not in ("__init__", "__main__", "_cli", "_pickles"):
            assert folder in PYTHON_LAYERS + PYTHON_APPLICATIONS
            used = {module.split(".")[0] for module in imports}
            assert used <= set(allowed(folder, PYTHON_LAYERS, PYTHON_APPLICATIONS)), name


def test_python_has_no_import_cycle():
    try:
        graphlib.TopologicalSorter(python_imports()).prepare()
    except graphlib.CycleError as cycle:
        pytest.fail(" <- ".join(cycle.args[1]))
