"""Units, and the ways people spell them."""

from __future__ import annotations

import re

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
VELOCITY_UNITS = {"km/s": 1.0, "m/s": 1e-3}

_SECOND = r"(s|secs?|seconds?)"
_METRE = r"(m|meters?|metres?)"
_KILOMETRE = r"(km|kilometers?|kilometres?)"
_PER_SECOND = rf"((/|per|p){_SECOND}|{_SECOND}\^?-1)"
_SPELLINGS = {
    "s": _SECOND,
    "ms": rf"(m|milli){_SECOND}",
    "us": rf"(u|\N{{GREEK SMALL LETTER MU}}|micro){_SECOND}",
    "ns": rf"(n|nano){_SECOND}",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "km/s": rf"{_KILOMETRE}({_PER_SECOND}|{_SECOND})",
    "m/s": _METRE + _PER_SECOND,
    "m/ns": r"m(/|per)?ns",
    "m": _METRE,
    "km": _KILOMETRE,
    "cm": "cm",
    "mm": "mm",
    "ft": "ft|feet",
    "deg": r"(deg|degs|degrees?|°|dd|decimaldegrees)(n|e|north|east)?",
    "rad": r"rad|radians?",
    "hz": "hz",
    "mhz": "mhz",
    "%": r"%|percent|pct",
}


def canonical_unit(text: str) -> str | None:
    """The usual symbol for a unit, or None if the text is not one that we know."""
    compact = re.sub(r"[\s_.*·()\[\]]", "", text.casefold().replace("\N{MINUS SIGN}", "-"))
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, compact)), None)
