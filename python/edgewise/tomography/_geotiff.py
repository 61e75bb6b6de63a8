"""Maps for a GIS: a band for each period, with no data where no ray passes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from .._base.arrays import Doubles
from ._map import Map
from ._raster import raster_of

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA = (
    33550,
    33922,
    34735,
    42112,
    42113,
)
# A header, and then keys for: angles as coordinates, pixels as areas, EPSG 4326.
_WGS84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def write_geotiff(
    file: BinaryIO, models: Mapping[Any, Map], uncertainties: Mapping[Any, Doubles | None]
) -> None:
    import tifffile

    grid = next(iter(models.values())).grid
    raster = raster_of(grid)
    bands = {}
    velocities = {period: model.velocity for period, model in models.items()}
    for name, arrays in (("velocity", velocities), ("uncertainty", uncertainties)):
        for period, values in arrays.items():
            if values is not None:
                title = name if period is None else f"{name} at {period:g}"
                bands[title] = raster.of(np.where(models[period].covered, values, np.nan))[::-1]
    (south, north), (west, east) = raster.bounds
    rows, columns = raster.cells.shape
    titles = "".join(
        f'<Item name="DESCRIPTION" sample="{k}" role="description">{title}</Item>'
        for k, title in enumerate(bands)
    )
    tags: list[Any] = [
        (_PIXEL_SCALE, "d", 3, ((east - west) / columns, (north - south) / rows, 0), True),
        (_TIE_POINT, "d", 6, (0, 0, 0, west, north, 0), True),
        (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{titles}</GDALMetadata>", True),
        (_GDAL_NODATA, "s", 0, "nan", True),
    ]
    if grid.geographic:
        tags.append((_GEO_KEYS, "H", len(_WGS84), _WGS84, True))
    pixels = np.stack(list(bands.values())).astype(np.float32)
    tifffile.imwrite(
        file,
        pixels if len(bands) > 1 else pixels[0],
        photometric="minisblack",
        planarconfig="separate" if len(bands) > 1 else None,
        compression="zlib",
        extratags=tags,
        metadata=None,
    )
