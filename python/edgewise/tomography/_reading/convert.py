"""From a file's columns to checked rays."""

from __future__ import annotations

import numpy as np

from .._frame import Frame
from .._rays import Floats, Mask, Rays, path_lengths, screen, the_long_way, weighty_rows
from .guess import scatter
from .points import check_depths, read_points
from .record import Options, Record
from .scales import error_scale, reference_velocity, time_scale, velocity_scale

_QUANTITIES = ["time", "velocity", "delay"]  # in order of preference
_PLAUSIBLE = (0.05, 15.0)  # km/s
_AGREEMENT = 0.02  # rounding, and the ellipsoid against our sphere, stay below this
_PLACEHOLDERS = (
    0,
    -1,
    -9,
    -99,
    -99.9,
    -99.99,
    -999,
    -999.25,
    -999.9,
    -999.99,
    -9999,
    -12345,
    -99999,
)


def to_rays(record: Record, options: Options) -> Rays:
    quantity = next(role for role in _QUANTITIES if role in record.values)
    if "weight" in record.values:
        record.drop(~weighty_rows(record.values["weight"], record.origin, options.drop_invalid))
        record.notes.append("weights multiply the squared residuals")
    _drop_placeholders(record, quantity, options)
    geographic, axes, sources, receivers = read_points(record, options)
    major = _major_arcs(record, geographic)
    if options.reference_velocity is not None and quantity != "delay":
        raise record.error("--reference-velocity needs a column named delay (see --columns)")
    values, errors = record.values[quantity], record.values.get("error")
    if errors is not None and np.isnan(errors).all():
        errors = None
        record.notes.append("the error column is empty")

    scale, name = 1.0, quantity
    if quantity != "velocity":
        scale = time_scale(record, options, quantity, geographic)
        values = values * scale
    if quantity == "delay":
        with np.errstate(invalid="ignore"):  # an infinite coordinate is refused just below
            lengths = the_long_way(path_lengths(sources, receivers, geographic), major)
        values = values + lengths / reference_velocity(record, options, geographic)
        name = "time (length / reference velocity + delay)"
    positive = {name: values} if errors is None else {name: values, "error": errors}
    keep, lengths = screen(
        sources,
        receivers,
        positive,
        record.origin,
        geographic=geographic,
        drop_invalid=options.drop_invalid,
    )

    lengths = the_long_way(lengths, major)
    if geographic:
        surface_wave = quantity != "time" or record.period is not None
        check_depths(record, np.where(keep, lengths, np.nan), surface_wave)

    values = np.where(keep, values, np.nan)  # dropped rows must not sway units or divide by zero
    times = values
    if quantity == "velocity":
        scale = velocity_scale(record, options, values, geographic)
        values = values * scale
        times = lengths / values
    elif "velocity" in record.values:
        _check_agreement(record, lengths / times)
    if errors is not None and record.units.get("error") == "%":
        errors = errors / 100 * times
        record.notes.append("errors read as percent")
    elif errors is not None:
        errors = errors * error_scale(record, options, quantity, scale)
        if quantity == "velocity":
            errors = errors / values * times
            record.notes.append("velocity errors converted to time errors")

    typical = np.nanmedian(lengths / times)
    if geographic and not _PLAUSIBLE[0] <= typical <= _PLAUSIBLE[1]:
        flag = "--velocity-unit" if quantity == "velocity" else "--time-unit"
        record.notes.append(f"{typical:.3g} km/s is unusual for seismic waves: check {flag}")
    rays = Rays._blank(geographic, record.dropped + int((~keep).sum()), tuple(record.notes))
    rays._store(
        keep,
        record.origin,
        sources=sources,
        receivers=receivers,
        times=times,
        errors=errors,
        lengths=lengths,
        weights=record.values.get("weight"),
        major_arcs=major,
    )
    rays._frame = Frame() if geographic else _frame(record, options, axes, quantity)
    if record.site_names:
        rays._site_names = record.site_names
    return rays


def _drop_placeholders(record: Record, quantity: str, options: Options) -> None:
    values = record.values[quantity]
    marked = values == options.missing
    if quantity != "delay":
        usual = np.isin(values, _PLACEHOLDERS) & ~marked
        cause = f"{quantity} is {{}}, but must be positive"
        if not options.drop_invalid or usual.all():
            record.origin.refuse(usual, cause, values, droppable=not usual.all())
        marked |= usual
    if marked.all():
        raise record.error(f"every {quantity} is marked as missing")
    record.drop(marked)


def _major_arcs(record: Record, geographic: bool) -> Mask | None:
    orbits = record.values.get("orbit")
    if orbits is None:
        return None
    record.origin.refuse(~np.isin(orbits, (1, 2)), "orbit is {}, but must be 1 or 2", orbits)
    if not geographic:
        record.origin.refuse(orbits == 2, "a major arc needs geographic points")
    return orbits == 2 if (orbits == 2).any() else None


def _frame(record: Record, options: Options, axes: tuple[str, ...], quantity: str) -> Frame:
    length = record.units.get(axes[0] + "1")
    time = "s" if options.time_unit else record.units.get(quantity)
    if quantity == "velocity":
        over, _, time = (options.velocity_unit or record.units.get(quantity) or "").partition("/")
        length = length or over or None
        time = time if time and length == over else None
    return Frame(() if "lat" in axes else axes, length, time)


def _check_agreement(record: Record, implied: Floats) -> None:
    """A column named time may be the time of day, and one named velocity only a model."""
    stated = record.values["velocity"]
    both = (implied > 0) & (stated > 0) & np.isfinite(stated) & np.isfinite(implied)
    if both.any():
        ratios = implied[both] / stated[both]
        thousands = np.log(np.median(ratios)) / np.log(1000)  # units may differ by whole ones
        offset = abs(thousands - round(thousands)) * np.log(1000)
        if max(scatter(ratios), offset) > _AGREEMENT:
            raise record.error("times and velocities disagree; skip one with _ in --columns")
    record.notes.append("times used rather than velocities")
