"""The samples of a file, with what should survive a round trip."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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


class Tag(NamedTuple):
    """A TIFF tag, with the format's numbers for its name and its type."""

    code: int
    type: int
    value: bytes | tuple[float, ...]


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
    georeference: tuple[Tag, ...] = ()  # suits any picture on the same grid
    nodata: float | None = None  # the value of a TIFF's holes; NaN is one too
    gdal_metadata: bytes = b""  # scale, offset, units and names of the bands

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

    @property
    def unknown_samples(self) -> NDArray[np.bool_]:
        """Which of `pixels` are nodata or NaN."""
        unknown: NDArray[np.bool_] = np.isnan(self.pixels)
        if (stored := self._stored_nodata()) is not None:
            unknown |= self.pixels == stored
        return unknown

    @property
    def unknown(self) -> NDArray[np.bool_] | None:
        """The pixels with NaN in any channel or nodata in all; None if there are none."""
        unknown = self.unknown_samples
        if self.colour:
            # Pure red is a colour, even where nodata is 0.
            unknown = np.asarray(unknown.all(axis=-1) | np.isnan(self.pixels).any(axis=-1))
        return unknown if unknown.any() else None

    def _stored_nodata(self) -> Any:
        """`nodata` in the type of the pixels, or None if that cannot hold it."""
        dtype, nodata = self.pixels.dtype, self.nodata
        if nodata is None:
            return None
        if dtype.kind != "f":
            fits = np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max and nodata % 1 == 0
            return dtype.type(nodata) if fits else None
        # The end of the range is often written with too few digits, as -3.40282e+38.
        largest = float(np.finfo(dtype).max)
        if abs(abs(nodata) / largest - 1) < 2e-6:
            end = dtype.type(largest if nodata > 0 else -largest)
            if abs(nodata) > largest or (self.pixels == end).any():
                return end
        with np.errstate(over="ignore"):
            return dtype.type(nodata)

    def with_values(
        self, values: NDArray[np.floating[Any]], holes: NDArray[np.bool_] | None = None
    ) -> Picture:
        """The same picture with other values, rounded and clipped to its bit depth.

        Samples in `holes` stay as they are, and no other becomes nodata.
        """
        if values.shape != self.pixels.shape:
            raise ValueError(f"the values have shape {values.shape}, not {self.pixels.shape}")
        if self.keeps_floats:
            return replace(self, pixels=values)
        if self.pixels.dtype.kind == "f":
            pixels = values.astype(self.pixels.dtype, copy=False)
        else:
            pixels = _rounded(values, self.pixels.dtype)
        if (stored := self._stored_nodata()) is not None and (pixels == stored).any():
            pixels = np.where(pixels == stored, _beside(stored, values >= stored), pixels)
        return replace(
            self, pixels=pixels if holes is None else np.where(holes, self.pixels, pixels)
        )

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


def _beside(value: Any, above: NDArray[np.bool_]) -> NDArray[Any]:
    """The next value of the same type above or below, whichever exists."""
    kind = value.dtype.type
    if value.dtype.kind == "f":
        largest = np.finfo(kind).max
        lower, upper = np.nextafter(value, -largest), np.nextafter(value, largest)
    else:
        limits = np.iinfo(kind)
        lower, upper = kind(max(int(value) - 1, limits.min)), kind(min(int(value) + 1, limits.max))
    return np.asarray(np.where((above | (lower == value)) & (upper != value), upper, lower))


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
