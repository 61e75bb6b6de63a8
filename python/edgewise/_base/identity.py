"""What identifies a problem in a checkpoint."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Doubles

Description = tuple[Any, ...]


def _parts(item: Any) -> list[Any]:
    if isinstance(item, dict):
        return sorted(item.items())
    if isinstance(item, list | tuple):
        return list(item)
    if hasattr(item, "_describe"):
        return [type(item).__name__, *item._describe()]
    if dataclasses.is_dataclass(item):
        return sorted(vars(item).items())
    rows = item.tocsr()
    return [rows.shape, rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)]


def _feed(digest: Any, whole: Any) -> None:
    # Expressions can be deeper than Python's stack.
    waiting = [whole]
    while waiting:
        item = waiting.pop()
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype.str}{item.shape}".encode())
            digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8))
        elif item is None or isinstance(item, str | int | float | np.generic | np.dtype):
            digest.update(f"{item!s};".encode())
        else:
            parts = _parts(item)
            waiting += [*reversed(parts), len(parts)]


def identity(*inputs: Any) -> str:
    """A hash of plain data, and of what objects declare in `_describe`.

    Checkpoints carry it, so it must not change between releases.
    """
    digest = hashlib.sha256()
    _feed(digest, inputs)
    return digest.hexdigest()


def action_of(code: Callable[[Doubles], ArrayLike], size: int, least: float = -1.0) -> Doubles:
    """What the user's code makes of a fixed probe, with entries from `least` to 1.

    It is summed up and cut to ten digits, so that the order of the code's own sums does not show.
    """
    fixed = np.random.RandomState(0)  # unlike a Generator, it draws the same in every NumPy
    answer = np.ravel(code(fixed.uniform(least, 1, size))).astype(np.float64)
    sums = np.bincount(np.arange(answer.size) % 16, answer * fixed.uniform(1, 2, answer.size))
    exponent = np.frexp(np.abs(sums).max(initial=0))[1]
    return np.append(np.rint(np.ldexp(sums, 34 - exponent)) + 0.0, exponent)
