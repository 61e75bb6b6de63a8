"""The samples of a file, with what should survive a round trip."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray


class UnreadableError(ValueError):
    """Why a file cannot be read; `read_picture` adds its name."""


@contextlib.contextmanager
def without_log(library: str) -> Iterator[None]:
    """The libraries log damage and carry on; the readers' checks turn it into one error."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger(library)
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: NDArray[Any]
    colour: bool = False  # the last axis holds channels, alpha excluded
    alpha: NDArray[Any] | None = None
    premultiplied: bool = False  # the pixels are already scaled by alpha
    is_data: bool = False  # from NPY or text, where an integer type is no bit depth to keep
    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, down
    header: str = ""  # the lines above a column of numbers
    png_chunks: Mapping[bytes, bytes] = field(default_factory=dict)  # gamma and primaries
    imagej: Mapping[str, Any] = field(default_factory=dict)  # axes and calibration

    @property
    def channels(self) -> int:
        return int(self.pixels.shape[-1]) if self.colour else 1

    @property
    def extent(self) -> tuple[int, ...]:
        """The shape of one channel."""
        return tuple(self.pixels.shape[:-1] if self.colour else self.pixels.shape)

    @property
    def keeps_floats(self) -> bool:
        """Whether `with_values` gives floats in place of the stored integers."""
        return self.is_data and self.pixels.dtype.kind != "f"

    def with_values(self, values: NDArray[np.floating[Any]]) -> Picture:
        """The same picture with other values, rounded and clipped to its bit depth."""
        if values.shape != self.pixels.shape:
            raise ValueError(f"the values have shape {values.shape}, not {self.pixels.shape}")
        if self.keeps_floats:
            return replace(self, pixels=values)
        if self.pixels.dtype.kind == "f":
            return replace(self, pixels=values.astype(self.pixels.dtype, copy=False))
        return replace(self, pixels=_rounded(values, self.pixels.dtype))

    def samples(self) -> NDArray[Any]:
        """The pixels as files hold them: a last axis of channels, then alpha."""
        channels = self.pixels if self.colour else self.pixels[..., None]
        if self.alpha is None:
            return channels
        return np.concatenate([channels, self.alpha[..., None]], axis=-1, dtype=channels.dtype)

    def fitting_profile(self) -> bytes | None:
        """The ICC profile, unless it describes other channels, such as those of a CMYK source."""
        space = {1: b"GRAY", 3: b"RGB "}.get(self.channels)
        return self.icc_profile if self.icc_profile and self.icc_profile[16:20] == space else None


def _rounded(values: NDArray[np.floating[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    if np.isnan(values).any():
        raise ValueError(f"NaN cannot be stored as {dtype}")
    limits = np.iinfo(dtype)
    whole = np.rint(values, dtype=np.promote_types(values.dtype, np.float32))
    # The largest wide integer is not a float, so it is put in after the cast.
    above = whole >= float(limits.max)
    whole[above] = 0
    result: NDArray[Any] = np.maximum(whole, float(limits.min), out=whole).astype(dtype)
    result[above] = limits.max
    return result


def native(array: NDArray[Any]) -> NDArray[Any]:
    return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])


def from_samples(samples: NDArray[Any], has_alpha: bool, **metadata: Any) -> Picture:
    """The inverse of `Picture.samples`."""
    channels = samples[..., :-1] if has_alpha else samples
    colour = channels.shape[-1] > 1
    alpha = native(samples[..., -1]) if has_alpha else None
    return Picture(native(channels if colour else channels[..., 0]), colour, alpha, **metadata)


def upright(picture: Picture, orientation: object) -> Picture:
    """Apply an EXIF or TIFF orientation."""
    if orientation not in range(2, 9):
        return picture
    rows = len(picture.extent) - 2
    transposed = orientation in (5, 6, 7, 8)

    def turn(array: NDArray[Any]) -> NDArray[Any]:
        if transposed:
            array = array.swapaxes(rows, rows + 1)
        if orientation in (3, 4, 7, 8):
            array = np.flip(array, rows)
        if orientation in (2, 3, 6, 7):
            array = np.flip(array, rows + 1)
        return native(array)

    return replace(
        picture,
        pixels=turn(picture.pixels),
        alpha=None if picture.alpha is None else turn(picture.alpha),
        dpi=picture.dpi[::-1] if transposed and picture.dpi else picture.dpi,
    )


def look_up(indices: NDArray[Any], palette: NDArray[Any]) -> NDArray[Any]:
    """The samples of a palette picture: one channel if every colour in use is grey."""
    if indices.max() >= len(palette):
        raise UnreadableError(f"a pixel refers to colour {indices.max()} of {len(palette)}")
    tinted = (palette != palette[:, :1]).any(axis=1)
    samples: NDArray[Any] = (palette if tinted[indices].any() else palette[:, :1])[indices]
    return samples
