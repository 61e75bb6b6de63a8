"""The entry point: recognise the format, read it, convert it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..._io.text.lines import Text, load_text
from .._rays import Rays
from .convert import to_rays
from .dsurftomo import is_dsurftomo, read_dsurftomo
from .periods import select_period
from .record import Options, Record
from .sgt import is_sgt, read_sgt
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
) -> Rays:
    """Read travel times, velocities or delays from a file.

    The format is recognised by content: a delimited table, Geo-EAS, summary rays, DSurfTomo or
    pyGIMLi. Geographic data come out in km, s and km/s; Cartesian data keep their units.
    ``notes`` on the result says what the columns and units were taken to be.

    Parameters
    ----------
    path
        A text file, which may be compressed with gzip.
    columns
        A name for each column of a table, overriding its header, such as
        ``"lat1,lon1,lat2,lon2,velocity"`` or ``"sx,sz,rx,rz,t,std"``. ``_`` skips a column.
    period
        The period to take from a file that holds several; for DSurfTomo, its index.
    geographic
        Whether coordinates are degrees. By default the names of the columns decide.
    velocity_unit
        ``"km/s"`` or ``"m/s"``. By default the header and the size of the values decide.
    time_unit
        ``"s"``, ``"ms"``, ``"us"``, ``"ns"``, ``"min"`` or ``"h"``; times are converted to seconds.
    reference_velocity
        For a ``delay`` column: time = length / reference_velocity + delay.
    drop_invalid
        Leave out and count rows with zero length, antipodal ends or a missing value.

    Raises
    ------
    ValueError
        If the file is faulty or ambiguous. The message names the line, the cause and any option
        that settles it.
    OSError
        If the file cannot be opened.
    """
    if isinstance(columns, str):
        columns = columns.split("," if "," in columns else None)
    names = None if columns is None else [str(name).strip() for name in columns]
    options = Options(
        names, period, geographic, velocity_unit, time_unit, reference_velocity, drop_invalid
    )
    return to_rays(_read_record(load_text(Path(path)), options), options)


def _read_record(text: Text, options: Options) -> Record:
    sgt, blocks = is_sgt(text), is_dsurftomo(text)
    if (sgt or blocks) and options.columns is not None:
        kind = "pyGIMLi" if sgt else "DSurfTomo"
        raise ValueError(f"{text.name}: a {kind} file sets its own columns; leave out --columns")
    if blocks and not sgt:
        return read_dsurftomo(text, options)
    record = read_sgt(text) if sgt else read_table(text, options)
    select_period(record, options)
    return record
