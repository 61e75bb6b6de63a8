"""Layered velocity models: the top of each layer, Vp, and optionally Vs."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...._io.text.lines import load_text
from ...._io.text.numbers import number_rows
from ..._rays import Floats, Origin, _real_array
from .fields import words

_FASTEST = 15.0  # km/s
_NAMES = {"top": r"top|dep|z(?![a-z])", "vp": r"vp(?!.?vs)|p.?vel|vel", "vs": r"vs|s.?vel"}


def _read_file(path: Path) -> tuple[Floats, Origin]:
    rows = {line: row for line, row in number_rows(str(path), (2, 3)) if row is not None}
    table = np.array(list(rows.values()))
    text, first = load_text(path), min(rows)
    for number, line in (entry for entry in text.lines() if entry[0] < first):
        labels = words(re.sub(r"[#%!]|[(\[].*?[)\]]", " ", line.lower()))
        if len(labels) != table.shape[1]:
            continue
        roles = [next((r for r, form in _NAMES.items() if re.match(form, a)), "") for a in labels]
        if any(label.startswith("thick") for label in labels):
            raise text.error(number, "give the depth of each layer's top, not its thickness")
        if {"top", "vp"} <= set(roles):
            columns = [table[:, roles.index(role)] for role in _NAMES if role in roles]
            if ratio := [k for k, label in enumerate(labels) if re.match(r"vp.?vs|ratio", label)]:
                columns.append(columns[1] / table[:, ratio[0]])
            table = np.column_stack(columns)
            break
    return table, Origin(path.name, np.array(list(rows), dtype=np.int64))


def read_layers(source: str | os.PathLike[str] | ArrayLike) -> tuple[Floats, Floats, Floats | None]:
    """Tops in km, Vp and Vs (or None) in km/s, from a file or an array with a row per layer."""
    if isinstance(source, str | os.PathLike):
        table, origin = _read_file(Path(source))
    else:
        table = _real_array("layers", source)
        if table.ndim != 2 or table.shape[1] not in (2, 3) or not len(table):
            cause = "layers must have shape (n, 2) or (n, 3), for top, Vp and optionally Vs"
            raise ValueError(f"{cause}, not {table.shape}")
        origin = Origin(None, np.arange(len(table), dtype=np.int64))
    tops, vp, *rest = np.array(table.T)
    origin.refuse(~(np.abs(tops) < 6371), "the layer's top is {}, but must be a depth in km", tops)
    cause = "the layer's top, {} km, must be deeper than the one before"
    origin.refuse(np.diff(tops, prepend=-np.inf) <= 0, cause, tops)
    origin.refuse(~((vp > 0) & (vp < _FASTEST)), "Vp is {}, but must be a velocity in km/s", vp)
    for vs in rest:
        origin.refuse(~((vs > 0) & (vs < vp)), "Vs is {}, but must be between 0 and Vp", vs)
        if len(vs) > 1 and np.ptp(vs) == 0 < np.ptp(vp):
            raise ValueError(
                f"{origin.locate(0)}: Vs is constant; head the column vp/vs if it is that"
            )
    return tops, vp, rest[0] if rest else None
