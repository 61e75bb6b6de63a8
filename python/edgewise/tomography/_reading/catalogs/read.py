"""The entry point: recognise the format, read it, place the stations, screen the picks."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...._io.text.lines import Text, load_text
from ..._catalog import Catalog
from ..._rays import path_lengths
from .columns import Heading, find_heading
from .fields import HEAD
from .hypodd import is_hypodd, read_hypodd
from .picks import Picks
from .quakeml import is_quakeml, is_xml, load_events, read_events
from .screening import to_catalog
from .sites import place, read_sites
from .table import read_table
from .tomoatt import is_tomoatt, read_tomoatt

_REGIONAL = 500.0  # km: a catalogue has some station this near to an event


def read_catalog(path: str | os.PathLike[str] | Any, stations: Any = None) -> Catalog:
    """Read earthquakes and their P and S picks.

    The format is recognised by content: a hypoDD phase file, a TomoATT source-receiver file, a
    table with a header, or QuakeML. Pg, Pn, Sg and Sn count as P and S. Other phases, picks at
    unknown stations, duplicates, zero weights and impossible times are left out, counted in
    ``dropped`` and reported in one warning. Only the stations that have picks are kept.

    The `Catalog` holds degrees, km below sea level, and seconds since each origin time.

    A table may also name its events' columns ``lat lon depth``, and add ``magnitude`` and
    ``network``. A name may state its unit, as ``depth_m`` does. Pick and origin times are ISO 8601
    or seconds. Without a phase, picks are P.

    Parameters
    ----------
    path
        A text file, which may be compressed with gzip, or an ObsPy ``Catalog``.
    stations
        For picks that only name their station: a list of name, latitude, longitude and optionally
        elevation in m; a dictionary of the same; StationXML; or an ObsPy ``Inventory``. The list's
        columns may come in any order if they are named, and an inventory's epochs are honoured.
        Either the picks or the list may leave out the network.

    Raises
    ------
    ValueError
        If a file is faulty, or a station list is needed. The message names the line and the cause.
    OSError
        If a file cannot be opened.
    ImportError
        For QuakeML or StationXML, if ObsPy is not installed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from edgewise import tomography as tomo
    >>> lines = ["# 2020 1 1 0 0 0.0 36.0 -120.0 8.0 2.1 0 0 0 1", "ABC 2.4 1 P", "ABC 4.2 1 S"]
    >>> _ = Path("picks.pha").write_text("\\n".join(lines))
    >>> catalog = tomo.read_catalog("picks.pha", stations={"ABC": (36.1, -120.0, 500)})
    >>> print(catalog.times, catalog.stations.tolist())
    [2.4 4.2] [[36.1, -120.0, -0.5]]
    """
    if isinstance(path, str | os.PathLike):
        text = load_text(Path(path))
        source, picks = text.name, _read_format(text)
    elif hasattr(path, "events") and hasattr(path, "resource_id"):
        source, picks = "the ObsPy catalogue", read_events(path)
    else:
        raise TypeError(f"expected a path or an ObsPy Catalog, not {type(path).__name__}")
    if not len(picks.times):
        raise ValueError(f"{source}: there are no picks of absolute arrival times")

    receivers = picks.receivers
    if receivers is None and picks.stations is not None and stations is not None:
        seconds = picks.events.seconds[picks.event_of]
        receivers = place(picks.stations, seconds, read_sites(stations, picks.notes))
    elif receivers is None:
        raise ValueError(
            f"{source}: the picks only name their stations; give a list of name, latitude, "
            "longitude and elevation with --stations (stations= in Python)"
        )
    elif stations is not None:
        picks.notes.append("the station list is not used, as the picks give their own positions")
    catalog, report = to_catalog(picks, receivers, source)
    if report:
        count = sum(catalog.dropped.values())
        message = f"{source}: left out {count:,} of {count + len(catalog):,} picks ({report})"
        warnings.warn(message, stacklevel=2)
    return catalog


def _read_format(text: Text) -> Picks:
    if is_xml(text):
        return read_events(load_events(text))
    if is_hypodd(text):
        return read_hypodd(text)
    if is_tomoatt(text):
        return read_tomoatt(text)
    if (heading := find_heading(text)) is not None:
        return read_table(text, heading)
    raise ValueError(
        f"{text.name}: found no picks; expected a hypoDD phase file, a TomoATT source-receiver "
        "file, QuakeML, or a table under a header such as evla,evlo,evdp,stla,stlo,stel,phase,time"
    )


def holds_catalog(text: Text, *, tables: bool = True) -> bool:
    if is_quakeml(text) or is_hypodd(text) or is_tomoatt(text):
        return True
    heading = find_heading(text) if tables else None
    # Surface waves run along the surface, whatever the depth of their source.
    surface = {"period", "frequency", "velocity", "orbit", "mode"}
    if heading is None or heading.missing() or heading.roles & surface:
        return False
    return "lat2" not in heading.roles or _has_local_events(text, heading)


def _has_local_events(text: Text, heading: Heading) -> bool:
    """Tables of rays may also state heights: of two stations, or of events a continent away."""
    if any(c.role == "depth" and c.sense == "elevation" for c in heading.columns):
        return False
    count = heading.first_line + HEAD
    head = "\n".join(text.content[: 1000 * count].split("\n")[:count])
    try:
        picks = read_table(Text(text.name, head), heading)
    except ValueError:
        return True  # `read_catalog` names the fault
    sources = picks.events.points[picks.event_of]
    if picks.receivers is None or not np.nan_to_num(sources[:, 2]).any():
        return False
    return bool((path_lengths(sources, picks.receivers, True) < _REGIONAL).any())


def is_catalog(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `read_catalog`, by its first lines. One that is unreadable is not."""
    try:
        return holds_catalog(load_text(Path(path)))
    except (OSError, ValueError):
        return False
