"""Disparity maps as the stereo benchmarks store them, and point clouds."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._base.arrays import Floats
from .._base.files import replacing
from .._io.pictures import Picture, read_picture, write_picture

MAP_SUFFIXES = (".pfm", ".png", ".tif", ".tiff", ".npy")
_KITTI_SCALE = 256


def check_range(path: str, least: float, greatest: float) -> None:
    if Path(path).suffix.lower() == ".png" and not 0 <= least <= greatest <= 255:
        raise ValueError(f"{path}: KITTI PNG holds disparities from 0 to 255; use .pfm or .tif")


def write_map(path: str, values: Floats, source: Picture) -> None:
    """Unknown pixels, given as NaN, become each format's own mark."""
    unknown, suffix = np.isnan(values), Path(path).suffix.lower()
    if suffix == ".png":
        # Zero marks an unknown pixel, so a true zero takes the next value.
        stored = np.where(unknown, 0, np.maximum(np.rint(values * _KITTI_SCALE), 1))
        return write_picture(path, Picture(stored.astype(np.uint16)))
    marked = np.where(unknown, np.inf, values) if suffix == ".pfm" else values
    return write_picture(
        path, Picture(marked.astype(np.float32, copy=False), georeference=source.georeference)
    )


def read_truth(path: str, scale: float | None) -> Floats:
    """True disparities, NaN where unknown. Integer files mark that with zero."""
    picture = read_picture(path)
    pixels = picture.pixels[..., 0] if picture.colour else picture.pixels
    if pixels.dtype.kind == "f":
        return np.where(np.isfinite(pixels), pixels / (scale or 1), np.nan)
    if scale is None and pixels.dtype != np.uint16:
        raise ValueError(f"{path}: give the grey levels per pixel of disparity with --truth-scale")
    return np.where(pixels > 0, pixels / (scale or _KITTI_SCALE), np.nan)


def write_cloud(path: str, points: Floats, colours: Floats) -> int:
    """Binary PLY of the finite points, with colours from 0 to 1. Returns their number."""
    known = np.isfinite(points).all(axis=-1)
    vertices = np.empty(int(known.sum()), [("point", "<f4", 3), ("colour", "u1", 3)])
    vertices["point"], vertices["colour"] = points[known], np.rint(255 * colours[known])
    header = [
        *("ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"),
        *(f"property float {axis}" for axis in "xyz"),
        *(f"property uchar {colour}" for colour in ("red", "green", "blue")),
        "end_header\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(header).encode())
        file.write(vertices.tobytes())
    return len(vertices)
