"""Checkpoints: what identifies a problem, and the signals that trigger a save."""

from __future__ import annotations

import contextlib
import hashlib
import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._arrays import number
from ._files import FilePath, check_output
from ._grids import Grid


class Terminated(SystemExit):
    """SIGTERM arrived, and the state has been saved."""


def _parts(item: Any) -> list[Any]:
    """What defines an object. Code, and objects of other packages, count by name alone."""
    kind = type(item)
    if isinstance(item, dict):
        return sorted(item.items())
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, Grid):
        return [kind.__name__, item._definition]
    if hasattr(item, "tocsr"):
        rows = item.tocsr()
        return [rows.shape, rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)]
    if any(base.__module__.startswith("edgewise.") for base in kind.__mro__):
        # An operator's natives are only a cache.
        return [kind.__name__, *(v for k, v in sorted(vars(item).items()) if k != "_natives")]
    return [getattr(item, "__qualname__", kind.__name__)]


def _feed(digest: Any, item: Any) -> None:
    if isinstance(item, np.ndarray):
        digest.update(f"{item.dtype.str}{item.shape}".encode())
        digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8))
    elif item is None or isinstance(item, str | int | float | np.generic | np.dtype):
        digest.update(f"{item!s};".encode())
    else:
        parts = _parts(item)
        for part in (len(parts), *parts):
            _feed(digest, part)


def identity(*inputs: Any) -> str:
    """A hash of the inputs. Checkpoints carry it, so it must not change between releases."""
    digest = hashlib.sha256()
    _feed(digest, inputs)
    return digest.hexdigest()


def open_checkpoint(path: FilePath, problem: str, writes: bool) -> _core.Checkpoint:
    check_output(path, [Path(path).suffix.lower()])
    given = os.environ.get("EDGEWISE_CHECKPOINT_SECONDS", "60")
    try:
        seconds = number("EDGEWISE_CHECKPOINT_SECONDS", float(given))
    except ValueError:
        raise ValueError(f"EDGEWISE_CHECKPOINT_SECONDS must be a time, not {given!r}") from None
    return _core.Checkpoint(os.fsencode(path), problem, seconds, writes)


@contextlib.contextmanager
def saving_on_signals(checkpoint: _core.Checkpoint) -> Iterator[None]:
    """Turn SIGTERM into an exception, which the core answers by saving as it does Ctrl-C."""

    def terminate(signal_number: int, frame: object) -> None:
        raise Terminated(128 + signal_number)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        checkpoint.flush()
        raise
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
