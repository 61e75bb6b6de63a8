"""Picking one kind of wave out of a file that holds several."""

from __future__ import annotations

import re

import numpy as np

from .record import Options, Record

_NAME = re.compile(r"[PS][gnb*]?|[RL]1?|[Rr]ayleigh|[Ll]ove")


def are_phases(cells: list[str]) -> bool:
    return bool(cells) and all(_NAME.fullmatch(cell) for cell in cells)


def _present(record: Record) -> dict[str, int]:
    codes = record.values["phase"]
    return {record.phases[int(code)]: int(code) for code in np.unique(codes[~np.isnan(codes)])}


def _words(name: str) -> set[str]:
    return set(re.split(r"[\s_-]+", name.casefold()))


def select_phase(record: Record, options: Options) -> None:
    """A part of a name will do, such as "love" for "Love phase"."""
    if options.phase is None:
        return
    if "phase" not in record.values:
        raise record.error("--phase was given, but there is no phase column")
    present, wanted = _present(record), str(options.phase)
    names = [wanted] if wanted in present else [n for n in present if _words(wanted) <= _words(n)]
    if not names:
        raise record.error(f"--phase {wanted} is not among the file's phases: {', '.join(present)}")
    exact = [name for name in names if _words(name) == _words(wanted)]
    record.select(np.isin(record.values["phase"], [present[name] for name in exact or names]))


def require_one_phase(record: Record) -> None:
    if "phase" not in record.values:
        return
    present = _present(record)
    codes = record.values["phase"]
    if len(present) > 1:
        names = sorted(present, key=lambda name: int((codes == present[name]).argmax()))
        shared = set.intersection(*(set(name.split()) for name in names))
        *some, last = (
            " ".join(w for w in name.split() if w not in shared) or name for name in names[:12]
        )
        where = record.origin.locate(int((codes == present[names[1]]).argmax()))
        raise ValueError(
            f"{where}: the file mixes {', '.join(some)} and {last}, which travel at different "
            f"speeds; choose a phase, as in --phase {some[0].replace(' ', '-')}"
        )
    record.notes.extend(f"{name} waves" for name in present)
