"""Choosing a writer by suffix, and refusing one that would lose something."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._base.files import FilePath, check_output, replacing
from .column import TEXT_SUFFIXES, write_column
from .netpbm import write_pfm
from .npy import write_npy
from .picture import Picture
from .pillow import write_jpeg
from .png import write_png
from .tiff import write_tiff


@dataclass(frozen=True)
class _Format:
    name: str
    suffixes: tuple[str, ...]
    write: Callable[[BinaryIO, Picture], None]
    axes: range = range(2, 3)  # of one channel
    types: str | None = None  # NumPy's letters for them; None for all
    channels: tuple[int, ...] | None = (1, 3)
    alpha: bool = False
    premultiplied: bool = False
    longest_side: int = 2**63

    def cannot_hold(self, picture: Picture, dtype: np.dtype[Any]) -> str | None:
        if len(picture.extent) not in self.axes:
            kind = {1: "a signal", 2: "a picture"}.get(len(picture.extent), "a stack")
            return f"{kind} of shape {picture.pixels.shape}"
        if self.types is not None and dtype.char not in self.types:
            return f"{dtype.name} values"
        if self.channels is not None and picture.channels not in self.channels:
            return f"{picture.channels} channels"
        if _is_translucent(picture):
            if not self.alpha:
                return "transparency"
            if picture.premultiplied and not self.premultiplied:
                return "premultiplied transparency"
        if max(picture.extent, default=0) > self.longest_side:
            return f"more than {self.longest_side} pixels a side"
        return None


_FORMATS = (
    _Format("PNG", (".png",), write_png, types="BH", alpha=True),
    _Format("JPEG", (".jpg", ".jpeg"), write_jpeg, types="B", longest_side=65500),
    _Format(
        "TIFF",
        (".tif", ".tiff"),
        write_tiff,
        axes=range(2, 65),
        types="bBhHiIlLqQefd",
        channels=None,
        alpha=True,
        premultiplied=True,
    ),
    _Format("PFM", (".pfm",), write_pfm, types="bBhHef"),
    _Format("NPY", (".npy",), write_npy, axes=range(65), channels=None),
    _Format("text", TEXT_SUFFIXES, write_column, axes=range(1, 2), channels=(1,)),
)
_BY_SUFFIX = {suffix: format_ for format_ in _FORMATS for suffix in format_.suffixes}
PICTURE_SUFFIXES = tuple(_BY_SUFFIX)


def _is_translucent(picture: Picture) -> bool:
    alpha = picture.alpha
    if alpha is None:
        return False
    return bool((alpha != (np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1)).any())


def _format_for(path: FilePath, picture: Picture, dtype: np.dtype[Any]) -> _Format:
    chosen = _BY_SUFFIX[check_output(path, PICTURE_SUFFIXES)]
    if picture.pixels.size == 0:
        raise ValueError(f"{Path(path)}: there are no values to write")
    if lost := chosen.cannot_hold(picture, dtype):
        able = [f.suffixes[0] for f in _FORMATS if not f.cannot_hold(picture, dtype)]
        advice = f"; use {' or '.join(able)}" if able else ""
        raise ValueError(f"{Path(path)}: {chosen.name} cannot hold {lost}{advice}")
    return chosen


def check_picture_output(path: FilePath, picture: Picture) -> None:
    """Refuse a path that could not take `picture.with_values(...)`, before any work is done."""
    dtype = np.dtype(np.float64) if picture.keeps_floats else picture.pixels.dtype
    _format_for(path, picture, dtype)


def write_picture(path: FilePath, picture: Picture) -> None:
    """Write in the format that the suffix names. The file appears whole or not at all."""
    chosen = _format_for(path, picture, picture.pixels.dtype)
    with replacing(path) as file:
        chosen.write(file, picture if chosen.alpha else replace(picture, alpha=None))
