"""Running a subcommand under mpiexec."""

from __future__ import annotations

import argparse
import hashlib
import importlib
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from ._launcher import launched_ranks

# How long a rank that has failed waits for the others to notice too.
_PATIENCE = 3.0
# An abort drops whatever output mpiexec has not passed on yet.
_FORWARDING_TIME = 0.25
_POSITIONAL = {
    "command": "the command",
    "file": "the input file",
    "left": "the left picture",
    "right": "the right picture",
}
_INPUTS = (
    "file",
    "left",
    "right",
    "matrix",
    "paths",
    "coastlines",
    "calib",
    "truth",
    "truth_mask",
    "stations",
    "topography",
    "reference",
    "fixed",
    "start",
    "mask",
)


def _essence(name: str, value: Any) -> str:
    """An input counts by its content, since each machine may have its own copy."""
    if name not in _INPUTS or not isinstance(value, str) or not Path(value).is_file():
        return repr(value)
    digest = hashlib.sha256()
    with Path(value).open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def _label(name: str) -> str:
    return _POSITIONAL.get(name, "--" + name.replace("_", "-"))


def _shown(first: Any, other: Any) -> str:
    if first == other:
        return f"two versions of {first}"
    return " and ".join("none" if value is None else str(value) for value in (first, other))


class Ranks:
    """The processes of this run. `comm` is None for a single one."""

    def __init__(self) -> None:
        self.comm: Any = None

    def connect(self, name: str) -> None:
        launched = launched_ranks()
        if launched == 1:
            return
        try:
            self._mpi = importlib.import_module("mpi4py.MPI")
        except (ImportError, RuntimeError):
            raise ValueError("running on several ranks needs mpi4py and an MPI library") from None
        if self._mpi.COMM_WORLD.size == 1:
            print(
                f"{name}: warning: the launcher started {launched} ranks, but MPI sees only this "
                "one, so each does the whole job. Use the launcher of the MPI library that mpi4py "
                "loads, or --no-mpi for independent jobs",
                file=sys.stderr,
                flush=True,
            )
            return
        self.comm = self._mpi.COMM_WORLD
        self._endings = self.comm.Dup()

    def require_same_job(self, options: argparse.Namespace) -> None:
        """The core compares the data too, but knows of no files and no outputs."""
        if self.comm is None:
            return
        own = {name: (_essence(name, value), value) for name, value in vars(options).items()}
        first, *others = self.comm.allgather(own)
        for rank, other in enumerate(others, 1):
            differences = [
                f"{_label(name)} ({_shown(first[name][1], other[name][1])})"
                for name in first
                if name in other and first[name][0] != other[name][0]
            ]
            if differences:
                raise ValueError(
                    f"ranks 0 and {rank} must run the same job, but differ in "
                    f"{', '.join(differences)}; for independent jobs, pass --no-mpi"
                )

    @property
    def leads(self) -> bool:
        """Whether this rank writes the files and the summary."""
        return self.comm is None or self.comm.rank == 0

    def end(self, code: int, message: str = "") -> int:
        """The exit code of all ranks. Of those that failed, the first prints its message."""
        if self.comm is None:
            print(message, end="\n" * bool(code), file=sys.stderr)
            return code
        codes = np.zeros(self.comm.size, np.int32)
        codes[self.comm.rank] = code
        request = self._endings.Iallreduce(self._mpi.IN_PLACE, codes)
        deadline = time.monotonic() + _PATIENCE + 0.5 * np.log2(1 + self.comm.rank)
        while not request.Test():
            if code and time.monotonic() > deadline and not self._endings.Iprobe():
                # The others are waiting for this rank inside a solve.
                self._abort(code, message)
            time.sleep(0.01)
        failed = np.flatnonzero(codes)
        if len(failed) and failed[0] == self.comm.rank:
            print(message, file=sys.stderr)
        return int(codes[failed[0]]) if len(failed) else 0

    def _abort(self, code: int, message: str) -> None:
        # An empty notice keeps other failed ranks quiet until the abort reaches them.
        for rank in range(self.comm.size):
            self._endings.Isend(b"", rank)
        print(message, file=sys.stderr, flush=True)
        time.sleep(_FORWARDING_TIME)
        self.comm.Abort(code)
