"""Middlebury's .flo files: a tag, the width, the height, and little-endian float32 pairs."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.files import FilePath, check_output, replacing
from .flow import checked_flow

_TAG = b"PIEH"
_UNKNOWN_FROM, _UNKNOWN = 1e9, 1e10


def read_flo(path: FilePath) -> Floats:
    """The flow in a .flo file, of shape (rows, columns, 2), with NaN where it is unknown.

    Vectors are in pixels: rightwards, then downwards.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> ew.write_flo("motion.flo", [[[1.5, -2.0], [np.nan, 0.0]]])
    >>> ew.read_flo("motion.flo").tolist()
    [[[1.5, -2.0], [nan, nan]]]
    """
    name, content = Path(path).name, Path(path).read_bytes()
    if len(content) < 12 or content[:4] not in (_TAG, _TAG[::-1]):
        raise ValueError(f"{name}: this is not a .flo file, which starts with PIEH and a size")
    order = "<" if content[:4] == _TAG else ">"
    columns, rows = struct.unpack_from(f"{order}ii", content, 4)
    if min(rows, columns) < 1 or len(content) != 12 + 8 * rows * columns:
        raise ValueError(
            f"{name}: the file is damaged or cut short: {len(content) - 12} bytes "
            f"do not hold {columns} x {rows} vectors"
        )
    flow = (
        np.frombuffer(content, f"{order}f4", offset=12).astype(np.float32).reshape(rows, columns, 2)
    )
    flow[~(np.abs(flow) <= _UNKNOWN_FROM).all(axis=-1)] = np.nan
    return flow


def write_flo(path: FilePath, flow: ArrayLike) -> None:
    """Write a flow of shape (rows, columns, 2). Vectors that are not finite are marked unknown.

    They are in pixels, and are stored as float32.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> ew.write_flo("motion.flo", np.full((4, 6, 2), 0.25))
    >>> print(ew.read_flo("motion.flo")[0, 0])
    [0.25 0.25]
    """
    vectors = checked_flow(flow)
    check_output(path, [".flo"])
    known = (np.abs(vectors) <= _UNKNOWN_FROM).all(axis=-1, keepdims=True)
    with replacing(path) as file:
        file.write(_TAG + struct.pack("<ii", *vectors.shape[1::-1]))
        file.write(np.where(known, vectors, _UNKNOWN).astype("<f4").tobytes())
