"""Globally optimal labelling with ordered labels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import (
    FLOAT32,
    Floats,
    FloatType,
    Shape,
    choice,
    core_for,
    non_negative_array,
    number,
    real_array,
    spread,
)
from .._base.files import FilePath
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run

METHODS = ("messages", "lifted")


def _edge_weights(weight: ArrayLike, axis: int, shape: Shape, dtype: FloatType) -> Floats:
    """One number, or one for the edge that follows each pixel along an axis."""
    weights = non_negative_array("weight", weight)
    if weights.shape == tuple(extent - (k == axis) for k, extent in enumerate(shape)):
        weights = np.pad(weights, [(0, int(k == axis)) for k in range(2)])
    return spread("weight", weights, shape, dtype)


def longest_jump(truncation: float) -> float:
    return np.inf if truncation == np.inf else number("truncation", truncation, positive=True)


def label(
    costs: ArrayLike,
    weight: ArrayLike | tuple[ArrayLike, ArrayLike],
    *,
    truncation: float | None = None,
    method: str = "messages",
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    comm: Any = None,
) -> Result:
    """Minimise the sum of costs and of ``weight * |label difference|`` over 4-neighbours.

    Parameters
    ----------
    costs
        Shape (rows, columns, labels).
    weight
        A number; one per pixel, for its edges down and to the right; or a tuple with the weights
        of the edges between rows and of those between columns.
    truncation
        Larger differences cost no more than this one. The problem is then not convex: the gap is
        still true, but may stall above `tol`.
    method
        ``"messages"``, or the slower ``"lifted"``, which takes no `truncation`.
    tol, max_iter, callback, progress
        As in `edgewise.solve`. From ``tol=2e-3`` up, messages take 16 bits and are much faster. If
        their gap stalls above `tol`, a convex solve starts again in floats.
    checkpoint
        As in `edgewise.solve`. It resumes only on as many ranks as wrote it.
    comm
        An mpi4py communicator. All its ranks make the same call, and each takes a strip.

    Returns
    -------
    Result
        Its ``x`` holds the labels as integers, and its ``gap`` is a true bound for them.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> costs = np.array([[[0.0, 2.0], [1.0, 0.0], [0.0, 2.0]]])  # the middle prefers label 1
    >>> ew.label(costs, weight=0.25).x.tolist()
    [[0, 1, 0]]
    >>> ew.label(costs, weight=1.0).x.tolist()  # two jumps now cost more than they save
    [[0, 0, 0]]
    """
    small_integers = (
        getattr(costs, "dtype", None) in (np.uint8, np.int8, np.uint16, np.int16) and tol >= 1e-4
    )
    volume = real_array("costs", costs, FLOAT32 if small_integers else None)
    if volume.ndim != 3:
        raise ValueError(f"costs must have shape (rows, columns, labels), not {volume.shape}")
    shape = volume.shape[:2]
    pair: Any = weight if isinstance(weight, tuple) and len(weight) == 2 else (weight, weight)
    down, right = (_edge_weights(pair[axis], axis, shape, volume.dtype) for axis in range(2))
    longest = np.inf if truncation is None else longest_jump(truncation)

    with Run(
        lambda x: x.reshape(shape).astype(np.int64), tol, max_iter, callback, progress, comm=comm
    ) as run:
        problem = volume, right, down, method, tol, *([] if truncation is None else [longest])
        run.keep_state(checkpoint, "label", *problem, by_first_check=False)
        native = core_for(volume.dtype).label(
            volume, right, down, longest, choice("method", method, METHODS), run
        )
    return run.conclude(native)
