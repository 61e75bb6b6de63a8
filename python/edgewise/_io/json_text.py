"""JSON as its standard has it."""

from __future__ import annotations

import json
import math
from typing import Any


def _finite(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def to_json(item: Any, separators: tuple[str, str] | None = None) -> str:
    """NaN and infinity become null."""
    return json.dumps(_finite(item), separators=separators, allow_nan=False)
