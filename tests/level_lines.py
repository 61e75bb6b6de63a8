"""Level lines as sums of short oriented segments between the pixels' corners, as matrices.

The discretisation is that of Chambolle and Pock (2016), section 7.11. Places are (row, column).
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

REACHES = {4: 1.0, 8: 1.5, 16: 2.5, 32: 3.7}
Shape = tuple[int, ...]
Step = tuple[int, int]


def steps_for(directions: int) -> list[Step]:
    """The shortest whole step in each direction, in the order of their angles."""
    steps = itertools.product(range(-3, 4), repeat=2)
    kept = [
        (a, b) for a, b in steps if math.gcd(a, b) == 1 and math.hypot(a, b) <= REACHES[directions]
    ]
    return sorted(kept, key=lambda step: math.atan2(*step))


def _crossings(step: Step) -> dict[tuple[int, int, int], float]:
    """What a segment from a corner adds to the forward differences, by axis and offset.

    Each difference takes it with a hat function across its edge. That is linear on each of these
    pieces, so their midpoints integrate it exactly.
    """
    pieces = max(abs(step[0]), 1) * max(abs(step[1]), 1)
    shares: dict[tuple[int, int, int], float] = defaultdict(float)
    for piece, axis in itertools.product(range(pieces), (0, 1)):
        across, along = ((piece + 0.5) / pieces * step[k] for k in (axis, 1 - axis))
        for edge, hat in (math.floor(across), 1 - across % 1), (math.floor(across) + 1, across % 1):
            offset = (edge - 1, math.floor(along))[:: 1 - 2 * axis]
            shares[axis, offset[0], offset[1]] += hat * (1 - 2 * axis) * step[1 - axis] / pieces
    return {place: share for place, share in shares.items() if share}


def _shift(rows: int, columns: int, offset: int) -> Any:
    return sparse.eye(rows, columns, -offset, format="csr")


class Segments:
    """The matrices of all segments within a picture; each has a column per segment.

    Attributes
    ----------
    differences
        The forward differences that they make up, laid out as by `Gradient`.
    ends
        For each direction and inner corner, the segments that end there less those that begin.
    turns
        Moves such ends on to the next direction, with a column for each of them.
    lengths, angles
        Of each segment and each turn.
    """

    def __init__(self, shape: Shape, directions: int) -> None:
        steps = steps_for(directions)
        differences, ends, lengths = [], [], []
        for step in steps:
            counts = [max(n + 1 - abs(s), 0) for n, s in zip(shape, step, strict=True)]
            firsts = [max(-s, 0) for s in step]

            def placed(
                sizes: list[int], *offsets: int, counts: Any = counts, firsts: Any = firsts
            ) -> Any:
                return sparse.kron(
                    *(_shift(sizes[k], counts[k], firsts[k] + offsets[k]) for k in (0, 1))
                )

            by_axis = [0 * placed(list(shape), 0, 0)] * 2
            for (axis, down, across), share in _crossings(step).items():
                by_axis[axis] = by_axis[axis] + share * placed(list(shape), down, across)
            differences.append(sparse.vstack(by_axis))
            inner = [n - 1 for n in shape]
            ends.append(placed(inner, step[0] - 1, step[1] - 1) - placed(inner, -1, -1))
            lengths.append(np.full(math.prod(counts), math.hypot(*step)))
        inside = np.ones((2, *shape))
        inside[0, -1] = inside[1, :, -1] = 0
        self.differences = sparse.diags(inside.ravel()) @ sparse.hstack(differences)
        self.ends = sparse.block_diag([sparse.csr_array(block) for block in ends])
        self.lengths = np.concatenate(lengths)
        corners = self.ends.shape[0] // directions
        onwards = np.roll(np.eye(directions), 1, axis=0) - np.eye(directions)
        self.turns = sparse.kron(sparse.csr_array(onwards), sparse.eye(corners))
        angles = np.array([math.atan2(*step) for step in steps])
        self.angles = np.repeat(np.diff(angles, append=angles[0] + 2 * np.pi), corners)
