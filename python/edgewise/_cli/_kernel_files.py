"""The files behind `edgewise tomo --matrix` and `--paths`."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Doubles
from .._io.text.cells import parse_number
from .._io.text.lines import is_comment, load_text, without_comment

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


def _rows(path: str, widths: tuple[int, ...]) -> Iterator[tuple[int, list[float] | None]]:
    """Each line's numbers, or None for a line that starts with ">". Headings are passed over."""
    text, width = load_text(Path(path)), None
    for line, content in text.lines():
        if content.lstrip().startswith(">"):
            yield line, None
            continue
        content = without_comment(content).strip().strip(",;")
        if not content or is_comment(content):
            continue
        # Where something else separates the columns, a comma is a decimal mark.
        separated = ";" in content or (re.search(r"\d\s+[-+\d]", content) and "." not in content)
        words = re.split(
            r"[\s,;]+",
            (content.replace(",", ".") if separated else content).replace('"', "").strip(),
        )
        try:
            numbers = [parse_number(word) for word in words]
        except ValueError:
            if width is None and re.match(r"(?i)err|sig|std|unc", words[0]):
                raise text.error(line, "the times must come before their errors") from None
            if width is None and not re.match(r"[-+.]?\d|.*\d\.\d", " ".join(words)):
                continue
            raise text.error(line, f"expected numbers, not {content!r}") from None
        if (
            len(numbers) not in widths
            or len(numbers) != (width or len(numbers))
            or not np.isfinite(numbers).all()
        ):
            wanted = width or " or ".join(map(str, widths))
            raise text.error(line, f"expected {wanted} finite numbers, not {content!r}")
        if re.fullmatch(r"\d+,\d+", content) and 1 in widths:
            raise text.error(line, f"{content!r} may be one number or two; use decimal points")
        width = len(numbers)
        yield line, numbers
    if width is None:
        raise ValueError(f"{path}: there are no numbers")


def read_times(path: str) -> tuple[Doubles, Doubles | None]:
    """A column of times, and one of errors if there is a second."""
    table = np.array([numbers for _, numbers in _rows(path, (1, 2)) if numbers])
    return table[:, 0], table[:, 1] if table.shape[1] == 2 else None


def read_polylines(path: str, dimensions: int) -> list[list[list[float]]]:
    """One point a line, with ">" between paths."""
    paths: list[list[list[float]]] = [[]]
    for _, numbers in _rows(path, (dimensions,)):
        if numbers is not None:
            paths[-1].append(numbers)
        elif paths[-1]:
            paths.append([])
    return paths if paths[-1] else paths[:-1]
