"""What a model file holds, whatever its format: a description, and arrays over cells and sites."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Doubles
from .._base.result import Result, as_history
from .._problem.grids import BoxGrid, CubedSphere, LatLonGrid
from ._corrections import Anisotropy, Terms, place_names
from ._frame import Frame, Plane
from ._map import TRIAL_TYPE, Map
from ._prior import Prior

# Version 1 has the velocity, the coverage and the first line of fields alone.
FORMAT_VERSION = 2

_MODEL_FIELDS = (
    *("reference", "penalty", "weight", "misfit", "explained"),
    *("held_out", "uniform_held_out", "delta", "outlier_threshold", "bending"),
)
_RESULT_FIELDS = ("objective", "gap", "residual", "iterations", "seconds", "status", "method")
_GRIDS = {kind.__name__: kind for kind in (BoxGrid, CubedSphere, LatLonGrid)}
_COEFFICIENTS = ("anisotropy_cos", "anisotropy_sin")


@dataclass(frozen=True)
class Contents:
    about: dict[str, Any]
    cells: dict[str, Doubles]
    sites: dict[str, Doubles]


def describe_solve(trials: NDArray[Any], result: Result) -> dict[str, Any]:
    return {
        "trials": trials.tolist(),
        "result": {name: getattr(result, name) for name in _RESULT_FIELDS},
        "dtype": result.x.dtype.name,
        "history": result.history.tolist(),
    }


def solve_from(about: dict[str, Any], x: Doubles) -> dict[str, Any]:
    """A model's `trials` and `result`."""
    fields = about["result"] | {
        name: np.inf for name in ("objective", "residual") if about["result"][name] is None
    }
    return {
        "trials": np.array([tuple(trial) for trial in about["trials"]], TRIAL_TYPE),
        "result": Result(x.astype(about["dtype"]), history=as_history(about["history"]), **fields),
    }


def contents_of(model: Map, uncertainty: Doubles | None = None) -> Contents:
    prior, terms, frame = model._prior, model.terms, model._frame.on(model.grid)
    cells = {"velocity": model.velocity, "coverage": model.coverage}
    if model.anisotropy is not None:
        cells |= dict(zip(_COEFFICIENTS, model.anisotropy.coefficients, strict=False))
    optional = {
        "reference_slowness": prior.slownesses,
        "fixed": prior.fixed,
        "uncertainty": uncertainty,
    }
    cells |= {name: np.asarray(v, np.float64) for name, v in optional.items() if v is not None}
    sites: dict[str, Doubles] = {}
    if terms is not None and len(terms.sites):
        sites = dict(zip(frame.keys, terms.sites.T, strict=True))
        sites |= {"source_term": terms.as_source, "receiver_term": terms.as_receiver}
    is_named = terms is not None and terms.names != place_names(terms.sites)
    about = {
        "format": "edgewise model",
        "format_version": FORMAT_VERSION,
        "grid": {"kind": type(model.grid).__name__, **model.grid._definition},
        **{name: getattr(model, name) for name in _MODEL_FIELDS},
        **describe_solve(model.trials, model.result),
        "arrays": list(cells),
        "frame": asdict(model._frame),
        "ground": None if model._ground is None else model._ground.ravel().tolist(),
        "offset": None if terms is None else terms.offset,
        "site_names": terms.names if terms and is_named else None,
        "settings": {
            "uniform_slowness": prior.uniform_slowness,
            "vertical_weight": prior.vertical_weight,
            "robust": model._robust,
            "metric": model._metric,
        },
    }
    return Contents(about, cells, sites)


def _terms(contents: Contents, axes: tuple[str, ...]) -> Terms | None:
    about, sites = contents.about, contents.sites
    if about.get("offset") is None:
        return None
    *coordinates, sending, receiving = (
        sites[name] if sites else np.empty(0) for name in (*axes, "source_term", "receiver_term")
    )
    points = np.column_stack(coordinates)
    names = tuple(about["site_names"] or place_names(points))
    return Terms(about["offset"], points, sending, receiving, names)


def model_from(contents: Contents) -> Map:
    about = contents.about
    definition = dict(about["grid"])
    grid = _GRIDS[definition.pop("kind")](**definition)
    names = about.get("arrays", ("velocity", "coverage"))
    cells = {name: contents.cells[name].reshape(grid.shape) for name in names}
    slowness = 1 / cells["velocity"]
    coefficients = [cells[name] for name in _COEFFICIENTS if name in cells]
    labels = about.get("frame", {"axes": ()})
    plane, ground = labels.get("plane"), about.get("ground")
    frame = Frame(**labels | {"axes": tuple(labels["axes"]), "plane": plane and Plane(*plane)})
    settings = about.get("settings", {})
    return Map(
        grid=grid,
        velocity=cells["velocity"],
        coverage=cells["coverage"],
        **solve_from(about, slowness - 1 / about["reference"]),
        **{name: about[name] for name in _MODEL_FIELDS if name in about},
        terms=_terms(contents, frame.on(grid).keys),
        anisotropy=Anisotropy(np.stack(coefficients), slowness) if coefficients else None,
        _ground=None if ground is None else np.reshape(ground, grid.shape[:-1]),
        _frame=frame,
        _prior=Prior(
            settings.get("uniform_slowness"),
            cells.get("reference_slowness"),
            cells["fixed"] != 0 if "fixed" in cells else None,
            settings.get("vertical_weight", 1.0),
        ),
        _robust=settings.get("robust", False),
        _metric=settings.get("metric", True),
    )
