"""QuakeML and StationXML, and the objects that ObsPy makes of them."""

from __future__ import annotations

import io
import math
import re
from collections import Counter
from typing import Any

import numpy as np

from ...._io.text.lines import Text
from ..._rays import Origin
from .picks import Events, Names, Picks


def is_xml(text: Text) -> bool:
    return re.match(r"\s*<(\?xml|!--|[\w:]*(quakeml|FDSNStationXML))", text.content) is not None


def is_quakeml(text: Text) -> bool:
    return is_xml(text) and re.search(r"<(\w+:)?quakeml", text.content[:10_000]) is not None


def _parse(text: Text, reader: str, kind: str) -> Any:
    try:
        import obspy
    except ImportError:
        cause = f"{text.name}: reading {kind} needs ObsPy: pip install 'edgewise[obspy]'"
        raise ImportError(cause) from None
    # The text is decoded already, so the encoding that it declares no longer holds.
    content = re.sub(r"^\s*<\?xml.*?\?>", "", text.content, count=1)
    try:
        return getattr(obspy, reader)(io.BytesIO(content.encode()), format=kind.upper())
    except Exception as error:  # ObsPy raises plain Exception, among others
        raise ValueError(f"{text.name}: damaged, or not {kind} ({error})") from None


def load_events(text: Text) -> Any:
    return _parse(text, "read_events", "QuakeML")


def load_inventory(text: Text) -> Any:
    return _parse(text, "read_inventory", "StationXML")


def _number(value: Any, default: float = math.nan) -> float:
    return default if value is None else float(value)


def inventory_rows(inventory: Any) -> list[tuple[str, float, float, float, float]]:
    rows = []
    for network in inventory.networks:
        for station in network.stations:
            # A borehole counts only if no sensor is nearer the surface.
            burial = min((_number(channel.depth, 0) for channel in station.channels), default=0)
            start, depth = _number(station.start_date, -math.inf), burial - station.elevation
            name = f"{network.code}.{station.code}"
            rows.append(
                (name, start, float(station.latitude), float(station.longitude), depth / 1e3)
            )
    return rows


def _preferred(items: list[Any], key: Any) -> Any:
    return next((item for item in items if item.resource_id == key), items[0] if items else None)


def _error(pick: Any) -> float:
    spread = pick.time_errors
    if spread is None:
        return math.nan
    sides = _number(spread.lower_uncertainty) + _number(spread.upper_uncertainty)
    return _number(spread.uncertainty, sides / 2)


def read_events(catalog: Any) -> Picks:
    events: list[list[float]] = []
    ids, rows, stations, phases = [], [], [], []
    dropped: Counter[str] = Counter()
    for index, event in enumerate(catalog.events):
        origin = _preferred(event.origins, event.preferred_origin_id)
        if origin is None or origin.time is None:
            dropped["event without a location"] += len(event.picks)
            continue
        size = _preferred(event.magnitudes, event.preferred_magnitude_id)
        point = _number(origin.latitude), _number(origin.longitude), _number(origin.depth) / 1e3
        magnitude = math.nan if size is None else _number(size.mag)
        events.append([index, float(origin.time), *point, magnitude])
        ids.append(re.split(r"[/=]", str(event.resource_id).rstrip("/"))[-1])
        arrivals = {str(arrival.pick_id): arrival for arrival in origin.arrivals}
        for pick in event.picks:
            arrival, stream = arrivals.get(str(pick.resource_id)), pick.waveform_id
            if pick.evaluation_status == "rejected" or (arrivals and arrival is None):
                dropped["rejected or not associated"] += 1
                continue
            codes = (stream.network_code, stream.station_code) if stream is not None else ()
            stations.append(".".join(filter(None, codes)))
            phases.append(str(getattr(arrival, "phase", None) or pick.phase_hint or ""))
            time = math.nan if pick.time is None else pick.time - origin.time
            weight = _number(getattr(arrival, "time_weight", None), 1)
            rows.append((len(events) - 1, time, weight, _error(pick)))
    event_of, times, weights, errors = np.array(rows, dtype=np.float64).reshape(-1, 4).T
    return Picks(
        Origin(None, np.arange(len(rows), dtype=np.int64)),
        Events.of(None, events, ids),
        event_of.astype(np.int64),
        Names.of(stations),
        Names.of(phases),
        times,
        None if (weights == 1).all() else weights,
        errors,
        notes=["QuakeML events, at their preferred origins"],
        dropped=+dropped,
    )
