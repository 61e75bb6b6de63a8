"""What a column's name says: its role and its unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .units import canonical_unit

_AXES = {
    "lat": "latitude|lat|la",
    "lon": "longitude|long|lon|lng|lo",
    "x": "x|easting|east",
    "y": "y|northing|north",
    "z": "z|depth|dep|elevation|elev|el|dp|altitude|alt|height",
}
_SITE = "(?:station|stat|sta|stn|st|site|point|p|receiver|rec|sensor)?"
# End 0 is whichever end the other names leave free: lat0 and lat1, elat and slat, lat and lat2.
_ENDS = {
    "0": f"{_SITE}0|e|",
    "1": f"{_SITE}[1a]|s|so|src|sou|source|shot|ev|evt|event|eq|quake|earthquake|epi"
    "|epicent(?:er|re)|t|tx|transmitter|start|from|origin|first",
    "2": f"{_SITE}[2b]|r|rc|rec|rcv|rcvr|recv|receiver|st|sta|stn|stat|station|g|geo|geophone"
    "|rx|sensor|end|to|dest|destination|second",
}
_PLACE = "(?:position|pos|coordinate|coord|location|loc)?"
_FILLER = (
    "(?:data|observed|obs|measured|meas|picked|phase|ph|group|grp|apparent|app|average|avg|mean"
    "|path|rayleigh|love|wave|interstation|absolute|abs|of)*"
)
_TIME = (
    "(?:t|tt|tof|(?:t|trav|travel|transit|arrival|pick|[ps])?times?|timeofflight|picks?"
    "|first(?:break|arrival)(?:time)?)"
)
_VELOCITY = "(?:[vcu]|v[psgr]|[cp]?vel|velo|velocity|velocities|speed)"
_DELAY = f"(?:dt|deltat|{_TIME}?(?:delay|residual|resid|res|anomaly){_TIME}?)"
_ERROR = (
    "(?:errors?|errs?|stdev|stddev|std|sd|sigma|sig|uncertainty|uncertainties|uncert|unc"
    "|standard(?:deviation|error)){1,2}"
)
_QUANTITIES = {
    "time": _TIME,
    "velocity": _VELOCITY,
    "delay": _DELAY,
    "error": _ERROR,
    "time_error": f"(?:{_TIME}|{_DELAY}){_ERROR}|{_ERROR}{_FILLER}(?:{_TIME}|{_DELAY})",
    "velocity_error": f"{_VELOCITY}{_ERROR}|{_ERROR}{_FILLER}{_VELOCITY}|d[vc]",
    "period": "periods?|per|period(?:index|idx|id)",
    "frequency": "frequency|freq",
    "weight": "(?:pick|time|data)?(?:weights?|wt|wgt|wght)|w",
}
# Columns of words, which together tell the kind of wave.
KINDS = {
    "phase": "(?:phase|pha|ph)(?:name|type|hint|code|id|label)?",
    "wave": "wave(?:type)?",
    "mode": "mode|overtone",
}
_PATTERNS = {
    **{role: f"{_FILLER}(?:{form}){_FILLER}" for role, form in _QUANTITIES.items()},
    **KINDS,
    "orbit": "orbit",
    **{
        axis + end: f"(?:{side}){_PLACE}(?:{name}){_PLACE}|(?:{name}){_PLACE}(?:of)?(?:{side})"
        + ("" if end == "0" else f"|{_SITE}(?:{name}){end}")
        for axis, name in _AXES.items()
        for end, side in _ENDS.items()
    },
}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_GREEK = {"\N{GREEK SMALL LETTER SIGMA}": "sigma", "\N{GREEK SMALL LETTER DELTA}": "d"}


@dataclass(frozen=True)
class Column:
    """A column as labelled. One that we have no use for has no role."""

    label: str
    role: str | None = None
    unit: str | None = None

    @property
    def is_coordinate(self) -> bool:
        return self.role is not None and self.role[-1].isdigit()

    @property
    def sense(self) -> str | None:
        """Whether a vertical coordinate says that it is a depth or an elevation."""
        if re.search("dep|dp", self.label, re.I):
            return "depth"
        return "elevation" if re.search("el|alt|height", self.label, re.I) else None


def parse_name(label: str) -> Column:
    name = unicodedata.normalize("NFKC", label).strip()
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name).casefold()
    for letter, spelling in _GREEK.items():
        name = name.replace(letter, spelling)
    brackets = list(_BRACKETS.finditer(name))
    if brackets:
        # The last bracket is a unit, even an unknown one, unless it reads as part of the name.
        last = brackets[-1]
        unit = canonical_unit(last[1])
        if unit is None and (role := _role(name)):
            return Column(label, role)
        rest = name[: last.start()] + name[last.end() :]
        return _column(label, _role(rest), unit or last[1].strip())
    if "%" not in name and (role := _role(name)):
        return Column(label, role)
    for cut in re.finditer(r"[\s_/.,-]+(?:in[\s_])?|(?=[%°])", name):
        unit = canonical_unit(name[cut.end() :])
        if unit and (role := _role(name[: cut.start()])):
            return _column(label, role, unit)
    return Column(label, None, _trailing_unit(name))


def parse_names(labels: Sequence[str]) -> list[Column]:
    """Name a table's columns together, which settles the end that a plain ``lat`` is on."""
    columns = [parse_name(label) for label in labels]
    ends = {c.role[-1] for c in columns if c.role and c.is_coordinate and c.role[0] != "z"}
    free = [end for end in "12" if end not in ends]
    shift = "1" in ends and "0" in ends and "2" not in ends
    seen: list[str] = []
    for k, column in enumerate(columns):
        if column.role is None or not column.is_coordinate:
            continue
        axis, end = column.role[:-1], column.role[-1]
        if shift:
            columns[k] = replace(column, role=f"{axis}{int(end) + 1}")
        elif end == "0":
            turn = seen.count(axis)
            columns[k] = replace(column, role=axis + free[turn] if turn < len(free) else None)
            seen.append(axis)
    return columns


def _role(name: str) -> str | None:
    compact = re.sub(r"[\W_]", "", name)
    if len(compact) > 60:  # prose, on which the patterns would be slow
        return None
    return next((role for role, form in _PATTERNS.items() if re.fullmatch(form, compact)), None)


def _column(label: str, role: str | None, unit: str) -> Column:
    if role in ("velocity", "velocity_error") and unit == "ms":
        unit = "m/s"  # as in velocity_m_s
    return Column(label, role, unit or None)


def _trailing_unit(name: str) -> str | None:
    """The unit of a name that is otherwise unknown, for when ``--columns`` gives the role."""
    cuts = re.finditer(r"[\s_]", name)
    return next(filter(None, (canonical_unit(name[cut.end() :]) for cut in cuts)), None)
