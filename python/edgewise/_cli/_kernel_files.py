"""The files behind `edgewise tomo --matrix` and `--paths`."""

from __future__ import annotations

import zipfile
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Doubles
from .._io.text.lines import load_text
from .._io.text.numbers import number_rows

_BYTE_ORDER_MARKS = b"\xef\xbb", b"\xff\xfe", b"\xfe\xff"


def read_matrix(path: str) -> Any:
    """SciPy's NPZ or Matrix Market, told apart by content."""
    from scipy import io, sparse

    with Path(path).open("rb") as file:
        head = file.read(2)
    try:
        if head == b"PK":
            return sparse.load_npz(path)
        if head in _BYTE_ORDER_MARKS:
            lines = (f"{content}\n" for _, content in load_text(Path(path)).lines())
            return sparse.csr_matrix(io.mmread(BytesIO("".join(lines).encode())))
        return sparse.csr_matrix(io.mmread(path))
    except (ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: not a SciPy NPZ or Matrix Market matrix ({error})") from None


def read_times(path: str) -> tuple[Doubles, Doubles | None]:
    """A column of times, and one of errors if there is a second."""
    table = np.array([numbers for _, numbers in number_rows(path, (1, 2)) if numbers])
    return table[:, 0], table[:, 1] if table.shape[1] == 2 else None


def read_polylines(path: str, dimensions: int) -> list[list[list[float]]]:
    """One point a line, with ">" between paths."""
    paths: list[list[list[float]]] = [[]]
    for _, numbers in number_rows(path, (dimensions,)):
        if numbers is not None:
            paths[-1].append(numbers)
        elif paths[-1]:
            paths.append([])
    return paths if paths[-1] else paths[:-1]
