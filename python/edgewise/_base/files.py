"""Output files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import stat
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

FilePath = str | os.PathLike[str]


def _temporary_beside(path: Path) -> Path:
    # File systems allow 255 bytes, and a character takes up to four.
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.part")


def check_output(path: FilePath, suffixes: Collection[str]) -> str:
    """Refuse a path that cannot be written, before any work is done. Returns its suffix."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"{target}: the name must end in one of {', '.join(suffixes)}")
    if target.is_dir():
        raise ValueError(f"{target}: this is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"{target}: the folder {target.parent} does not exist")
    probe = _temporary_beside(target.resolve())
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise OSError(error.errno, f"cannot write here ({error.strerror})", str(target)) from None
    return target.suffix.lower()


def _set_mode(path: Path, mode: int | None) -> None:
    if mode is not None:
        with contextlib.suppress(PermissionError):  # some file systems have no modes
            path.chmod(mode)


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place and the permissions of `path` once the block has succeeded."""
    target = Path(path).resolve()
    temporary = _temporary_beside(target)
    try:
        with temporary.open("w+b") as file:
            # Before anything is written, as the old file may be private.
            mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
            _set_mode(temporary, mode and mode | stat.S_IRUSR | stat.S_IWUSR)
            yield file
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        _set_mode(temporary, mode)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        temporary.unlink(missing_ok=True)
