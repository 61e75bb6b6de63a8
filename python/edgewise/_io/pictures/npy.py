"""NumPy's own format."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._core import require_memory
from .picture import Picture, UnreadableError, native


def read_npy(path: Path, kinds: str = "biuf") -> Picture:
    with path.open("rb") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in kinds:
            held = "pickled objects" if dtype.hasobject else f"{dtype.name} values"
            raise UnreadableError(
                f"the array holds {held}, but {'' if 'c' in kinds else 'real '}numbers are needed"
            )
        size = math.prod(shape) * dtype.itemsize
        if size == 0:
            raise UnreadableError(f"the array is empty, of shape {shape}")
        if file.tell() + size > path.stat().st_size:
            raise UnreadableError(f"the file is cut short: it is too small for shape {shape}")
        require_memory(size, f"reading {path.name}")
        file.seek(0)
        return Picture(native(np.load(file, allow_pickle=False)), is_data=True)


def write_npy(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.pixels, allow_pickle=False)
