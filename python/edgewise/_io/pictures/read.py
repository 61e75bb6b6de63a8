"""Choosing a reader by what a file holds."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..._base.files import FilePath
from .column import TEXT_SUFFIXES, read_column
from .netpbm import is_deep_netpbm, read_netpbm
from .npy import read_npy
from .picture import Picture, UnreadableError
from .pillow import read_with_pillow
from .png import SIGNATURE, read_png
from .tiff import read_tiff

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_picture(path: FilePath, *, palette_indices: bool = False) -> Picture:
    """Read a picture, stack, array or column of numbers, in its stored type.

    With `palette_indices`, a palette picture gives its indices in place of its colours.
    """
    source = Path(path)
    with source.open("rb") as file:
        head = file.read(4096)
    with _explained(source):
        picture = _read_binary(source, head, palette_indices)
    return picture or read_column(source)


def read_complex(path: FilePath) -> NDArray[Any]:
    """An NPY array, whose numbers may be complex."""
    source = Path(path)
    with source.open("rb") as file, _explained(source):
        if file.read(6) != b"\x93NUMPY":
            raise UnreadableError("this is not an NPY file; write one with numpy.save")
        return read_npy(source, "biufc").pixels


@contextlib.contextmanager
def _explained(source: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # decoders meet damage with almost any kind of exception
        cause = " ".join(str(error).split()) or type(error).__name__
        # The readers here explain themselves; the libraries' messages need a lead.
        if not isinstance(error, UnreadableError):
            cause = f"the file is damaged, cut short or of an unsupported kind ({cause})"
        raise ValueError(f"{source.name}: {cause}") from error


def _read_binary(path: Path, head: bytes, palette_indices: bool) -> Picture | None:
    """The picture, or None if the file should be read as text."""
    if not head:
        raise UnreadableError("the file is empty")
    if head.startswith(SIGNATURE):
        return read_png(path, palette_indices)
    if head.startswith(_TIFF_SIGNATURES):
        return read_tiff(path, palette_indices)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    # A heading such as "BMI" or "P2" starts like a picture, so the name decides for plain text.
    named_text = path.suffix.lower() in TEXT_SUFFIXES
    if named_text and b"\0" not in head and not head.startswith(b"\xff\xd8"):
        return None
    if is_deep_netpbm(head):
        return read_netpbm(path)

    from PIL import Image, UnidentifiedImageError

    try:
        return read_with_pillow(path, palette_indices)
    except UnidentifiedImageError:
        named_picture = path.suffix.lower() in {".npy", ".npz", *Image.registered_extensions()}
        if named_picture or head.startswith(b"\xff\xd8"):
            raise UnreadableError(
                "the file is damaged, or is not PNG, JPEG, TIFF, PFM, NPY or another known format"
            ) from None
    return None
