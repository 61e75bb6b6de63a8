"""An inversion's arguments, checked and as the core reads them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Doubles, bounds_pair, choice, number, optional_number
from .._problem.grids import Grid
from ._prior import Prior, Reference, prior_on
from ._survey import Survey

# Without bounds of the user's, velocities stay below this many times the fastest path's.
CEILING = 10
_RULES = ("auto", "discrepancy", "constrained")
_NEVER, _IF_IT_PREDICTS, _ALWAYS = range(3)

Switch = bool | Literal["auto"]


class _Omitted(str):
    """Tells a default from the same word given on purpose."""

    __slots__ = ()


class OmittedNumber(float):
    """The same for a number."""

    __slots__ = ()


OMITTED_PENALTY: str = _Omitted("tv")
OMITTED_TOL: float = OmittedNumber(1e-4)


@dataclass(frozen=True, kw_only=True)
class Additions:
    """What makes more of a model than one given penalty about a uniform reference."""

    choose_penalty: bool = False
    terms: int = _NEVER
    anisotropy: int = _NEVER
    reference_map: Doubles = field(default_factory=lambda: np.empty(0))
    fixed: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))
    vertical_weight: float = 1.0

    @property
    def are_unasked(self) -> bool:
        """Whether they all follow from defaults."""
        knows = self.reference_map.size or self.fixed.size or self.vertical_weight != 1
        return not knows and _ALWAYS not in (self.terms, self.anisotropy)

    @property
    def are_absent(self) -> bool:
        return self.are_unasked and not (self.choose_penalty or self.terms or self.anisotropy)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The core's `InversionSettings`. The names of the fields enter a checkpoint's identity."""

    penalty: str
    weight: float | str
    delta: float | None
    alpha: float | None
    robust: bool
    reference_slowness: float | None
    least_slowness: float
    greatest_slowness: float
    loose_bounds: bool
    metric: bool
    additions: Additions

    @property
    def rule(self) -> int:
        return 1 + choice("weight", self.weight, _RULES) if isinstance(self.weight, str) else 0

    @property
    def description(self) -> dict[str, Any]:
        absent = "additions" if self.additions.are_absent else None
        return {name: value for name, value in vars(self).items() if name != absent}


def _slowness_bounds(
    rays: Survey, bounds: tuple[float | None, float | None] | None, prior: Prior, ceiling: float
) -> tuple[float, float]:
    slowest, fastest = bounds_pair(bounds)
    slowest = 0.0 if slowest == -np.inf else number("the lower bound", slowest)
    if fastest == np.inf:
        known = 0 if prior.slownesses is None else np.nan_to_num(1 / prior.slownesses).max()
        fastest = ceiling * max(float(rays.velocities.max()), slowest, float(known))
    return 1 / number("the upper bound", fastest, positive=True), 1 / slowest if slowest else np.inf


def check_switch(name: str, switch: Switch) -> None:
    if not (isinstance(switch, bool | np.bool_) or (isinstance(switch, str) and switch == "auto")):
        raise ValueError(f'{name} must be True, False or "auto", not {switch!r}')


def use_of(name: str, switch: Switch, searches: bool) -> int:
    check_switch(name, switch)
    if switch != "auto":
        return _ALWAYS if switch else _NEVER
    return _IF_IT_PREDICTS if searches else _NEVER


def is_open(penalty: str | None) -> bool:
    """Whether the user has left the penalty to be chosen."""
    return isinstance(penalty, _Omitted) or penalty in (None, "auto")


def settings_for(
    rays: Survey,
    grid: Grid,
    penalty: str | None,
    weight: float | str,
    *,
    bounds: tuple[float | None, float | None] | None = None,
    reference: Reference | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    robust: bool = False,
    metric: bool = True,
    terms: Switch = "auto",
    anisotropy: Switch = "auto",
    fixed: ArrayLike | None = None,
    vertical_weight: float | None = None,
    prior: Prior | None = None,
    ceiling: float = CEILING,
) -> tuple[Settings, Prior]:
    prior = prior or prior_on(grid, reference, fixed, vertical_weight)
    least, greatest = _slowness_bounds(rays, bounds, prior, ceiling)
    weight = (
        _RULES[choice("weight", weight, _RULES)]
        if isinstance(weight, str)
        else number("weight", weight)
    )
    additions = Additions(
        choose_penalty=is_open(penalty) and weight == "auto",
        terms=use_of("terms", terms, weight == "auto"),
        anisotropy=use_of("anisotropy", anisotropy, weight == "auto"),
        reference_map=np.empty(0) if prior.slownesses is None else prior.slownesses.ravel(),
        fixed=np.array([] if prior.fixed is None else prior.fixed.ravel(), np.uint8),
        vertical_weight=prior.vertical_weight,
    )
    settings = Settings(
        penalty="tv" if is_open(penalty) else str(penalty),
        weight=weight,
        delta=optional_number("delta", delta),
        alpha=optional_number("alpha", alpha),
        robust=bool(robust),
        reference_slowness=prior.uniform_slowness,
        least_slowness=least,
        greatest_slowness=greatest,
        loose_bounds=bounds is None,
        metric=bool(metric),
        additions=additions,
    )
    return settings, prior
