"""`edgewise tomo` for a catalogue of earthquakes."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import tomography as tomo
from ..tomography._earthquakes.picks import grid_for
from ..tomography._earthquakes.plot import plot_recovery
from ..tomography._earthquakes.sites import FLAGS
from ..tomography._reading.catalogs import is_catalog
from . import _appraise
from ._common import Summary, number_or_word, solver_options

_FOR_RAYS = (
    *("period", "phase", "missing", "velocity_unit", "time_unit", "reference_velocity"),
    *("cubed_sphere", "uncertainty", "l_curve", "section"),
)
_PASSED_ON = (
    *("penalty", "weight", "noise", "bounds", "delta", "alpha", "vertical_weight", "reference"),
    *("fixed", "topography", "start", "checkpoint", "certify"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    about = "for a catalogue, --step and the sizes of tests are in km, and --region ends in depths"
    add = parser.add_argument_group("earthquakes", about).add_argument
    add("--events", metavar="FILE", help="a .csv table of the relocated events, with errors")
    add("--no-relocate", action="store_true", help="keep the events' places and origin times")
    add(
        "--start",
        type=number_or_word,
        metavar="FILE",
        help="layers to start from: on each line the top's depth, Vp and perhaps Vs",
    )


def _refuse(options: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} {why}")


def takes(options: argparse.Namespace) -> bool:
    """Whether the file is a catalogue. If not, the options for one are refused."""
    says_rays = options.matrix or options.paths or options.columns or options.geographic is False
    says_events = options.events or options.no_relocate or options.start
    # A pipe can be read only once.
    is_file = Path(options.file).is_file()
    if not says_rays and (is_catalog(options.file) if is_file else says_events):
        return True
    why = f"needs a catalogue of earthquakes, but {options.file} is read as paths"
    _refuse(options, ("events", "no_relocate", "start"), why)
    return False


def _grid(options: argparse.Namespace, catalog: tomo.Catalog) -> tomo.RegionalGrid:
    if not options.region:
        return grid_for(catalog, None, options.step)
    if options.step is None or len(options.region) != 3:
        raise ValueError("--region needs --step, and ranges of latitude, longitude and depth")
    lat, lon, depth = options.region
    return grid_for(catalog, tomo.RegionalGrid(lat, lon, depth, options.step))


def _add_data(summary: Summary, catalog: tomo.Catalog) -> None:
    shear, stations = int((catalog.phases == "S").sum()), len(np.unique(catalog.station_of))
    summary.add(
        "data",
        f"{len(catalog) - shear:,} P and {shear:,} S picks of {len(catalog.events):,} events "
        f"at {stations:,} stations",
        picks=len(catalog),
        s_picks=shear,
        events=len(catalog.events),
        stations=stations,
        notes=catalog.notes,
    )
    for note in catalog.notes:
        summary.add("", note)
    causes = "; ".join(f"{count:,} {cause}" for cause, count in catalog.dropped.items())
    summary.add(
        "dropped",
        causes or "no picks",
        dropped=sum(catalog.dropped.values()),
        dropped_by_cause=catalog.dropped,
    )


def _add_model(summary: Summary, model: tomo.EarthquakeModel, is_searched: bool) -> None:
    share = float(model.covered.mean())
    summary.add(
        "grid",
        f"{repr(model.grid).strip('<>').partition(': ')[2]}, {share:.0%} crossed by rays",
        grid=repr(model.grid),
        cells=model.grid.size,
        covered=share,
    )
    how = "best on held-out picks" if model.held_out else "too few picks to search"
    summary.add(
        "weight",
        f"{model.weight:.4g} on {model.penalty} ({how if is_searched else 'as given'})",
        weight=model.weight,
        penalty=model.penalty,
    )
    parts = []
    for name, label, unit in (
        ("velocity", "P", " km/s"),
        ("vs", "S", " km/s"),
        ("vp_vs", "Vp/Vs", ""),
    ):
        ends, values = None, getattr(model, name)
        if values is not None:
            ends = [float(values[model.covered].min()), float(values[model.covered].max())]
            parts.append(f"{label} {ends[0]:.3g} to {ends[1]:.3g}{unit}")
        summary.facts[f"{name}_range"] = ends
    summary.add("model", ", ".join(parts))
    if (terms := model.terms) is None:
        return summary.add("terms", "none", terms=None)
    worst = int(np.abs(terms.largest).argmax())
    name, delay = terms.names[worst], float(terms.largest[worst])
    largest = {"name": name, "position": terms.sites[worst].tolist(), "delay": delay}
    summary.add(
        "terms",
        f"the largest is {delay:+.3g} s at station {name}",
        terms={"sites": len(terms.names), "largest": largest},
    )


def _add_fit(summary: Summary, catalog: tomo.Catalog, model: tomo.EarthquakeModel) -> None:
    held_out = "" if model.held_out is None else f", {model.held_out:.3g} s on held-out picks"
    summary.add(
        "rms",
        f"{model.layered_rms:.3g} s in layers, {model.rms:.3g} s in 3D{held_out}",
        **{name: getattr(model, name) for name in ("layered_rms", "rms", "held_out")},
    )
    count = int(model.outliers.sum())
    text = f"{count:,} of the picks ({count / len(catalog):.1%})"
    if count:
        row = int(np.where(model.outliers, np.abs(model._residuals), 0).argmax())
        text += f"; the worst misses by {model._residuals[row]:+.3g} s ({catalog._locate(row)})"
    summary.add("outliers", text, outliers=count)
    flags = {flag: int((model.events.flags == flag).sum()) for flag in FLAGS}
    parts, moved = [], None
    if flags["relocated"]:
        moved = float(np.median(model.events.moved[model.events.flags == "relocated"]))
        parts.append(f"{flags['relocated']:,} relocated, by {moved:.3g} km (median)")
    parts += [f"{flags[flag]:,} kept in place ({flag})" for flag in FLAGS[1:] if flags[flag]]
    summary.add("events", "; ".join(parts), event_flags=flags, median_move=moved)


def run(options: argparse.Namespace, switches: dict[str, Any]) -> Summary:
    _refuse(options, _FOR_RAYS, "does not apply to a catalogue of earthquakes")
    catalog = tomo.read_catalog(options.file, options.stations)
    grid = _grid(options, catalog)
    patterns, pictures = _appraise.patterns(options, grid), _appraise.pictures(options)
    running = solver_options(options) | {"comm": options.comm}
    call = {name: getattr(options, name) for name in _PASSED_ON} | switches | running
    model = tomo.invert(catalog, grid, relocate=not options.no_relocate, **call)
    if options.leads:
        if options.output:
            model.save(options.output)
        if options.events:
            model.save_events(options.events)
        if options.residuals:
            model.save_residuals(options.residuals, catalog)
        if options.plot:
            model.plot(options.plot, coastlines=options.coastlines)
    summary = Summary()
    _add_data(summary, catalog)
    _add_model(summary, model, options.weight == "auto")
    _add_fit(summary, catalog, model)
    summary.add_result(model.result)
    for name, pattern in patterns.items():
        found = tomo.resolution_test(model, catalog, pattern, _appraise.AMPLITUDE, **running)
        recovered = found.velocity / model.layers[:, 1] - 1
        _appraise.add_recovery(summary, name, pattern, recovered, model.covered)
        if options.leads:
            anomalies = {f"{name.title()} (%)": 100 * _appraise.AMPLITUDE * pattern}
            anomalies["Recovered (%)"] = 100 * recovered
            plot_recovery(pictures[name], found, anomalies, options.coastlines)
    files = options.output, options.events, options.residuals, options.plot
    summary.add_files(*files, *pictures.values())
    return summary
