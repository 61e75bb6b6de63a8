"""Compressed TIFF strips and tiles.

tifffile needs a large compiled package for LZW and the floating-point predictor, and Pillow knows
few sample types. So Pillow expands each segment as plain bytes, and NumPy gives them their type.
"""

from __future__ import annotations

import io
import itertools
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .pillow import opened

_DEFLATE = (8, 32946)
_BYTE_CODES = (5, *_DEFLATE, 32773, 34925, 50000)  # also LZW, PackBits, LZMA, Zstandard
_NO_PREDICTOR, _DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3


def is_byte_coded(page: Any) -> bool:
    return (
        page.compression in _BYTE_CODES
        and page.bitspersample in (8, 16, 32, 64)
        and page.predictor in (_NO_PREDICTOR, _DIFFERENCES, _FLOAT_DIFFERENCES)
        and page.fillorder == 1
        and page.tiledepth == 1
    )


def decode_page(page: Any) -> NDArray[Any]:
    """An array of shape (planes, depth, rows, columns, interleaved samples)."""
    key, file = page.keyframe, page.parent.filehandle
    planes, depth, height, width, count = key.shaped
    rows, columns = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, width)
    dtype = key.dtype.newbyteorder(page.parent.byteorder)
    result = np.zeros(key.shaped, key.dtype)
    corners = itertools.product(
        range(planes), range(depth), range(0, height, rows), range(0, width, columns)
    )
    for corner, start, size in zip(corners, page.dataoffsets, page.databytecounts, strict=True):
        if size == 0:
            continue  # a sparse file leaves out what is all zero
        plane, layer, top, left = corner
        target = result[plane, layer, top : top + rows, left : left + columns]
        file.seek(start)
        row_size = columns * count * dtype.itemsize
        plain = _expand(file.read(size), key.compression, len(target), row_size)
        target[...] = _typed(plain, dtype, count, key.predictor)[:, : target.shape[1]]
    return result


def _expand(segment: bytes, compression: int, rows: int, row_size: int) -> NDArray[Any]:
    if compression in _DEFLATE:
        plain = zlib.decompress(segment)
        return np.frombuffer(plain, np.uint8, rows * row_size).reshape(rows, row_size)
    # Width, height, bits, compression, black is zero, and the one strip's start, rows and size.
    tags = {256: row_size, 257: rows, 258: 8, 259: compression, 262: 1}
    tags |= {273: 8, 278: rows, 279: len(segment)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    head = struct.pack("<2sHI", b"II", 42, 8 + len(segment))
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    with opened(io.BytesIO(head + segment + directory)) as image:
        return np.asarray(image)


def _typed(plain: NDArray[Any], dtype: np.dtype[Any], count: int, predictor: int) -> NDArray[Any]:
    rows, size = len(plain), dtype.itemsize
    if predictor == _FLOAT_DIFFERENCES:
        # A row holds the top byte of every sample, then the next byte, and so on.
        sums = plain.reshape(rows, -1, count).cumsum(axis=1, dtype=np.uint8)
        plain = np.ascontiguousarray(sums.reshape(rows, size, -1).swapaxes(1, 2))
        dtype = dtype.newbyteorder(">")
    elif predictor == _DIFFERENCES:
        steps = plain.view(f"{dtype.byteorder}u{size}").reshape(rows, -1, count)
        plain = steps.cumsum(axis=1, dtype=f"u{size}")
        dtype = dtype.newbyteorder("=")
    return plain.view(dtype).reshape(rows, -1, count)
