"""The linear support vector machine, one class against one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import (
    Floats,
    as_floats,
    core_for,
    number,
    real_array,
    refuse_entries,
)
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run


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
    normals
        One for each pair of classes, in the order of `itertools.combinations`.
    offsets
        One for each pair. Where ``features @ normal + offset`` is positive, the pair votes for its
        second class.
    results
        Each pair's solve.

    Examples
    --------
    >>> from edgewise import learning
    >>> classifier = learning.svm([[0.0], [1.0], [4.0], [5.0]], ["low", "low", "high", "high"])
    >>> classifier.classes.tolist(), classifier.normals.shape
    (['high', 'low'], (1, 1))
    >>> classifier.predict([[0.5], [6.0]]).tolist()
    ['low', 'high']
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
        dtype = np.result_type(rows, self.normals)
        normals, offsets = (
            as_floats("a plane", part, dtype) for part in (self.normals, self.offsets)
        )
        return self.classes[
            core_for(dtype).classify(
                as_floats("features", rows, dtype),
                classes=len(self.classes),
                normals=normals,
                offsets=offsets,
            )
        ]

    def __repr__(self) -> str:
        return f"<Classifier: {len(self.classes)} classes, {self.normals.shape[1]} features>"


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

    A sample's hinge is ``max(0, 1 - label * (features @ normal + offset))``, for labels of -1 and
    1.

    A pair that needs over 2,000 steps, as features of unlike sizes do, goes on in whitened
    coordinates if there are at most 3,000 features.

    Examples
    --------
    >>> from edgewise import learning
    >>> features = [[0.0, 0.0], [1.0, 0.0], [3.0, 3.0], [4.0, 3.0]]
    >>> print(learning.svm(features, [0, 0, 1, 1]).predict([[0.0, 1.0], [4.0, 4.0]]))
    [0 1]
    """
    rows, given = _feature_rows(features), np.asarray(labels)
    if given.shape != rows.shape[:1]:
        raise ValueError(f"labels has shape {given.shape}, but there are {len(rows)} samples")
    if given.dtype.kind == "f":
        refuse_entries(
            "labels", real_array("labels", given) % 1 != 0, given, ", but must name a class"
        )
    classes, kinds = np.unique(given, return_inverse=True)
    with Run((-1,), tol, max_iter, callback, progress) as run:
        normals, offsets, ends = core_for(rows.dtype).svm(
            rows, kinds, run, weight=number("weight", weight, positive=True)
        )
    stop = next((k for k, end in enumerate(ends) if end["status"] == "stopped"), len(ends))
    results = tuple(run.conclude(end, quiet=k > stop) for k, end in enumerate(ends))
    return Classifier(classes, normals.reshape(len(ends), -1), offsets, results)
