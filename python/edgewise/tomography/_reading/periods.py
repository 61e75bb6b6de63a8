"""Picking one period out of a file that holds several."""

from __future__ import annotations

import numpy as np

from .record import Options, Record

_TOLERANCE = 2e-3  # lets 40 stand for 40.04, and accepts a period copied from our own message
_LISTED = 40


def periods_of(record: Record, options: Options) -> list[float]:
    """Those that the file holds. Rows without one are refused or dropped."""
    if "frequency" in record.values:
        frequency = record.values.pop("frequency")
        record.origin.refuse(frequency <= 0, "frequency is {}, but must be positive", frequency)
        record.values["period"] = (1e3 if record.units.get("frequency") == "mhz" else 1) / frequency
    if "period" not in record.values:
        return []

    missing = ~np.isfinite(record.values["period"])
    if not options.drop_invalid or missing.all():
        record.origin.refuse(missing, "period is missing", droppable=not missing.all())
    record.drop(missing)
    return [float(period) for period in np.unique(record.values["period"])]


def select_period(record: Record, options: Options) -> None:
    present = np.array(periods_of(record, options))
    if not len(present):
        if options.period is not None:
            raise record.error("--period was given, but there is no period column")
        return
    periods = record.values.pop("period")
    one, many = "period", "periods"
    if record.units.get("period") == "index":
        one, many = "period index", "period indices"
    listed = ", ".join(f"{p:g}" for p in present[:_LISTED]) + ", ..." * (len(present) > _LISTED)
    wanted = present[0] if options.period is None else options.period
    chosen = present[np.abs(present - wanted).argmin()]
    if options.period is None and len(present) > 1:
        where = record.origin.locate(int((periods != periods[0]).argmax()))
        raise ValueError(
            f"{where}: the file holds {len(present)} {many} ({listed}); "
            f"choose one, as in --period {chosen:g}"
        )
    if abs(chosen - wanted) > _TOLERANCE * abs(chosen):
        raise record.error(f"--period {wanted:g} is not among the file's {many}: {listed}")
    record.select(periods == chosen)
    record.period = float(chosen)
    record.notes.append(f"{one} {chosen:g}" + f" (of {len(present)} present)" * (len(present) > 1))
