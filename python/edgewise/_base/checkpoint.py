"""Checkpoint files, and the signals that trigger a save."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from .. import _core
from .arrays import number
from .files import FilePath, check_output

_MAGIC = b"edgewise checkpoint\n"


class Terminated(SystemExit):
    """SIGTERM arrived, and the state has been saved."""


def is_from_older_format(path: FilePath | None) -> bool:
    """Whether a checkpoint of format 2 or older is there, whose job had the defaults of then."""
    if path is None or not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        is_checkpoint = file.read(len(_MAGIC)) == _MAGIC
        return is_checkpoint and int.from_bytes(file.read(4), sys.byteorder) <= 2


def open_checkpoint(
    path: FilePath, problem: str, writes: bool, by_first_check: bool
) -> _core.Checkpoint:
    check_output(path, [Path(path).suffix.lower()])
    given = os.environ.get("EDGEWISE_CHECKPOINT_SECONDS", "60")
    try:
        seconds = number("EDGEWISE_CHECKPOINT_SECONDS", float(given))
    except ValueError:
        raise ValueError(f"EDGEWISE_CHECKPOINT_SECONDS must be a time, not {given!r}") from None
    return _core.Checkpoint(
        os.fsencode(path), problem, seconds=seconds, writes=writes, by_first_check=by_first_check
    )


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
