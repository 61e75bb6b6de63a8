"""Invert travel times for a velocity model.

examples:
  edgewise tomo paths.txt -o model.nc --plot map.png
  edgewise tomo paths.csv --columns lat1,lon1,lat2,lon2,velocity --step 0.3 -o model.csv
  edgewise tomo crosshole.sgt --penalty huber --weight discrepancy --plot section.png
  edgewise tomo paths.txt --robust --plot map.png --checkerboard 10 --section 0,-40 50,100
"""

from __future__ import annotations

import argparse

from .. import tomography as tomo
from .._io.figures import PLOT_SUFFIXES
from ..tomography._coastlines import read_coastlines
from ..tomography._extent import automatic_grid
from ..tomography._model_files import MODEL_SUFFIXES
from ..tomography._survey import Survey
from . import _appraise
from ._common import (
    Summary,
    add_checkpoint_option,
    add_solver_options,
    check_outputs,
    interval,
    number_or_word,
    solver_options,
)
from ._kernel_files import read_matrix, read_polylines, read_times

_READING = (
    "period",
    "geographic",
    "velocity_unit",
    "time_unit",
    "reference_velocity",
    "drop_invalid",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="measurements: a table, DSurfTomo blocks, .eas or .sgt")
    parser.add_argument("-o", "--output", metavar="FILE", help="the model, as .nc, .csv or .npz")
    parser.add_argument("--plot", metavar="FILE", help="map, coverage, misfit and convergence")
    parser.add_argument("--coastlines", metavar="GEOJSON", help="lines to draw on the maps")

    add = parser.add_argument_group("reading").add_argument
    add(
        "--columns",
        metavar="NAMES",
        help="what each column holds, such as lat1,lon1,lat2,lon2,velocity",
    )
    add("--period", type=float, help="the period to take from a file with several")
    add("--geographic", action="store_true", default=None, help="points are latitude and longitude")
    add(
        "--cartesian",
        action="store_false",
        default=None,
        dest="geographic",
        help="points are x, z or x, y, z",
    )
    add("--velocity-unit", metavar="UNIT", help="km/s or m/s")
    add("--time-unit", metavar="UNIT", help="h, min, s, ms, us or ns")
    add(
        "--reference-velocity", type=float, metavar="V", help="the velocity from which delays count"
    )
    add(
        "--drop-invalid",
        action="store_true",
        help="leave out paths with no length, antipodal ends or missing values",
    )

    about = "FILE then holds a column of times, and perhaps one of errors; give the grid too"
    add = parser.add_argument_group("own kernels", about).add_argument
    add("--matrix", metavar="FILE", help="a row per time, a column per cell: .npz or .mtx")
    add("--paths", metavar="FILE", help="bent rays: a point on each line, and > between paths")

    add = parser.add_argument_group("grid (automatic by default)").add_argument
    add(
        "--cubed-sphere",
        type=int,
        metavar="N",
        help="the whole sphere, with N by N cells on each of six faces",
    )
    add("--step", type=float, help="the cell size, in degrees or the file's unit")
    add(
        "--region",
        type=interval,
        nargs="+",
        metavar="LOW:HIGH",
        help="the range of each coordinate (latitude first); needs --step",
    )

    add = parser.add_argument_group("model").add_argument
    add(
        "--penalty",
        default="tv",
        help="tv (default), tv-aniso, huber, smooth, tgv, hessian, laplacian, haar or cdf42",
    )
    add(
        "--weight",
        type=number_or_word,
        default="auto",
        help="auto (default), discrepancy, constrained or a number; larger is smoother",
    )
    add(
        "--noise",
        type=float,
        help="the standard deviation of all times, in place of the file's errors",
    )
    add("--bounds", type=interval, metavar="LOW:HIGH", help="the velocities allowed")
    add("--delta", type=float, help="the slowness gradient at which huber turns linear")
    add("--alpha", type=float, help="the length that weighs tgv's second order")
    add("--robust", action="store_true", help="let outliers count linearly, not squared")
    _appraise.configure(parser)
    add_solver_options(parser)
    add_checkpoint_option(parser)


def _given_grid(options: argparse.Namespace, geographic: bool, axes: int) -> tomo.Grid | None:
    if options.cubed_sphere is not None:
        if options.step is not None or options.region:
            raise ValueError("--cubed-sphere goes with neither --step nor --region")
        return tomo.CubedSphere(options.cubed_sphere)
    if not options.region:
        return None
    if options.step is None or len(options.region) != axes:
        raise ValueError(f"--region needs --step, and {axes} ranges for these paths")
    if geographic:
        return tomo.LatLonGrid(options.region[0], options.region[1], options.step)
    return tomo.BoxGrid(options.region, step=options.step)


def _read_kernels(options: argparse.Namespace) -> tomo.Kernels:
    if options.matrix and options.paths:
        raise ValueError("give --matrix or --paths, not both")
    for name in ("columns", *_READING):
        if name != "geographic" and getattr(options, name):
            raise ValueError(f"--{name.replace('_', '-')} does not apply to --matrix or --paths")
    if options.region and len(options.region) == 2 and options.geographic is None:
        raise ValueError("say what --region means: --geographic or --cartesian")
    axes = 2 if options.geographic else len(options.region or ())
    grid = _given_grid(options, bool(options.geographic), axes)
    if grid is None:
        raise ValueError("--matrix and --paths need a grid: --cubed-sphere, or --region and --step")
    if options.matrix:
        matrix = read_matrix(options.matrix)
    else:
        matrix = tomo.polyline_matrix(grid, read_polylines(options.paths, grid.dimensions))
    return tomo.Kernels(grid, matrix, *read_times(options.file))


def _read(options: argparse.Namespace) -> tuple[Survey, tomo.Grid]:
    if options.matrix or options.paths:
        kernels = _read_kernels(options)
        return kernels, kernels.grid
    reading = {name: getattr(options, name) for name in _READING}
    rays = tomo.read_rays(options.file, options.columns, **reading)
    grid = _given_grid(options, rays.geographic, rays.sources.shape[1])
    return rays, grid or automatic_grid(rays, options.step)


def _summarise(rays: Survey, model: tomo.Model, options: argparse.Namespace) -> Summary:
    summary = Summary()
    unit = " km/s" if rays.geographic else " (length / time, in the file's units)"
    apparent = [float(rays.velocities.min()), float(rays.velocities.max())]
    dropped = f", {rays.dropped:,} dropped" if rays.dropped else ""
    summary.add(
        "data",
        f"{len(rays):,} paths{dropped}, velocities {apparent[0]:.4g} to {apparent[1]:.4g}{unit}",
        paths=len(rays),
        dropped=rays.dropped,
        path_velocity_range=apparent,
        notes=rays.notes,
    )
    for note in rays.notes:
        summary.add("", note)
    share = float(model.covered.mean())
    summary.add(
        "grid",
        f"{model.grid!r}: {model.grid.size:,} cells, {share:.0%} crossed by rays",
        grid=repr(model.grid),
        cells=model.grid.size,
        covered=share,
    )
    how = {
        "auto": "best on held-out paths",
        "discrepancy": "nearest to the noise level",
        "constrained": "implied by the noise level",
    }.get(options.weight, "as given")
    summary.add(
        "weight",
        f"{model.weight:.4g} on {model.penalty} ({how})",
        weight=model.weight,
        penalty=model.penalty,
    )
    in_errors = (
        " errors" if rays.errors is not None or options.noise else " s" if rays.geographic else ""
    )
    summary.add(
        "misfit",
        f"{model.misfit:.3g}{in_errors} rms; {model.explained:.1%} of the squared delay explained",
        misfit=model.misfit,
        explained=model.explained,
    )
    if abs(model.explained) < 1e-3:
        summary.add("", "the data resolve no structure, so the model is uniform")
    seen = [float(model.velocity[model.covered].min()), float(model.velocity[model.covered].max())]
    summary.add(
        "model",
        f"velocities {seen[0]:.4g} to {seen[1]:.4g} about {model.reference:.4g}{unit}",
        velocity_range=seen,
        reference=model.reference,
    )
    summary.add_result(model.result)
    return summary


def run(options: argparse.Namespace) -> Summary:
    pictures = _appraise.pictures(options).values()
    check_outputs(
        options,
        MODEL_SUFFIXES,
        [options.file, options.coastlines, options.matrix, options.paths],
        [(path, PLOT_SUFFIXES) for path in pictures],
    )
    if options.coastlines:
        read_coastlines(options.coastlines)
    rays, grid = _read(options)
    _appraise.patterns(options, grid)
    settings = {
        name: getattr(options, name)
        for name in ("noise", "bounds", "delta", "alpha", "robust", "comm")
    }
    settings |= solver_options(options)
    model = tomo.invert(
        rays, grid, options.penalty, options.weight, checkpoint=options.checkpoint, **settings
    )
    if options.output and options.leads:
        model.save(options.output)
    if options.plot and options.leads:
        model.plot(options.plot, rays=rays, coastlines=options.coastlines)
    summary = _summarise(rays, model, options)
    _appraise.appraise(options, rays, model, settings, summary)
    summary.add_files(options.output, options.plot, *pictures)
    return summary
