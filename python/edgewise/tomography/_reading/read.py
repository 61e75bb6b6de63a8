"""The entry point: recognise the format, read it, convert it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._io.text.lines import load_text
from .._rays import Rays
from .barmin import is_barmin, read_barmin
from .catalogs.read import holds_catalog
from .convert import to_rays
from .dsurftomo import is_dsurftomo, read_dsurftomo
from .fmst import is_fmst, read_fmst, times_file
from .pairs import names_pairs, read_pairs
from .periods import periods_of, select_period
from .phases import require_one_phase, select_phase
from .record import Options, Record
from .sgt import is_sgt, read_sgt
from .stations import StationSource
from .table import read_table


def read_rays(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    *,
    period: float | None = None,
    geographic: bool | None = None,
    velocity_unit: str | None = None,
    time_unit: str | None = None,
    reference_velocity: float | None = None,
    drop_invalid: bool = False,
    stations: StationSource | None = None,
    phase: str | None = None,
    missing: float | None = None,
) -> Rays:
    """Read travel times, velocities or delays from a file.

    The format is recognised by content: a delimited table, Geo-EAS, summary rays, named pairs,
    Barmin's table, DSurfTomo, JDSurfG, FMST or pyGIMLi. Geographic data come out in km, s and km/s;
    Cartesian data keep their units. ``notes`` says what the columns and units were taken to be.

    Columns with unknown names are left out and noted. An error is one standard deviation; beside a
    velocity it is a velocity, and is converted to a time. Where a table has both times and
    velocities, they must agree. If one end has a depth and the other an elevation, elevations
    become negative depths.

    Earthquake catalogues are for `read_catalog`, and are refused. A table of times from events at
    depth within 500 km of a station counts as one, unless `columns` is given.

    Parameters
    ----------
    path
        A text file, which may be compressed with gzip.
    columns
        A name for each column of a table, overriding its header, such as
        ``"lat1,lon1,lat2,lon2,velocity"`` or ``"sx,sz,rx,rz,t,std"``. ``_`` skips a column.
    period
        The period to take from a file that holds several; for DSurfTomo its index, but for
        JDSurfG seconds.
    geographic
        Whether coordinates are degrees. By default the names of the columns decide. In degrees, x
        is the longitude and y the latitude.
    velocity_unit
        ``"km/s"`` or ``"m/s"``. By default the header and the size of the values decide.
    time_unit
        ``"s"``, ``"ms"``, ``"us"``, ``"ns"``, ``"min"`` or ``"h"``; times are converted to seconds.
        It overrides the header, whose unit is only noted for Cartesian data.
    reference_velocity
        For a ``delay`` column: time = length / reference_velocity + delay.
    drop_invalid
        Leave out and count rows with zero length, antipodal ends or a missing value, such as NaN or
        a time of -1. Empty cells, ``NA`` and short rows are missing values too. Ends coincide
        within 1e-12 rad, and are antipodal within 1e-9.
    stations
        For rows that name their two stations: a list of names and positions, or such a dictionary.
        A row of the list has a name, perhaps a network, and the latitude and longitude, unless its
        header says otherwise.
    phase
        The kind of wave to take from a file that holds several, such as ``"P"`` or ``"love"``. A
        part of its name will do, and hyphens join words: ``"rayleigh-group"``.
    missing
        A number that stands for no measurement. Its rows are left out and counted.

    Raises
    ------
    ValueError
        If the file is faulty or ambiguous. The message names the line, the cause and any option
        that settles it.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> from edgewise import tomography as tomo
    >>> with open("paths.csv", "w") as file:
    ...     print("lat1,lon1,lat2,lon2,velocity", "0,0,0,1,3.0", sep="\\n", file=file)
    >>> print(tomo.read_rays("paths.csv").times.round(2))  # 111.19 km at 3 km/s
    [37.06]
    """
    options = Options(
        columns,
        period,
        geographic,
        velocity_unit,
        time_unit,
        reference_velocity,
        drop_invalid,
        stations,
        phase,
        missing,
    )
    return _one_survey(_read_record(Path(path), options), options)


@dataclass(frozen=True)
class Surveys:
    """The rays of each period. A file that states none has one entry, under None."""

    by_period: dict[float | None, Rays]
    are_indices: bool


def read_surveys(path: str | os.PathLike[str], **reading: Any) -> Surveys:
    """As `read_rays`, for all periods unless one is asked for."""
    options = Options(**reading)
    record = _read_record(Path(path), options)
    periods = periods_of(record, options) if options.period is None else []
    are_indices = record.units.get("period") == "index"
    if not periods:
        rays = _one_survey(record, options)
        return Surveys({record.period: rays}, are_indices)
    require_one_phase(record.copy())
    return Surveys(
        {period: _one_survey(record.copy(), replace(options, period=period)) for period in periods},
        are_indices,
    )


def _one_survey(record: Record, options: Options) -> Rays:
    select_period(record, options)
    require_one_phase(record)
    return to_rays(record, options)


def _read_record(path: Path, options: Options) -> Record:
    record = _read_format(times_file(path), options)
    select_phase(record, options)
    return record


def _read_format(path: Path, options: Options) -> Record:
    text = load_text(path)
    if holds_catalog(text, tables=options.columns is None and options.geographic is not False):
        raise ValueError(
            f"{text.name}: this is an earthquake catalogue, with events at depth; read it with "
            "read_catalog. To flatten a table instead, skip its depths with _ in --columns"
        )
    if options.stations is not None or names_pairs(text):
        return read_pairs(text, options)
    for name, is_format, read in (
        ("a pyGIMLi", is_sgt, read_sgt),
        ("a DSurfTomo", is_dsurftomo, read_dsurftomo),
        ("an FMST", is_fmst, lambda times: read_fmst(times, path.parent)),
    ):
        if is_format(text):
            if options.columns is not None:
                raise ValueError(
                    f"{text.name}: {name} file sets its own columns; leave out --columns"
                )
            return read(text)
    if options.columns is None and options.geographic is not False and is_barmin(text):
        return read_barmin(text)
    return read_table(text, options)
