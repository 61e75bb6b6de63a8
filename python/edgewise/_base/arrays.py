"""Checks and conversions for the arrays and numbers that users pass."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _core

Floats = NDArray[np.floating[Any]]
Doubles = NDArray[np.float64]
Complex = NDArray[np.complexfloating[Any, Any]]
# Real or complex.
Numbers = NDArray[Any]
Shape = tuple[int, ...]
FloatType = np.dtype[np.floating[Any]]

FLOAT32: FloatType = np.dtype(np.float32)
FLOAT64: FloatType = np.dtype(np.float64)


def core_for(dtype: FloatType) -> _core.Precision:
    return _core.float32 if dtype == FLOAT32 else _core.float64


def float_type(dtype: DTypeLike) -> FloatType:
    """The precision in which numbers of this type are handled."""
    given = np.dtype(dtype)
    return FLOAT32 if given.itemsize <= {"f": 4, "c": 8}.get(given.kind, 0) else FLOAT64


def chosen_type(dtype: DTypeLike) -> FloatType:
    """A precision that the user has asked for."""
    if np.dtype(dtype) not in (FLOAT32, FLOAT64):
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(dtype)}")
    return float_type(dtype)


def widest(dtypes: Iterable[FloatType | None]) -> FloatType | None:
    return max((d for d in dtypes if d is not None), key=lambda d: d.itemsize, default=None)


def refuse_entries(name: str, bad: NDArray[np.bool_], array: NDArray[Any], why: str = "") -> None:
    """Name the first bad entry, if there is one."""
    if not bad.any():
        return
    where = np.unravel_index(int(bad.argmax()), bad.shape)
    place = f"[{', '.join(map(str, where))}]" if where else ""
    value = "NaN" if np.isnan(array[where]) else f"{array[where]:g}".replace("inf", "infinity")
    raise ValueError(f"{name}{place} is {value}{why}")


def plain_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """A NumPy array of whatever type the values have."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries, which are not supported here")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype == object and hasattr(values, "to_numpy") and hasattr(values, "dtypes"):
        # pandas gives objects for nullable columns, and for columns of mixed types.
        table: Any = values
        types = table.dtypes.items() if array.ndim == 2 else [(table.name, table.dtype)]
        for column, dtype in types:
            if dtype.kind not in "biuf":
                raise TypeError(f"{name} must hold real numbers, but column {column!r} is {dtype}")
        return np.asarray(table.astype("Float64").to_numpy(np.float64, na_value=np.nan))
    return array


def as_floats(name: str, values: ArrayLike, dtype: FloatType | None = None) -> Floats:
    """A contiguous float array with any values. One that already fits is not copied."""
    array = plain_array(name, values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, not complex")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype} values")
    dtype = float_type(array.dtype) if dtype is None else dtype
    if array.dtype != dtype or not array.flags.c_contiguous:
        _core.require_memory(array.size * dtype.itemsize, f"a copy of {name}")
    return np.require(array, dtype, ("C", "A"))


def real_array(name: str, values: ArrayLike, dtype: FloatType | None = None) -> Floats:
    """As `as_floats`, but NaN and infinity are refused by position."""
    array = as_floats(name, values, dtype)
    if not core_for(array.dtype).all_finite(array):
        refuse_entries(name, ~np.isfinite(array), array)
    return array


def finite_array(name: str, values: ArrayLike) -> Numbers:
    """As `real_array`, but complex values stay complex."""
    array = plain_array(name, values)
    if array.dtype.kind != "c":
        return real_array(name, array)
    refuse_entries(name, ~np.isfinite(array), np.abs(array))
    return np.require(array, np.result_type(float_type(array.dtype), np.complex64), ("C", "A"))


def is_complex(array: Any) -> bool:
    return bool(array.dtype.kind == "c")


def to_pairs(array: Numbers) -> Floats:
    """The real and the imaginary part along a new first axis, as the core holds complex arrays."""
    return np.stack([array.real, array.imag])


def from_pairs(pairs: Floats, shape: Shape) -> Numbers:
    real, imaginary = pairs.reshape(2, -1)
    joined = real.astype(np.result_type(pairs.dtype, np.complex64))
    joined.imag = imaginary
    return joined.reshape(shape)


def non_negative_array(name: str, values: ArrayLike, dtype: FloatType | None = None) -> Floats:
    array = real_array(name, values, dtype)
    if array.size and array.min() < 0:
        refuse_entries(name, array < 0, array, ", but must not be negative")
    return array


def as_mask(mask: ArrayLike) -> NDArray[np.bool_]:
    array = real_array("mask", mask)
    refuse_entries("mask", (array != 0) & (array != 1), array, ", but must be true or false")
    return array.astype(bool)


def spread(name: str, array: Floats, shape: Shape, dtype: FloatType) -> Floats:
    """A parameter for an array of this shape: one number, or one for every entry."""
    size = math.prod(shape)
    if array.ndim and array.shape != shape:
        if array.size == size and 1 in (array.squeeze().ndim, sum(n > 1 for n in shape)):
            array = array.reshape(shape)
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise ValueError(f"{name} has shape {array.shape}, but must fit {shape}") from None
    return as_floats(name, array, dtype)


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """A finite number that is not negative."""
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value) or value < 0 or (positive and value == 0):
        wanted = "positive" if positive else "not negative"
        raise ValueError(f"{name} must be finite and {wanted}, not {value}")
    return float(value)


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value, positive=True)


def given_weight(weight: float | str, *, positive: bool = False) -> float | None:
    """None for ``"auto"``."""
    if not isinstance(weight, str):
        return number("weight", weight, positive=positive)
    choice("weight", weight, ("auto",))
    return None


def whole_number(name: str, value: Any, least: int = 1) -> int:
    try:
        count = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= count < 2**62:
        raise ValueError(f"{name} must be at least {least} and below 2**62, not {count}")
    return count


def choice(name: str, value: str, choices: Sequence[str]) -> int:
    """The place of a word among those allowed."""
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return choices.index(value)


def axis_index(name: str, axis: int, axes: int) -> int:
    if not -axes <= operator.index(axis) < axes:
        raise ValueError(f"{name} is {axis}, but the array has {axes} axes")
    return axis % axes


def bounds_pair(bounds: Any) -> tuple[float, float]:
    """A lower and an upper bound, infinite where they are None."""
    if bounds is not None and np.array(bounds, object).shape != (2,):
        raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}")
    lower, upper = (None, None) if bounds is None else bounds
    pair = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if not (pair[0] <= pair[1] and pair[0] < math.inf and pair[1] > -math.inf):
        raise ValueError(f"bounds must ascend, not run from {pair[0]:g} to {pair[1]:g}")
    return pair


def as_shape(shape: Any) -> Shape:
    extents = shape if np.ndim(shape) else (shape,)
    return tuple(whole_number("each extent of the shape", extent) for extent in extents)
