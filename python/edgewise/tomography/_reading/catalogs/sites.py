"""Putting the stations that picks name in their places."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...._io.text.lines import load_text
from ..._rays import Floats
from ..names import parse_name
from ..stations import station_rows
from .picks import Names
from .quakeml import inventory_rows, is_xml, load_inventory

LENGTH_UNITS = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3}

# A station's name, the time from which it stood there, latitude, longitude and depth.
Site = tuple[str, float, float, float, float]


def elevations_in_km(
    values: Floats, unit: str | None, source: str, notes: list[str], what: str = "elevations"
) -> Floats:
    """Those not given are at sea level."""
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"{gaps:,} station {what} are missing, and taken to be 0")
    values = np.where(np.isnan(values), 0.0, values)
    if unit is None:
        # A whole network within 9 m of sea level, surveyed to the centimetre, is not likely.
        small = np.abs(values).max() < 9 and not np.allclose(values, np.round(values, 1))
        unit = "km" if small else "m"
        if values.any():
            notes.append(f"station {what} taken to be in {unit}")
    if unit not in LENGTH_UNITS:
        raise ValueError(f"{source}: station {what} must be in m, km or ft, not {unit!r}")
    return values * LENGTH_UNITS[unit]


def _from_mapping(stations: Mapping[Any, Any]) -> list[Site]:
    sites = []
    for name, point in stations.items():
        try:
            lat, lon, elevation = map(float, (*point, 0) if len(point) == 2 else point)
        except (TypeError, ValueError):
            cause = "latitude, longitude and optionally elevation in m"
            raise ValueError(f"station {name!r} must map to {cause}, not {point!r}") from None
        sites.append((str(name), -np.inf, lat, lon, -1e-3 * elevation))
    return sites


def read_sites(stations: Any, notes: list[str]) -> list[Site]:
    if isinstance(stations, Mapping):
        return _from_mapping(stations)
    if hasattr(stations, "networks"):
        return inventory_rows(stations)
    if not isinstance(stations, str | os.PathLike):
        kind = type(stations).__name__
        raise TypeError(f"stations must be a path, a dictionary or an ObsPy Inventory, not {kind}")
    text = load_text(Path(stations))
    if is_xml(text):
        return inventory_rows(load_inventory(text))
    axes, rows, _ = station_rows(text, True, heights=True)
    if [(parse_name(axis).role or "")[:3] for axis in axes[:2]] != ["lat", "lon"]:
        raise ValueError(f"{text.name}: stations need a latitude and a longitude, not {axes[:2]}")
    points = np.array([(*point, 0.0)[:3] for _, _, point in rows])
    if len(axes) == 2:
        notes.append("no station elevations: all are at sea level")
    else:
        height = parse_name(axes[2])
        sign, what = (1, "depths") if height.sense == "depth" else (-1, "elevations")
        points[:, 2] = sign * elevations_in_km(points[:, 2], height.unit, text.name, notes, what)
    return [(row[1], -np.inf, p[0], p[1], p[2]) for row, p in zip(rows, points, strict=True)]


def _parts(name: str) -> list[str]:
    """The network, if the name has one, and the station: of NET.STA, NET_STA or NET.STA.LOC.CHA."""
    parts = re.split(r"[._]", name.upper())
    # A number in front is a line of an array, since no network's code is one.
    return ["_".join(parts)] if parts[0].isdigit() else parts[:2]


def station_code(name: str) -> str:
    return _parts(name)[-1]


def place(names: Names, seconds: Floats, sites: list[Site]) -> Floats:
    """Where each pick's station was at its time, or NaN if it is not listed."""
    exact, dotted, joined, by_code = (defaultdict[str, list[Site]](list) for _ in range(4))
    for site in sites:
        parts = _parts(site[0])
        exact[site[0]].append(site)
        dotted[".".join(parts)].append(site)
        joined["".join(parts)].append(site)
        by_code[parts[-1]].append(site)
    points = np.full((len(seconds), 3), np.nan)
    order = np.argsort(names.codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(names.codes, minlength=len(names.words)))[:-1])
    for name, rows in zip(names.words, groups, strict=True):
        # Either side may leave out the network or the dot, but two networks must not be confused.
        parts = _parts(name)
        without_dot, without_network = (joined, by_code) if len(parts) == 1 else (dotted, dotted)
        found = (
            exact[name]
            or dotted[".".join(parts)]
            or without_dot["".join(parts)]
            or without_network[parts[-1]]
        )
        if not found:
            continue
        epochs = np.unique([site[1:] for site in found], axis=0)
        moved = np.ptp(epochs[:, 1:], axis=0).max() > 1e-3  # about 100 m across, 1 m in height
        timed = len({site[0] for site in found}) == 1 and len(set(epochs[:, 0])) == len(epochs)
        if moved and not timed:
            raise ValueError(f"station {name} is listed at two positions; keep one of them")
        latest = np.searchsorted(epochs[:, 0], seconds[rows], side="right") - 1
        points[rows] = epochs[np.maximum(latest, 0), 1:]
    return points
