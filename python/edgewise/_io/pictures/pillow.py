"""JPEG, and the other formats that are left to Pillow."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._core import require_memory
from .picture import Picture, UnreadableError, from_samples, look_up, upright

if TYPE_CHECKING:
    from PIL import Image

ORIENTATION = 0x0112
_LIMIT_LOCK = threading.RLock()


@contextlib.contextmanager
def opened(source: Path | BinaryIO) -> Iterator[Image.Image]:
    """An image of any size: callers ask `require_memory`, which knows what really fits."""
    from PIL import Image

    with _LIMIT_LOCK:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            with Image.open(source) as image:
                yield image
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def read_with_pillow(
    path: Path, palette_indices: bool, frames: Sequence[int] | None = None
) -> Picture:
    with opened(path) as image:
        if frames is None:
            # The further frames of a camera's JPEG are previews and depth maps.
            frames = range(1 if image.format == "MPO" else getattr(image, "n_frames", 1))
        require_memory(image.width * image.height * (8 + 12 * len(frames)), f"reading {path.name}")
        has_alpha = "transparency" in image.info or image.mode in ("LA", "PA", "RGBA", "RGBa")
        pages = []
        for frame in frames:
            if len(frames) > 1 or frame:
                image.seek(frame)
            if palette_indices and image.mode == "P" and len(frames) == 1:
                return Picture(np.array(image))
            pages.append(_samples(image, has_alpha))
        if len({page.shape[:2] for page in pages}) > 1:
            raise UnreadableError("the frames differ in size")
        # A grey frame may stand among coloured ones.
        samples = pages[0] if len(pages) == 1 else np.stack(np.broadcast_arrays(*pages))
        dpi = tuple(float(dots) for dots in image.info.get("dpi", ()))
        picture = from_samples(
            samples,
            has_alpha,
            icc_profile=image.info.get("icc_profile"),
            dpi=dpi if len(dpi) == 2 and all(dots > 0 for dots in dpi) else None,
        )
        # Pillow turns a TIFF itself as it loads it.
        turned = image.format == "TIFF"
        return picture if turned else upright(picture, image.getexif().get(ORIENTATION))


def _samples(image: Image.Image, has_alpha: bool) -> NDArray[Any]:
    if image.mode == "P" and not has_alpha:
        indices = np.asarray(image)
        return look_up(indices, np.array(image.getpalette(), np.uint8).reshape(-1, 3))
    if image.mode[0] not in "IF":
        mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * has_alpha
        image = image if image.mode == mode else image.convert(mode)
    return np.atleast_3d(np.asarray(image))


def write_jpeg(file: BinaryIO, picture: Picture) -> None:
    from PIL import Image

    samples = picture.samples()
    image = Image.fromarray(samples if picture.channels == 3 else samples[..., 0])
    # The format has 16 bits for the resolution.
    dpi = picture.dpi if picture.dpi and max(picture.dpi) < 65535 else (0, 0)
    profile = picture.fitting_profile()
    image.save(file, "JPEG", quality=95, subsampling=0, dpi=dpi, icc_profile=profile)
