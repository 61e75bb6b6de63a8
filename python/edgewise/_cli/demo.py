"""Recover a bull's-eye on the sphere from noisy generated paths.

This is the experiment of Loris and Verhoeven (2012) at full size: 8,490 paths, 98,304 cells
and 10% noise. It needs no data.

examples:
  edgewise demo
  edgewise demo --penalty smooth --plot smooth.png
"""

from __future__ import annotations

import argparse
import time

import numpy as np

from .. import tomography as tomo
from ..tomography._appraisal_plot import plot_recovery
from ..tomography._bullseye import PATHS, bullseye, generated_paths, with_noise
from ._common import Summary, add_solver_options, check_outputs, solver_options

_VELOCITY = 4.0  # km/s
_CONTRAST = 0.03


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot",
        metavar="FILE",
        default="demo.png",
        help="truth beside result (default %(default)s)",
    )
    parser.add_argument("--penalty", default="tv", help="any penalty of edgewise tomo (default tv)")
    add_solver_options(parser)


def run(options: argparse.Namespace) -> Summary:
    check_outputs(options, ())
    rng = np.random.default_rng(2012)
    grid = tomo.CubedSphere(128)
    truth = bullseye(grid.centers)
    sources, receivers = generated_paths(PATHS, rng)
    matrix = tomo.ray_matrix(grid, sources, receivers)
    delays, noise = with_noise(matrix @ (-_CONTRAST * truth / _VELOCITY), rng)
    rays = tomo.Rays(
        sources, receivers, matrix @ np.full(grid.shape, 1 / _VELOCITY) + delays, noise
    )

    began = time.perf_counter()
    model = tomo.invert(
        rays, grid, options.penalty, "discrepancy", reference=_VELOCITY, **solver_options(options)
    )
    seconds = time.perf_counter() - began
    found = (1 - _VELOCITY * model.slowness) / _CONTRAST
    error = float(np.linalg.norm(found - truth) / np.linalg.norm(truth))
    title = f"From {PATHS:,} noisy paths ({model.penalty}, error {error:.2f})"
    plot_recovery(options.plot, model, _VELOCITY / (1 - _CONTRAST * truth), ("Truth", title))

    summary = Summary()
    summary.add(
        "data",
        f"{PATHS:,} generated paths with 10% noise, {grid.size:,} cells",
        paths=PATHS,
        cells=grid.size,
    )
    summary.add(
        "weight",
        f"{model.weight:.4g} on {model.penalty} (fitted to the noise)",
        weight=model.weight,
    )
    summary.add("misfit", f"{model.misfit:.3f} times the noise", misfit=model.misfit)
    summary.add("error", f"{error:.3f} of the true model's norm", model_error=error)
    summary.add_result(model.result)
    summary.add(
        "time", f"{seconds:.2f} s for tracing, weight search and solve", total_seconds=seconds
    )
    summary.add_files(options.plot)
    return summary
