"""The options of `edgewise tomo` that test and cut through a model."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import tomography as tomo
from ..tomography._appraisal import background_of
from ..tomography._appraisal_plot import plot_l_curve, plot_recovery, plot_section
from ..tomography._coastlines import read_coastlines
from ..tomography._survey import Survey
from ._common import Summary

AMPLITUDE = 0.05


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def configure(parser: argparse.ArgumentParser) -> None:
    about = "the last four draw a picture beside --plot, such as map-checkerboard.png"
    add = parser.add_argument_group("appraisal", about).add_argument
    add("--residuals", metavar="FILE", help="a .csv table of each time beside its prediction")
    add(
        "--uncertainty",
        action="store_true",
        help="add each cell's standard deviation to -o and --plot",
    )
    add(
        "--checkerboard",
        type=float,
        metavar="SIZE",
        help="recover 5%% squares of this size with the same paths, noise and weight",
    )
    add(
        "--spike", type=numbers, metavar="POINT,SIZE", help="the same for one spot, such as 35,90,5"
    )
    add("--l-curve", action="store_true", help="misfit against roughness around the weight")
    add(
        "--section",
        type=numbers,
        nargs=2,
        metavar="POINT",
        help="velocities along the great circle or line between two points",
    )


def pictures(options: argparse.Namespace) -> dict[str, str]:
    """The file for each appraisal that was asked for."""
    base = Path(options.plot or Path(options.output or "tomo").with_suffix(".png"))
    asked = [
        name
        for name in ("checkerboard", "spike", "l_curve", "section")
        if getattr(options, name) is not None
    ]
    return {
        name: str(base.with_stem(f"{base.stem}-{name.replace('_', '-')}"))
        for name in asked
        if name != "l_curve" or options.l_curve
    }


def patterns(options: argparse.Namespace, grid: tomo.Grid | tomo.RegionalGrid) -> dict[str, Any]:
    """Made before the inversion, so that a bad option costs no time."""
    made = {}
    if options.checkerboard is not None:
        made["checkerboard"] = tomo.checkerboard(grid, options.checkerboard)
    if options.spike is not None:
        if len(options.spike) != grid.dimensions + 1:
            raise ValueError(f"--spike needs {grid.dimensions} coordinates and a size")
        made["spike"] = tomo.spike(grid, options.spike[:-1], options.spike[-1])
    if options.section is not None and isinstance(grid, tomo.Grid):
        _, points = grid.line(*options.section)
        if (grid.locate(points) < 0).all():
            raise ValueError(f"the section lies outside {grid!r}")
    return made


def add_recovery(summary: Summary, name: str, pattern: Any, recovered: Any, weights: Any) -> None:
    seen = pattern * weights
    share = float(np.sum(seen * recovered) / AMPLITUDE / (np.sum(seen * pattern) or 1))
    text = f"{share:.0%} of the {name}'s amplitude is recovered where rays pass"
    summary.add("test", text, **{name: share})


def appraise(
    options: argparse.Namespace,
    rays: Survey,
    model: tomo.Model,
    settings: dict[str, Any],
    prior: dict[str, Any],
    summary: Summary,
) -> None:
    files, background = pictures(options), background_of(model)
    settings = settings | {"delta": model.delta}
    coastlines = read_coastlines(options.coastlines) if options.coastlines else []
    for name, pattern in patterns(options, model.grid).items():
        found = tomo.resolution_test(model, rays, pattern, AMPLITUDE, **settings)
        if not options.leads:
            continue
        plot_recovery(
            files[name],
            found,
            background * (1 + AMPLITUDE * pattern),
            (name.title(), "Recovered"),
            coastlines,
            background,
        )
        recovered = np.nan_to_num(found.velocity / background - 1)
        add_recovery(summary, name, pattern, recovered, model.covered * model.grid.measures)
    if options.l_curve:
        weights = model.weight * 2.0 ** np.arange(-4, 5)
        curve = tomo.l_curve(
            rays,
            weights,
            model.grid,
            model.penalty,
            bending=model.bending,
            topography=options.topography,
            **settings | prior | ({} if model.bending else {"tol": max(options.tol, 1e-3)}),
        )
        if options.leads:
            plot_l_curve(files["l_curve"], curve, model)
        summary.facts["l_curve"] = curve.tolist()
    if options.section is not None and options.leads:
        plot_section(files["section"], model, *options.section)
