"""PNG at full depth, with the chunks that say what its values mean."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._core import require_memory
from .picture import Picture, UnreadableError, from_samples, look_up, upright, without_log
from .pillow import ORIENTATION, opened

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_PALETTE = 3
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by samples a pixel
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_INCH = 0.0254
_UP_FILTER = 2
_BLOCK = 1 << 22  # bytes compressed at a time, so that Ctrl-C is answered


def read_png(path: Path, palette_indices: bool) -> Picture:
    import imagecodecs

    require_memory(2 * path.stat().st_size, f"reading {path.name}")
    data = path.read_bytes()
    chunks = _chunks(data)
    width, height, depth, kind, *_ = _HEADER.unpack(chunks[b"IHDR"])
    if int.from_bytes(chunks.get(b"acTL", b"")[:4], "big") > 1:
        raise UnreadableError("this PNG is animated; save its frames as a TIFF stack")
    require_memory(width * height * 12 * max(depth // 8, 1), f"reading {path.name}")
    with without_log("imagecodecs"):
        samples = np.atleast_3d(imagecodecs.png_decode(data))
    if kind == _PALETTE:
        # That has checked the data, but hides the indices and whether all colours are grey.
        with opened(path) as image:
            indices = np.asarray(image)
        palette = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        samples = (
            indices[..., None]
            if palette_indices
            else np.dstack([look_up(indices, palette), samples[..., 3:]])
        )
    picture = from_samples(samples, samples.shape[-1] in (2, 4), **_metadata(chunks))
    return upright(picture, _orientation(chunks.get(b"eXIf")))


def _chunks(data: bytes) -> dict[bytes, bytes]:
    """The first chunk of each name, once all are known to be whole."""
    parts: dict[bytes, memoryview] = {}
    view, start = memoryview(data), len(SIGNATURE)
    while b"IEND" not in parts:
        end = start + 8 + int.from_bytes(view[start : start + 4], "big")
        if end + 4 > len(data):
            raise UnreadableError("the file is cut short")
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(view[end : end + 4], "big"):
            raise UnreadableError(f"the file is damaged (wrong checksum at byte {end})")
        parts.setdefault(data[start + 4 : start + 8], view[start + 8 : end])
        start = end + 4
    if b"IHDR" not in parts or b"IDAT" not in parts:
        raise UnreadableError("the file holds no pixels")
    return {name: bytes(content) for name, content in parts.items() if name != b"IDAT"}


def _metadata(chunks: dict[bytes, bytes]) -> dict[str, Any]:
    metadata: dict[str, Any] = {"png_chunks": {n: chunks[n] for n in _KEPT if n in chunks}}
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        metadata["icc_profile"] = zlib.decompressobj().decompress(packed, 1 << 26)
    if b"pHYs" in chunks:
        across, down, in_metres = struct.unpack(">IIB", chunks[b"pHYs"][:9])
        if in_metres and across and down:
            metadata["dpi"] = (across * _INCH, down * _INCH)
    return metadata


def _orientation(block: bytes | None) -> object:
    from PIL import Image

    exif = Image.Exif()
    try:
        exif.load(block or b"")
    except (SyntaxError, struct.error):
        return None  # viewers, too, show such a picture as it is stored
    return exif.get(ORIENTATION)


def write_png(file: BinaryIO, picture: Picture) -> None:
    def put(name: bytes, content: bytes) -> None:
        checksum = zlib.crc32(content, zlib.crc32(name))
        file.writelines([struct.pack(">I", len(content)), name, content])
        file.write(struct.pack(">I", checksum))

    samples = picture.samples()
    height, width, count = samples.shape
    file.write(SIGNATURE)
    put(b"IHDR", _HEADER.pack(width, height, 8 * samples.itemsize, _COLOUR_TYPES[count], 0, 0, 0))
    for name, content in picture.png_chunks.items():
        put(name, content)
    if profile := picture.fitting_profile():
        put(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))
    if picture.dpi and max(picture.dpi) / _INCH < 2**31:
        put(b"pHYs", struct.pack(">IIB", *(round(dots / _INCH) for dots in picture.dpi), 1))

    stored = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    rows = stored.reshape(height, -1).view(np.uint8)
    compressor = zlib.compressobj(4)
    above = np.zeros_like(rows[:1])
    step = max(_BLOCK // rows.shape[1], 1)
    for start in range(0, height, step):
        block = rows[start : start + step]
        filtered = np.insert(np.diff(block, axis=0, prepend=above), 0, _UP_FILTER, axis=1)
        put(b"IDAT", compressor.compress(filtered.tobytes()))
        above = block[-1:]
    put(b"IDAT", compressor.flush())
    put(b"IEND", b"")
