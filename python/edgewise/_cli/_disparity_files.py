"""Disparity maps and camera calibrations, as the stereo benchmarks store them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.arrays import Floats
from .._io.pictures import Picture, read_picture, write_picture
from .._io.text.cells import to_number
from .._io.text.lines import load_text

MAP_SUFFIXES = (".pfm", ".png", ".tif", ".tiff", ".npy")
_KITTI_SCALE = 256


def check_range(path: str, least: int, greatest: int) -> None:
    if Path(path).suffix.lower() == ".png" and not 0 <= least <= greatest <= 255:
        raise ValueError(f"{path}: KITTI PNG holds disparities from 0 to 255; use .pfm or .tif")


def write_map(path: str, values: Floats) -> None:
    """Unknown pixels, given as NaN, become each format's own mark."""
    unknown, suffix = np.isnan(values), Path(path).suffix.lower()
    if suffix == ".png":
        # Zero marks an unknown pixel, so a true zero takes the next value.
        stored = np.where(unknown, 0, np.maximum(np.rint(values * _KITTI_SCALE), 1))
        return write_picture(path, Picture(stored.astype(np.uint16)))
    marked = np.where(unknown, np.inf, values) if suffix == ".pfm" else values
    return write_picture(path, Picture(marked.astype(np.float32)))


def read_truth(path: str, scale: float | None) -> Floats:
    """True disparities, NaN where unknown. Integer files mark that with zero."""
    picture = read_picture(path)
    pixels = picture.pixels[..., 0] if picture.colour else picture.pixels
    if pixels.dtype.kind == "f":
        return np.where(np.isfinite(pixels), pixels / (scale or 1), np.nan)
    if scale is None and pixels.dtype != np.uint16:
        raise ValueError(f"{path}: give the grey levels per pixel of disparity with --truth-scale")
    return np.where(pixels > 0, pixels / (scale or _KITTI_SCALE), np.nan)


@dataclass(frozen=True)
class Calibration:
    """Middlebury's calib.txt: lines of name=value."""

    path: str
    entries: dict[str, tuple[int, str]]

    @classmethod
    def read(cls, path: str) -> Calibration:
        pairs = ((line, text.partition("=")) for line, text in load_text(Path(path)).lines())
        return cls(path, {name.strip().lower(): (line, value) for line, (name, _, value) in pairs})

    def number(self, name: str) -> float:
        """An entry's number; of a camera matrix the first, which is the focal length."""
        if name not in self.entries:
            raise ValueError(f"{self.path}: there is no line {name}=...")
        line, text = self.entries[name]
        word = re.split(r"[\s;#]|,\s", text.strip(" \t[\"'"))[0]
        value = to_number(word)
        if value is None or not np.isfinite(value):
            raise ValueError(f"{self.path}, line {line}: {name} is not a number: {text.strip()!r}")
        return value

    def check_size(self, rows: int, columns: int) -> None:
        for name, extent in (("width", columns), ("height", rows)):
            if name in self.entries and self.number(name) != extent:
                raise ValueError(
                    f"{self.path}: {name} is {self.number(name):g}, but the pictures' is {extent}"
                )

    def depth(self, disparity: Floats) -> Floats:
        """In the unit of the baseline."""
        parallax = disparity + (self.number("doffs") if "doffs" in self.entries else 0)
        return (
            self.number("baseline") * self.number("cam0") / np.where(parallax > 0, parallax, np.nan)
        )
