"""A pickle names the module of each class, so the modules' former names must still import."""

import sys

_IN_PROBLEM = """blocks chains constraints custom differences functions grids norms objective
    operators separable solve transforms"""
_FORMER = {f"_{name}": f"_problem.{name}" for name in _IN_PROBLEM.split()} | {
    "_imaging.restoration": "_base.restoration",
    "_result": "_base.result",
    "_spline": "sparse._spline",
    "sparse._solvers": "_problem.sparse_solvers",
}


def register_former_modules() -> None:
    for former, name in _FORMER.items():
        sys.modules[f"edgewise.{former}"] = sys.modules[f"edgewise.{name}"]
