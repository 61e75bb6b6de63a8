"""The tags that place a TIFF on the ground, and GDAL's for nodata and the meaning of values."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .picture import Picture, Tag, UnreadableError

# Pixel scale, tie points, transformation, the keys with their numbers and texts, and RPCs.
_GEOREFERENCE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_ASCII = 2
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')


def _text(tag: Any) -> bytes:
    """As stored: the keys point into the text, and tifffile strips and decodes it."""
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    return bytes(file.read(tag.count)).rstrip(b"\0")


def read_georeference(page: Any) -> tuple[Tag, ...]:
    tags = (page.tags[code] for code in _GEOREFERENCE if code in page.tags)
    return tuple(
        Tag(
            tag.code,
            int(tag.dtype),
            _text(tag) if tag.dtype == _ASCII else tuple(np.ravel(tag.value).tolist()),
        )
        for tag in tags
    )


def read_nodata(page: Any) -> float | None:
    if _GDAL_NODATA not in page.tags:
        return None
    text = _text(page.tags[_GDAL_NODATA]).decode("latin-1").strip()
    try:
        # A float would round the ends of 64-bit integers.
        return int(text) if text.lstrip("-").isdecimal() else float(text.replace(",", "."))
    except ValueError:
        raise UnreadableError(f"its nodata value is {text!r}, which is not a number") from None


def with_gdal_tags(picture: Picture, page: Any, nodata: float | None) -> Picture:
    if nodata is None and picture.pixels.dtype.kind == "f" and np.isnan(picture.pixels).any():
        nodata = math.nan
    # The statistics would be wrong for any result.
    metadata = _text(page.tags[_GDAL_METADATA]) if _GDAL_METADATA in page.tags else b""
    return replace(picture, nodata=nodata, gdal_metadata=_STATISTICS.sub(b"", metadata))


def tags_to_write(picture: Picture) -> list[tuple[Any, ...]]:
    """In the form of tifffile's `extratags`."""
    tags, nodata = list(picture.georeference), picture.nodata
    if nodata is None and tags and picture.pixels.dtype.kind == "f":
        nodata = math.nan
    if nodata is not None:
        tags.append(Tag(_GDAL_NODATA, _ASCII, str(nodata).encode()))
    if picture.gdal_metadata:
        tags.append(Tag(_GDAL_METADATA, _ASCII, picture.gdal_metadata))
    return [(tag.code, tag.type, len(tag.value), tag.value, True) for tag in tags]
