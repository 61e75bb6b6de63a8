"""PNG at full depth. Pillow only undoes the row filters, since it cuts 16-bit colour to 8 bits."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._core import require_memory
from .picture import Picture, UnreadableError, from_samples, look_up, upright
from .pillow import ORIENTATION

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_PALETTE = 3
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by samples a pixel
_SAMPLES = {kind: count for count, kind in _COLOUR_TYPES.items()} | {_PALETTE: 1}
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
# First column, first row and their steps in each interlaced pass.
_ADAM7 = ("0088", "4088", "0448", "2044", "0224", "1022", "0112")
_INCH = 0.0254
_UP_FILTER = 2
_BLOCK = 1 << 22  # bytes compressed at a time, so that Ctrl-C is answered


def read_png(path: Path, palette_indices: bool) -> Picture:
    require_memory(3 * path.stat().st_size, f"reading {path.name}")
    chunks = _chunks(path.read_bytes())
    width, height, depth, kind, _, _, interlaced = _HEADER.unpack(chunks[b"IHDR"])
    depths = {0: (1, 2, 4, 8, 16), _PALETTE: (1, 2, 4, 8)}.get(kind, (8, 16))
    if kind not in _SAMPLES or depth not in depths or not width * height:
        raise UnreadableError("the PNG header is not valid")
    if int.from_bytes(chunks.get(b"acTL", b"")[:4], "big") > 1:
        raise UnreadableError("this PNG is animated; save its frames as a TIFF stack")
    count = _SAMPLES[kind]
    require_memory(width * height * (8 + 4 * count * max(depth // 8, 1)), f"reading {path.name}")
    samples = _decode(chunks.pop(b"IDAT"), width, height, count, depth, bool(interlaced))

    alpha = None
    transparent = chunks.get(b"tRNS")
    if kind != _PALETTE:
        if transparent and count in (1, 3):
            opaque = (samples != np.frombuffer(transparent, ">u2", count)).any(axis=-1)
            alpha = opaque.astype(samples.dtype) * samples.dtype.type(2**depth - 1)
    elif not palette_indices:
        if b"PLTE" not in chunks:
            raise UnreadableError("the palette is missing")
        indices = samples[..., 0]
        samples = look_up(indices, np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3))
        if transparent:
            alpha = np.frombuffer(transparent.ljust(256, b"\xff"), np.uint8)[indices]
    if alpha is not None:
        samples = np.dstack([samples, alpha])
    if kind != _PALETTE and depth < 8:
        samples = samples * np.uint8(255 // (2**depth - 1))  # white stays white at 8 bits
    picture = from_samples(samples, samples.shape[-1] in (2, 4), **_metadata(chunks))
    return upright(picture, _orientation(chunks.get(b"eXIf")))


def _chunks(data: bytes) -> dict[bytes, bytes]:
    """The contents by chunk name, with those of one name joined."""
    parts: dict[bytes, list[memoryview]] = {}
    view, start = memoryview(data), len(SIGNATURE)
    while b"IEND" not in parts:
        end = start + 8 + int.from_bytes(view[start : start + 4], "big")
        if end + 4 > len(data):
            raise UnreadableError("the file is cut short")
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(view[end : end + 4], "big"):
            raise UnreadableError(f"the file is damaged (wrong checksum at byte {end})")
        parts.setdefault(data[start + 4 : start + 8], []).append(view[start + 8 : end])
        start = end + 4
    if b"IHDR" not in parts or b"IDAT" not in parts:
        raise UnreadableError("the file holds no pixels")
    return {name: b"".join(pieces) for name, pieces in parts.items()}


def _filtered_size(width: int, height: int, bits: int, interlaced: bool) -> int:
    size = 0
    for layout in _ADAM7 if interlaced else ("0011",):
        left, top, across, down = map(int, layout)
        if columns := len(range(left, width, across)):
            size += len(range(top, height, down)) * (1 + (columns * bits + 7) // 8)
    return size


def _decode(
    stream: bytes, width: int, height: int, count: int, depth: int, interlaced: bool
) -> NDArray[Any]:
    from PIL import Image

    # Inflating here catches a short stream, which Pillow would pad with black, and spares the
    # second pass of 16-bit colour from doing it again.
    size = _filtered_size(width, height, count * depth, interlaced)
    stream = zlib.decompressobj().decompress(stream, size)
    if len(stream) < size:
        raise UnreadableError("the pixel data are cut short")
    stream = zlib.compress(stream, 0)

    def unfilter(mode: str, layout: str) -> NDArray[Any]:
        image = Image.frombytes(mode, (width, height), stream, "zip", layout, int(interlaced))
        return np.asarray(image).reshape(height, width, -1)

    if depth < 8:
        return unfilter("P", f"P;{depth}")
    if (pixel_bytes := count * depth // 8) <= 4:
        mode = ("L", "LA", "RGB", "RGBA")[pixel_bytes - 1]
        samples = unfilter(mode, mode)
        return samples if depth == 8 else samples.view(">u2").astype(np.uint16)
    # Each byte order makes Pillow keep another half of every sample.
    mode = "RGB" if count == 3 else "RGBA"
    samples = unfilter(mode, f"{mode};16B").astype(np.uint16)
    samples <<= 8
    samples |= unfilter(mode, f"{mode};16L")
    return samples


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
