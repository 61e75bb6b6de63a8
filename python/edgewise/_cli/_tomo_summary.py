"""What `edgewise tomo` says of a model."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from .. import tomography as tomo
from .._base.arrays import Doubles
from ..tomography._frame import with_unit
from ..tomography._survey import Survey
from ._common import Summary

_RULES = {
    "auto": "best on held-out paths",
    "discrepancy": "nearest to the noise level",
    "constrained": "implied by the noise level",
}


def _time(value: float, model: tomo.Model, sign: str = "") -> str:
    return with_unit(f"{value:{sign}.3g}", model._frame.on(model.grid).time_unit)


def _speeds(values: Doubles, model: tomo.Model) -> tuple[str, list[float]]:
    ends = [float(values.min()), float(values.max())]
    unit = model._frame.on(model.grid).velocity_unit or "(length / time, in the file's units)"
    return with_unit(f"velocities {ends[0]:.4g} to {ends[1]:.4g}", unit), ends


def _add_prediction(summary: Summary, model: tomo.Model) -> None:
    summary.facts |= {"held_out": model.held_out, "uniform_held_out": model.uniform_held_out}
    if model.held_out is not None:
        text = f"{_time(model.held_out, model)} rms"
        if model.uniform_held_out is not None:
            text += f"; {_time(model.uniform_held_out, model)} in a uniform model"
        summary.add("held-out", text)


def _add_data(summary: Summary, rays: Survey, model: tomo.Model) -> None:
    text, apparent = _speeds(rays.velocities, model)
    dropped = f", {rays.dropped:,} dropped" if rays.dropped else ""
    summary.add(
        "data",
        f"{len(rays):,} paths{dropped}, {text}",
        paths=len(rays),
        dropped=rays.dropped,
        path_velocity_range=apparent,
        notes=rays.notes,
    )
    for note in rays.notes:
        summary.add("", note)
    share = float(model.covered[~np.isnan(model.velocity)].mean())
    summary.add(
        "grid",
        f"{model.grid!r}: {model.grid.size:,} cells, {share:.0%} crossed by rays",
        grid=repr(model.grid),
        cells=model.grid.size,
        covered=share,
    )


def _add_rays(summary: Summary, model: tomo.Model) -> None:
    ground, plane = model._ground, model._frame.plane
    heights = None if ground is None else [float(ground.min()), float(ground.max())]
    summary.facts |= {"bending": model.bending, "ground_range": heights, "plane": None}
    if heights is not None:
        summary.add("rays", "bent, under a ground at {:.6g} to {:.6g}".format(*heights))
    elif model.bending:
        summary.add("rays", "bent")
    if plane is not None:
        summary.add(
            "plane",
            f"x is the distance from ({plane.x:.9g}, {plane.y:.9g}) "
            f"in the direction ({plane.cos:.4g}, {plane.sin:.4g})",
            plane={"start": [plane.x, plane.y], "direction": [plane.cos, plane.sin]},
        )


def _add_terms(summary: Summary, model: tomo.Model) -> None:
    terms, parts = model.terms, []
    facts: dict[str, Any] | None = None if terms is None else {"offset": terms.offset}
    if terms is not None and terms.offset:
        parts.append(f"an offset of {_time(terms.offset, model, '+')} on all times")
    if terms is not None and facts is not None and len(terms.sites):
        worst = int(np.abs(terms.largest).argmax())
        name, delay = terms.names[worst], float(terms.largest[worst])
        parts.append(
            f"at {len(terms.sites):,} sites; the largest is {_time(delay, model, '+')} "
            f"at station {name}"
        )
        largest = {"name": name, "position": terms.sites[worst].tolist(), "delay": delay}
        facts |= {"sites": len(terms.sites), "largest": largest}
    summary.add("terms", "; ".join(parts) or "none", terms=facts)


def _add_anisotropy(summary: Summary, model: tomo.Model) -> None:
    if model.anisotropy is None:
        return summary.add("fast axes", "none", anisotropy=None)
    strength = float(np.median(model.anisotropy.strength[model.covered]))
    mean = np.mean(model.anisotropy.coefficients[:, model.covered], axis=1)
    direction = float(tomo.Anisotropy(mean, np.ones(())).direction)
    origin = (
        "north"
        if model.grid.geographic
        else "x"
        if model.grid.dimensions == 2
        else "the horizontal"
    )
    summary.add(
        "fast axes",
        f"anisotropy {strength:.1%} (median), "
        f"on average fast at {round(direction) % 180}° from {origin}",
        anisotropy={"strength": strength, "direction": direction},
    )


def _add_fit(
    summary: Summary, rays: Survey, model: tomo.Model, options: argparse.Namespace
) -> None:
    def size(misfit: float) -> str:
        is_scaled = rays.errors is not None or options.noise
        return f"{misfit:.3g} errors" if is_scaled else _time(misfit, model)

    text, seen = _speeds(model.velocity[model.covered], model)
    summary.add(
        "model",
        text if model._ground is not None else f"{text}, about {model.reference:.4g}",
        velocity_range=seen,
        reference=model.reference,
    )
    if seen[1] - seen[0] < 1e-3 * model.reference:
        summary.add("", "the data resolve no structure, so the model is uniform")
    summary.add(
        "misfit",
        f"{size(model.misfit)} rms on the fitted paths",
        misfit=model.misfit,
        explained=model.explained,
        outlier_threshold=model.outlier_threshold,
    )
    if model.outlier_threshold is not None:
        summary.add("", f"paths that miss by more than {size(model.outlier_threshold)} count less")


def summarise(
    rays: Survey, model: tomo.Model, uncertainty: Doubles | None, options: argparse.Namespace
) -> Summary:
    summary = Summary()
    _add_prediction(summary, model)
    _add_data(summary, rays, model)
    _add_rays(summary, model)
    how = _RULES.get(options.weight, "as given")
    summary.add(
        "weight",
        f"{model.weight:.4g} on {model.penalty} ({how})",
        weight=model.weight,
        penalty=model.penalty,
    )
    _add_terms(summary, model)
    _add_anisotropy(summary, model)
    _add_fit(summary, rays, model, options)
    if uncertainty is not None:
        typical = float(np.median(uncertainty[model.covered]))
        speed = with_unit(f"{typical:.2g}", model._frame.on(model.grid).velocity_unit)
        summary.add("", f"velocities are uncertain by {speed} (median)", uncertainty=typical)
    summary.add_result(model.result)
    return summary


def summarise_periods(
    models: tomo.PeriodModels, uncertainties: dict[Any, Doubles], options: argparse.Namespace
) -> Summary:
    summary = Summary()
    records: list[dict[str, Any]] = []
    summary.add("period", f"{'paths':>7} {'held-out':>9} {'uniform':>9}  {'velocities':<16} model")
    for period, model in models.items():
        facts = summarise(models.rays[period], model, uncertainties.get(period), options).facts
        records.append({"period": period} | facts)
        errors = [
            f"{e:9.3g}" if e is not None else f"{'-':>9}"
            for e in (model.held_out, model.uniform_held_out)
        ]
        parts = [model.penalty, *(name for name in ("terms", "anisotropy") if facts[name])]
        speeds = "{:.4g} to {:.4g}".format(*facts["velocity_range"])
        summary.add(
            f"{period:g}",
            f"{facts['paths']:7,} {' '.join(errors)}  {speeds:<16} {', '.join(parts)}",
        )
    notes = (
        note for record in records for note in record["notes"] if not note.startswith("period")
    )
    for note in dict.fromkeys(notes):
        summary.add("", note)
    if models._are_indices:
        summary.add("", "the file gives periods by their index")
    summary.add(
        "grid", records[0]["grid"], periods=records, converged=all(r["converged"] for r in records)
    )
    return summary
