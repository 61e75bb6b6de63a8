"""What the calls that restore a picture hand to the core, and get back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import (
    FLOAT64,
    Floats,
    FloatType,
    as_floats,
    optional_number,
    real_array,
    refuse_entries,
)
from .._base.layout import Layout
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import Run, Start, start_from

NOISES = ("gaussian", "impulse", "poisson")


@dataclass(frozen=True)
class Penalty:
    """The core's `PenaltySettings`."""

    name: str
    delta: float | None
    alpha: float | None
    filters: tuple[Floats, ...] = ()

    @classmethod
    def of(
        cls, given: str | Sequence[ArrayLike], delta: float | None, alpha: float | None
    ) -> Penalty:
        if isinstance(given, str):
            return cls(given, optional_number("delta", delta), optional_number("alpha", alpha))
        filters = tuple(real_array(f"filter {k}", taps, FLOAT64) for k, taps in enumerate(given))
        if not filters:
            raise ValueError("the filter bank is empty")
        return cls("tv", None, None, filters)


@dataclass(frozen=True)
class Guess:
    """The core's `Guess`. Its arrays are empty for a cold start."""

    picture: Floats
    solve: Start

    @classmethod
    def of(cls, x0: Result | ArrayLike | None, layout: Layout, dtype: FloatType) -> Guess:
        picture = as_floats("x0", () if x0 is None else layout.start(x0), dtype)
        return cls(picture, start_from(x0._whole if isinstance(x0, Restoration) else None, dtype))


def restoration(run: Run, found: dict[str, Any]) -> Restoration:
    result = run.conclude(found["result"])
    whole = replace(result, x=found["unknowns"] if found["unknowns"].size else found["result"]["x"])
    return Restoration(
        **vars(result), weight=found["weight"], noise_level=found["noise_level"], _whole=whole
    )


def samples_and_gaps(
    image: ArrayLike, missing: ArrayLike | None, channel_axis: int | None
) -> tuple[Floats, NDArray[np.bool_] | None]:
    """The image, and which of its samples are missing if any may be. Only those may be NaN."""
    if missing is None and not np.ma.isMaskedArray(image):
        return real_array("image", image), None
    data, gaps = as_floats("image", np.ma.getdata(image)), np.ma.getmaskarray(np.ma.asarray(image))
    if missing is not None:
        marks = real_array("missing", missing) != 0
        if channel_axis is not None and marks.ndim == data.ndim - 1:
            marks = np.expand_dims(marks, channel_axis)
        if marks.ndim != data.ndim or any(
            m not in (1, n) for m, n in zip(marks.shape, data.shape, strict=True)
        ):
            raise ValueError(f"missing has shape {np.shape(missing)}, but the image {data.shape}")
        gaps = gaps | marks
    refuse_entries("image", ~(np.isfinite(data) | gaps), data, ", but is not marked as missing")
    return data, gaps
