"""Tomography penalties.

Table 1 of Loris and Verhoeven (2012), on the bull's-eye problem above: each penalty's weight is
searched until the misfit equals the noise, and the error is |found - true| / |true|. The times
include that search.

![Maps](images/penalties.png)

![Convergence](images/convergence.png)

As in the paper, both wavelets trail the other four, and Haar comes last. Among those four the order
differs: the paper has the Hessian narrowly ahead of TV and TGV, and here TV and Huber lead. This
bull's-eye is constant over about 60% of the sphere and has two sharp rings, all of which favours
the first-order penalties. The paper gives neither its model's radii nor its
parameters for Huber and TGV, and its paths are others, so equal figures cannot be expected.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

import edgewise as ew
from bullseye import OFFSET, Bullseye
from edgewise import solvers
from edgewise._io.figures import new_figure, save_figure
from edgewise.tomography._map_view import MapView
from harness import ROOT, Row, at_most, duration

PUBLISHED = {
    "tv": 0.206,
    "huber": 0.225,
    "tgv": 0.208,
    "hessian": 0.200,
    "haar": 0.398,
    "cdf42": 0.252,
}
IMAGES = ROOT / "docs" / "images"


def draw_convergence(problem: Bullseye) -> None:
    """The paper's figures 7 and 8, with the default solver added."""
    penalised = problem.objective(np.float32)
    best = ew.solve(problem.objective(np.float64), tol=1e-8).x
    radius = float(np.linalg.norm(problem.matrix @ best - problem.data))
    constrained = (
        ew.L21() @ ew.Gradient(problem.grid)
        + ew.Ball(radius, problem.data.astype(np.float32)) @ problem.matrix
    )
    panels = {
        "Penalised": (
            penalised,
            [solvers.GISTA(), solvers.PDHG(), solvers.ExplicitBregman(), solvers.SplitBregman()],
        ),
        "Constrained": (constrained, [solvers.PDHGMp(), solvers.GBPDNA()]),
    }
    figure = new_figure(11, 4)
    for axes, (title, (objective, methods)) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        named = {type(method).__name__: method.solve for method in [*methods, solvers.NestedPDHG()]}
        for name, solve in (named | {"ew.solve": ew.solve}).items():
            trace: list[tuple[float, float]] = []

            def note(progress: ew.Progress, trace: list = trace) -> bool:
                trace.append(
                    (progress.seconds, np.sqrt(np.sum((progress.x - best) ** 2) / np.sum(best**2)))
                )
                return progress.seconds > 1.5

            solve(objective, tol=0, callback=note)
            axes.semilogy(*np.transpose(trace), label=name)
        axes.set(title=title, xlabel="seconds", ylabel="relative distance to the minimiser")
        axes.legend()
    save_figure(figure, IMAGES / "convergence.png")


def rows() -> Iterator[Row]:
    problem, figure, times = Bullseye(), new_figure(13, 5.4), {}
    for axes, (penalty, published) in zip(
        figure.subplots(2, 3).flat, PUBLISHED.items(), strict=True
    ):
        began = time.perf_counter()
        model = problem.fitted(penalty)
        seconds, found = time.perf_counter() - began, model.slowness - OFFSET
        times[penalty] = seconds
        error = np.linalg.norm(found - problem.truth) / np.linalg.norm(problem.truth)
        MapView(model).draw(
            axes, found, f"{penalty}: error {error:.3f}", "", cmap="RdBu", vmin=-1.3, vmax=1.3
        )
        measured = (
            f"misfit {model.misfit:.4f}, {duration(seconds)}; the paper's error is {published:.3f}"
        )
        yield Row(
            f"`{penalty}`",
            measured,
            f"error {error:.3f}",
            "misfit within 1%",
            abs(model.misfit - 1) <= 0.01,
        )
    for penalty in ("hessian", "tgv"):
        measured = f"{duration(times[penalty])}; `tv` {duration(times['tv'])}"
        yield at_most(
            f"Time of `{penalty}`", measured, times[penalty] / times["tv"], "times as long", 4
        )
    save_figure(figure, IMAGES / "penalties.png")
    draw_convergence(problem)
