"""Invert travel times for a velocity model.

examples:
  edgewise tomo paths.txt -o model.nc --plot map.png
  edgewise tomo paths.csv --columns lat1,lon1,lat2,lon2,velocity --step 0.3 -o model.csv
  edgewise tomo pairs.txt --stations stations.txt -o all_periods.nc --residuals residuals.csv
  edgewise tomo picks.pha --stations stations.sta -o model.nc --events events.csv --plot slices.png
  edgewise tomo refraction.sgt --plot section.png -o model.vtk
  edgewise tomo crosshole.sgt --penalty huber --weight discrepancy --plot section.png
  edgewise tomo paths.txt --robust --plot map.png --checkerboard 10 --section 0,-40 50,100
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from .. import tomography as tomo
from .._base.run import warn
from .._io.figures import PLOT_SUFFIXES
from ..tomography._bending import NO_UNCERTAINTY
from ..tomography._coastlines import read_coastlines
from ..tomography._earthquakes import files as earthquake_files
from ..tomography._extent import automatic_grid
from ..tomography._model_files import MODEL_SUFFIXES, check_model_output, save_maps
from ..tomography._periods import invert_each
from ..tomography._plan import plan_for
from ..tomography._reading import read_surveys
from ..tomography._residuals import RESIDUAL_SUFFIXES, save_residuals
from ..tomography._settings import OMITTED_PENALTY, OMITTED_TOL
from . import _appraise, _earthquakes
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
from ._tomo_summary import summarise, summarise_periods

_SWITCHES: dict[str, Any] = {"auto": "auto", "yes": True, "no": False}
_READING = (
    "period",
    "geographic",
    "velocity_unit",
    "time_unit",
    "reference_velocity",
    "drop_invalid",
    "stations",
    "phase",
    "missing",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="measurements: a table, DSurfTomo or JDSurfG blocks, FMST's otimes.dat, .eas or .sgt; "
        "or a catalogue of earthquakes",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the model, as .nc, .csv, .npz, .tif, .vtk or .vti"
    )
    parser.add_argument("--plot", metavar="FILE", help="map, coverage, misfit and convergence")
    parser.add_argument("--coastlines", metavar="GEOJSON", help="lines to draw on the maps")

    add = parser.add_argument_group("reading").add_argument
    add(
        "--columns",
        metavar="NAMES",
        help="what each column holds, such as lat1,lon1,lat2,lon2,velocity",
    )
    add("--period", type=float, help="the period to take from a file with several; by default all")
    add("--phase", help="the kind of wave to take from a file with several, such as P or love")
    add("--stations", metavar="FILE", help="names and positions, for rows that name their stations")
    add("--missing", type=float, metavar="VALUE", help="leave out the rows with this placeholder")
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
        default=OMITTED_PENALTY,
        help="tv, tv-aniso, huber, smooth, tgv, hessian, laplacian, haar or cdf42; "
        "by default the best of smooth, huber and tv if the weight is auto, else tv",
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
    for name, what in (("terms", "an offset and delays at stations"), ("anisotropy", "fast axes")):
        add(
            f"--{name}",
            choices=_SWITCHES,
            default="auto",
            const="yes",
            nargs="?",
            help=f"fit {what}; auto asks held-out paths if the weight is auto",
        )
    add(
        "--bending",
        choices=_SWITCHES,
        default="auto",
        const="yes",
        nargs="?",
        help="let rays bend in a box; if the weight is auto, auto does so for sensors along a "
        "surface, or if it predicts better. --tol is then 0.01 by default",
    )
    add(
        "--topography",
        metavar="FILE",
        help="points on the ground, one a line; by default it runs through the sensors",
    )
    add(
        "--reference",
        type=number_or_word,
        metavar="V|FILE",
        help="what the penalty counts from: a velocity, a model file or an .npy array",
    )
    add(
        "--fixed",
        metavar="FILE",
        help="an .npy mask of cells that keep the reference, or velocities with NaN in free cells",
    )
    add(
        "--vertical-weight",
        type=float,
        metavar="W",
        help="a factor on vertical gradients; below 1 it favours layers (0.2 under a ground)",
    )
    _earthquakes.configure(parser)
    _appraise.configure(parser)
    add_solver_options(parser, OMITTED_TOL, certify=True)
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


def _read(options: argparse.Namespace) -> tuple[dict[Any, Any], bool, tomo.Grid]:
    """The surveys by period, or one under None; whether periods are indices; and the grid."""
    if options.matrix or options.paths:
        kernels = _read_kernels(options)
        return {None: kernels}, False, kernels.grid
    read = read_surveys(
        options.file, **{name: getattr(options, name) for name in ("columns", *_READING)}
    )
    first, *others = read.by_period.values()
    grid = _given_grid(options, first.geographic, first.sources.shape[1])
    if others:
        grid = grid or automatic_grid([first, *others], options.step)
        return read.by_period, read.are_indices, grid
    plan = plan_for(
        first,
        grid,
        _SWITCHES[options.bending],
        options.topography,
        options.weight,
        anisotropy=_SWITCHES[options.anisotropy],
        certify=options.certify,
        checkpoint=options.checkpoint,
        step=options.step,
    )
    if plan.bends and options.uncertainty:
        raise ValueError(NO_UNCERTAINTY)
    return {None: first}, read.are_indices, plan.grid


def _array(path: str) -> Any:
    try:
        return np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        raise ValueError(f"{path}: not a NumPy array (.npy), or damaged") from None


def _prior(options: argparse.Namespace) -> dict[str, Any]:
    reference = options.reference
    if isinstance(reference, str):
        reference = (_array if reference.lower().endswith(".npy") else tomo.load_model)(reference)
    return {"reference": reference, "fixed": options.fixed and _array(options.fixed)}


def _check_files(options: argparse.Namespace, pictures: list[str], is_catalog: bool) -> None:
    inputs = "file", "coastlines", "matrix", "paths", "stations", "reference", "fixed", "topography"
    check_outputs(
        options,
        earthquake_files.MODEL_SUFFIXES if is_catalog else MODEL_SUFFIXES,
        [path for name in (*inputs, "start") if isinstance(path := getattr(options, name), str)],
        [(path, RESIDUAL_SUFFIXES) for path in (options.residuals, options.events)]
        + [(path, PLOT_SUFFIXES) for path in pictures],
    )
    if options.coastlines:
        read_coastlines(options.coastlines)


def run(options: argparse.Namespace) -> Summary:
    pictures = list(_appraise.pictures(options).values())
    is_catalog = _earthquakes.takes(options)
    _check_files(options, pictures, is_catalog)
    switches = {
        name: _SWITCHES[getattr(options, name)] for name in ("terms", "anisotropy", "bending")
    }
    if is_catalog:
        return _earthquakes.run(options, switches)
    surveys, are_indices, grid = _read(options)
    has_periods = None not in surveys
    if has_periods and pictures:
        raise ValueError("tests and sections take one map; choose it with --period")
    if options.output:
        check_model_output(options.output, grid, has_periods)
    _appraise.patterns(options, grid)
    shared = "noise", "bounds", "delta", "alpha", "robust", "vertical_weight", "comm"
    settings = {name: getattr(options, name) for name in shared} | solver_options(options)
    prior = _prior(options)
    call = {name: getattr(options, name) for name in ("penalty", "weight", "checkpoint", "certify")}
    call |= switches | settings | prior | {"topography": options.topography}

    models: Any = (
        invert_each(surveys, are_indices, grid, **call)
        if has_periods
        else {None: tomo.invert(surveys[None], grid, **call)}
    )
    uncertainties = {
        key: model.uncertainty(surveys[key], progress=settings["progress"], comm=options.comm)
        for key, model in models.items()
        if options.uncertainty and not model.bending
    }
    if options.uncertainty and len(uncertainties) < len(models):
        warn(f"bent rays predict better, but {NO_UNCERTAINTY}, or pass --bending no")
    if options.output and options.leads:
        save_maps(options.output, models, uncertainties, are_indices)
    if options.residuals and options.leads:
        save_residuals(options.residuals, models, surveys)
    if has_periods:
        if options.plot and options.leads:
            models.plot(options.plot, coastlines=options.coastlines)
        summary = summarise_periods(models, uncertainties, options)
    else:
        rays, model, uncertainty = surveys[None], models[None], uncertainties.get(None)
        if options.plot and options.leads:
            model.plot(
                options.plot, rays=rays, coastlines=options.coastlines, uncertainty=uncertainty
            )
        summary = summarise(rays, model, uncertainty, options)
        _appraise.appraise(options, rays, model, settings, prior, summary)
    summary.add_files(options.output, options.residuals, options.plot, *pictures)
    return summary
