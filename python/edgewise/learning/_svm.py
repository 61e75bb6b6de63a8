"""The linear support vector machine, one class against one."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats, number, real_array, refuse_entries
from .._functions import Hinge, LeastSquares
from .._imaging.restoration import arranging
from .._result import Progress, Result
from .._run import MAX_ITER, Callback
from ..solvers import PDHG

_PATIENCE = 2000


def _feature_rows(features: ArrayLike) -> Floats:
    if hasattr(features, "toarray"):
        raise TypeError("features must be a dense array; call toarray()")
    rows = real_array("features", features)
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(f"features needs one row for each sample, not shape {rows.shape}")
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Classifier:
    """What `svm` returns.

    Attributes
    ----------
    classes
        The sorted labels.
    normals, offsets, results
        One for each pair of classes, in the order of `itertools.combinations`. Where
        ``features @ normal + offset`` is positive, the pair votes for its second class.
    """

    classes: NDArray[Any]
    normals: Floats
    offsets: Floats
    results: tuple[Result, ...]

    def predict(self, features: ArrayLike) -> NDArray[Any]:
        """The class with most votes for each row. The margins break ties."""
        rows = _feature_rows(features)
        if rows.shape[1] != self.normals.shape[1]:
            raise ValueError(
                f"there are {rows.shape[1]} features, but it learned from {self.normals.shape[1]}"
            )
        first, second = np.eye(len(self.classes))[np.array(np.triu_indices(len(self.classes), 1))]
        margins = rows @ self.normals.T + self.offsets
        votes, leads = np.sign(margins) @ (second - first), margins @ (second - first)
        return np.asarray(self.classes[np.argmax(votes + np.arctan(leads) / 4, axis=1)])

    def __repr__(self) -> str:
        return f"<Classifier: {len(self.classes)} classes, {self.normals.shape[1]} features>"


def _separate(
    design: Floats,
    signs: Floats,
    weight: float,
    tol: float,
    max_iter: int,
    callback: Callback | None,
    progress: bool,
) -> Result:
    """Accelerated PDHG, and if that is slow, PDHG on whitened features."""
    asked_to_stop = False

    def hear(progress: Progress) -> bool:
        nonlocal asked_to_stop
        asked_to_stop = callback is not None and callback(progress) in (True,)
        return asked_to_stop or (
            tol > 0 and design.shape[1] <= 3000 and _PATIENCE <= progress.iteration < max_iter
        )

    objective = Hinge(signs) @ design + weight * LeastSquares()
    first = PDHG(accelerate=True).solve(
        objective, None, tol, max_iter, callback=hear, progress=progress
    )
    if first.status != "stopped" or asked_to_stop:
        return first
    wide = design.astype(np.float64)
    squares, axes = np.linalg.eigh(wide.T @ wide)
    squares = squares.clip(0) + 1e-3 * weight
    basis = axes / np.sqrt(squares)

    def arrange(x: Floats) -> Floats:
        return np.asarray(basis @ x, design.dtype)

    white = Hinge(signs) @ (wide @ basis) + LeastSquares(0, weight / squares)
    second = PDHG().solve(
        white,
        None,
        tol,
        max_iter - first.iterations,
        callback=arranging(callback, arrange),
        progress=progress,
    )
    return replace(
        second,
        x=arrange(second.x),
        iterations=first.iterations + second.iterations,
        seconds=first.seconds + second.seconds,
        _memory=(),
    )


def svm(
    features: ArrayLike,
    labels: ArrayLike,
    weight: float = 1.0,
    *,
    tol: float = 1e-3,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Classifier:
    """Minimise ``sum(hinge) + weight * sum(normal**2) / 2`` for each pair of classes.

    `weight` is one over scikit-learn's C. The offset is the normal's last entry on a constant
    feature: the root-mean-square distance of the pair's samples from their mean, on which they are
    centred. The other arguments are those of `edgewise.solve`, for each pair.
    """
    rows, given = _feature_rows(features), np.asarray(labels)
    if given.shape != rows.shape[:1]:
        raise ValueError(f"labels has shape {given.shape}, but there are {len(rows)} samples")
    if given.dtype.kind == "f":
        refuse_entries(
            "labels", real_array("labels", given) % 1 != 0, given, ", but must name a class"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    classes, kinds = np.unique(given, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"the labels must name at least 2 classes, not {len(classes)}")
    weight = number("weight", weight, positive=True)
    normals, offsets, results = [], [], []
    for first, second in itertools.combinations(range(len(classes)), 2):
        chosen = (kinds == first) | (kinds == second)
        centre = rows[chosen].mean(axis=0)
        centred = rows[chosen] - centre
        constant = float(np.sqrt(np.square(centred, dtype=np.float64).sum() / len(centred))) or 1.0
        signs = np.where(kinds[chosen] == second, 1, -1).astype(rows.dtype)
        design = np.pad(centred, ((0, 0), (0, 1)), constant_values=constant)
        result = _separate(design, signs, weight, tol, max_iter, callback, progress)
        if result.status == "stopped":
            tol, max_iter, callback = 0, 1, None
        normals.append(result.x[:-1])
        offsets.append(constant * result.x[-1] - centre @ result.x[:-1])
        results.append(result)
    return Classifier(classes, np.array(normals), np.array(offsets), tuple(results))
