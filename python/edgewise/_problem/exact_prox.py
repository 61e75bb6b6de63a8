"""The sums of functions whose prox is that of one after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

# "squares": least squares. "chain": TV along an axis. "even": L1 with one weight. "absolute": any
# other L1. "entrywise": any other convex sum over entries. "groups": Euclidean norms of disjoint
# groups. "interval": the same bounds on all entries. "box": any other bounds.
Kind = Literal[
    "squares", "chain", "even", "absolute", "entrywise", "groups", "interval", "box", "other"
]

_ORDER: Sequence[Kind] = ("chain", "even", "absolute", "entrywise", "groups", "interval", "box")
# What may come after each kind. A function of the jumps commutes with any that keeps their signs,
# and a norm with any that keeps the entries' signs. In one dimension, bounds only clip.
_FOLLOWERS: dict[Kind, set[Kind]] = {
    "chain": {"even", "interval"},
    "even": {"even", "absolute", "groups", "interval", "box"},
    "absolute": {"absolute", "groups", "interval", "box"},
    "entrywise": {"interval", "box"},
    "interval": {"interval", "box"},
    "box": {"box"},
}


def prox_order(kinds: Sequence[Kind]) -> list[int] | None:
    """The places of the functions in the order in which to apply their proxes, if one is exact."""
    if len(kinds) <= 1:
        return list(range(len(kinds)))
    if "other" in kinds:
        return None
    order = sorted(range(len(kinds)), key=lambda k: _ORDER.index(kinds[k]))
    exact = all(
        kinds[later] in _FOLLOWERS.get(kinds[first], ())
        for place, first in enumerate(order)
        for later in order[place + 1 :]
    )
    return order if exact else None
