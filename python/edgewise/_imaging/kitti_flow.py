"""KITTI's flow files: 16-bit PNGs of 32768 + 64 x the flow, with blue marking known vectors."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.files import FilePath, check_output
from .._io.pictures import Picture, read_picture, write_picture
from .flow import checked_flow

_REST, _STEPS_PER_PIXEL = 32768, 64


def read_kitti_flow(path: FilePath) -> Floats:
    """The flow in a KITTI PNG, of shape (rows, columns, 2), with NaN where it is unknown.

    Vectors are in pixels: rightwards, then downwards.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> ew.write_kitti_flow("motion.png", [[[1.5, -2.0], [np.nan, 0.0]]])
    >>> ew.read_kitti_flow("motion.png").tolist()
    [[[1.5, -2.0], [nan, nan]]]
    """
    pixels = read_picture(path).pixels
    if pixels.dtype != np.uint16 or pixels.shape[2:] != (3,):
        raise ValueError(
            f"{Path(path).name}: this is not a KITTI flow, which has three channels of 16 bits"
        )
    flow = (pixels[..., :2].astype(np.float32) - _REST) / _STEPS_PER_PIXEL
    flow[pixels[..., 2] == 0] = np.nan
    return flow


def write_kitti_flow(path: FilePath, flow: ArrayLike) -> None:
    """Write a flow of shape (rows, columns, 2). Vectors that are not finite are marked unknown.

    They are in pixels, less than 512 each way, and are rounded to 1/64 of a pixel.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> ew.write_kitti_flow("motion.png", np.full((4, 6, 2), 0.26))
    >>> print(ew.read_kitti_flow("motion.png")[0, 0] * 64)
    [17. 17.]
    """
    vectors = checked_flow(flow)
    check_output(path, [".png"])
    known = np.isfinite(vectors).all(axis=-1, keepdims=True)
    steps = np.rint(np.where(known, vectors, 0).astype(float) * _STEPS_PER_PIXEL) + _REST
    if steps.min() < 0 or steps.max() >= 2 * _REST:
        raise ValueError(
            f"{Path(path)}: a KITTI flow holds less than 512 pixels each way; use .flo"
        )
    write_picture(path, Picture(np.dstack([steps, known]).astype(np.uint16), colour=True))
