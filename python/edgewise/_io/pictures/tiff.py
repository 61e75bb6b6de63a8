"""TIFF pictures and stacks."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._core import require_memory
from .geotiff import read_georeference, read_nodata, tags_to_write, with_gdal_tags
from .picture import Picture, UnreadableError, from_samples, look_up, upright, without_log
from .pillow import read_with_pillow

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_UNSPECIFIED, _PREMULTIPLIED, _ALPHA = range(3)
_ICC_PROFILE = 34675
_UNITS_AN_INCH = {2: 1.0, 3: 2.54}
_IMAGEJ_KEPT = ("spacing", "unit", "finterval", "fps", "mode")


def read_tiff(path: Path, palette_indices: bool) -> Picture:
    import tifffile

    with without_log("tifffile"), tifffile.TiffFile(path) as tiff:
        pages = _pages(tiff)
        first = pages[0]
        georeference, nodata = read_georeference(first), read_nodata(first)
        orientation = first.tags.valueof("Orientation", 1)
        # Pillow converts other colour spaces, and scales odd depths.
        if (
            first.photometric > _PALETTE
            or first.bitspersample not in (1, 8, 16, 32, 64)
            or first.compression not in tifffile.TIFF.DECOMPRESSORS
        ):
            if first.bitspersample > 8 and first.samplesperpixel > 1:
                raise UnreadableError("at this bit depth only grey or RGB is read")
            picture = read_with_pillow(path, palette_indices, [page.index for page in pages])
            # Pillow turns the picture, and the georeference would no longer fit.
            picture = replace(picture, georeference=georeference if orientation == 1 else ())
            return with_gdal_tags(picture, first, nodata if first.bitspersample >= 8 else None)

        samples = _samples(tiff, pages, path.name)
        if first.bitspersample == 1:
            samples = samples * np.uint8(1 if first.photometric == _PALETTE else 255)
        extras = list(first.extrasamples)
        has_alpha = bool(extras) and extras[-1] != _UNSPECIFIED
        # ImageJ's palettes only tint measured values for display.
        if first.photometric == _PALETTE and not (palette_indices or tiff.is_imagej):
            palette = first.colormap.T
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
            indices, others = samples[..., 0], samples[..., 1:]
            if not has_alpha and (indices == nodata).any():
                others, has_alpha = np.uint8(255) * (indices != nodata)[..., None], True
            # An index means nothing among colours.
            samples, nodata = np.concatenate([look_up(indices, palette), others], -1), None
        elif first.photometric == _WHITE_IS_ZERO and samples.dtype.kind == "u":
            samples[..., 0] = ~samples[..., 0]
            nodata = None if nodata is None else np.iinfo(samples.dtype).max - nodata
        picture = from_samples(
            samples,
            has_alpha,
            premultiplied=extras[-1:] == [_PREMULTIPLIED],
            georeference=georeference,
            icc_profile=first.tags.valueof(_ICC_PROFILE),
        )
        picture = with_gdal_tags(_calibrated(picture, tiff, first), first, nodata)
        # A georeference counts rows and columns as they are stored.
        return picture if georeference else upright(picture, orientation)


def _pages(tiff: Any) -> list[Any]:
    """The pages without thumbnails, once they are known to be whole and alike."""
    pages = list(tiff.pages)
    file = tiff.filehandle
    if pages:
        file.seek(tiff.pages.next_page_offset)
    ends = (
        start + size
        for page in pages
        for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)
    )
    offset_size = tiff.tiff.offsetsize
    if not pages or file.read(offset_size) != bytes(offset_size) or max(ends) > file.size:
        raise UnreadableError("the file is damaged or cut short")
    pages = [page for page in pages if not page.keyframe.is_reduced] or pages
    for page in pages:
        if (page.shape, page.dtype) != (pages[0].shape, pages[0].dtype):
            raise UnreadableError(
                f"the pages differ: page {page.index + 1} is {page.shape} {page.dtype}, "
                f"but the first is {pages[0].shape} {pages[0].dtype}"
            )
    return pages


def _samples(tiff: Any, pages: list[Any], name: str) -> NDArray[Any]:
    """An array of shape (..., rows, columns, samples)."""
    first = pages[0]
    planes, depth, height, width, interleaved = first.shaped
    series = tiff.series[0]
    # ImageJ lists only the first page of a very large stack.
    unlisted = len(pages) == 1 and series.size > first.size
    count = series.size // first.size if unlisted else len(pages)
    if count < (tiff.imagej_metadata or {}).get("images", 1) // planes // interleaved:
        raise UnreadableError("the stack is cut short")
    require_memory((2 * count + 2) * first.nbytes, f"reading {name}")
    stack: NDArray[Any]
    if unlisted:
        stack = series.asarray().reshape(count, *first.shaped)
    else:
        stack = np.empty((count, *first.shaped), first.dtype)
        for k, page in enumerate(pages):
            stack[k] = page.asarray().reshape(first.shaped)
    # A hyperstack keeps its axes, so that times and channels are not taken for depth.
    leading = series.shape[: series.axes.index("Y")] if "Y" in series.axes else ()
    leading = tuple(n for n, axis in zip(leading, series.axes, strict=False) if axis != "S")
    if math.prod(leading) != count * depth:
        leading = (count * depth,) if count * depth > 1 else ()
    return np.moveaxis(stack, 1, -1).reshape(*leading, height, width, planes * interleaved)


def _calibrated(picture: Picture, tiff: Any, page: Any) -> Picture:
    fractions = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
    resolution = [top / bottom for top, bottom in fractions if top and bottom]
    if len(resolution) == 2 and (unit := _UNITS_AN_INCH.get(page.resolutionunit)):
        picture = replace(picture, dpi=(resolution[0] * unit, resolution[1] * unit))
    if not tiff.is_imagej:
        return picture
    imagej = {key: value for key, value in tiff.imagej_metadata.items() if key in _IMAGEJ_KEPT}
    imagej["axes"] = tiff.series[0].axes
    if len(resolution) == 2 and picture.dpi is None:
        imagej["resolution"] = tuple(resolution)
    return replace(picture, imagej=imagej)


def _suits_imagej(picture: Picture) -> bool:
    axes = picture.imagej.get("axes", "")
    types = "B" if picture.colour else "BHhf"
    return (
        len(axes) == picture.pixels.ndim
        and axes == "".join(axis for axis in "TZCYXS" if axis in axes)
        and picture.pixels.dtype.char in types
        and picture.channels in (1, 3)
        and picture.alpha is None
    )


def write_tiff(file: BinaryIO, picture: Picture) -> None:
    import tifffile

    samples = picture.samples()
    is_rgb = picture.channels == 3
    options: dict[str, Any] = {"photometric": _RGB if is_rgb else _BLACK_IS_ZERO}
    if samples.shape[-1] == 1:
        samples = samples[..., 0]
    else:
        extras = [_UNSPECIFIED] * (0 if is_rgb else picture.channels - 1)
        if picture.alpha is not None:
            extras.append(_PREMULTIPLIED if picture.premultiplied else _ALPHA)
        options |= {"planarconfig": "contig", "extrasamples": extras or None}
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    if _suits_imagej(picture):
        metadata = dict(picture.imagej)
        resolution = metadata.pop("resolution", picture.dpi)
        options |= {"imagej": True, "metadata": metadata, "resolution": resolution}
    tags = tags_to_write(picture)
    if profile := picture.fitting_profile():
        tags.append((_ICC_PROFILE, 7, len(profile), profile, True))
    tifffile.imwrite(file, samples, extratags=tags, **options)
