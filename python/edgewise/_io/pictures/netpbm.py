"""PFM, and the deep PGM and PPM files that Pillow would rescale or cut to 8 bits."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._core import require_memory
from .picture import Picture, UnreadableError, from_samples

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"P([fF2356])%b(\d+)%b(\d+)%b([-+.\deE]+)\s" % (_GAP, _GAP, _GAP))


def is_deep_netpbm(head: bytes) -> bool:
    match = _HEADER.match(head)
    return match is not None and (match[1] in b"fF" or (match[4].isdigit() and int(match[4]) > 255))


def read_netpbm(path: Path) -> Picture:
    require_memory(3 * path.stat().st_size, f"reading {path.name}")
    data = path.read_bytes()
    match = _HEADER.match(data)
    if match is None or not int(match[2]) * int(match[3]) * float(match[4]):
        raise UnreadableError("the header gives a size or scale of zero")
    kind, start = match[1], match.end()
    shape = (int(match[3]), int(match[2]), 3 if kind in b"F36" else 1)
    count = math.prod(shape)
    samples: NDArray[Any]
    if kind in b"23":
        require_memory(48 * count, f"reading {path.name}")
        words = re.sub(rb"#[^\r\n]*", b"", data[start:]).split()
        samples = np.array([int(word) for word in words[:count]], np.uint16)
    else:
        dtype = np.dtype(">u2" if kind in b"56" else "<f4" if float(match[4]) < 0 else ">f4")
        size = count * dtype.itemsize
        # Only the length tells a header that ends in CR LF from a first byte that is LF.
        if data[start - 1 : start + 1] == b"\r\n" and len(data) > start + size:
            start += 1
        samples = np.frombuffer(data, dtype, min(len(data) - start, size) // dtype.itemsize, start)
    if samples.size < count:
        raise UnreadableError(f"the file is cut short: it has {samples.size} of {count} values")
    samples = samples.reshape(shape)
    return from_samples(samples[::-1] if kind in b"fF" else samples, has_alpha=False)


def write_pfm(file: BinaryIO, picture: Picture) -> None:
    height, width = picture.extent
    file.write(f"{'PF' if picture.channels == 3 else 'Pf'}\n{width} {height}\n-1.0\n".encode())
    file.write(np.ascontiguousarray(picture.pixels[::-1], "<f4").data)
