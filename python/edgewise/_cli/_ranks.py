"""Running a subcommand under mpiexec."""

from __future__ import annotations

import importlib
import os
import sys
import time
from typing import Any

import numpy as np

# How long a rank that has failed waits for the others to notice too.
_PATIENCE = 3.0
# An abort drops whatever output mpiexec has not passed on yet.
_FORWARDING_TIME = 0.25


class Ranks:
    """The processes of this run. `comm` is None for a single one."""

    def __init__(self) -> None:
        self.comm: Any = None
        launchers = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
        self._launched = any(os.environ.get(name, "1") != "1" for name in launchers)

    def connect(self) -> None:
        if not self._launched:
            return
        try:
            self._mpi = importlib.import_module("mpi4py.MPI")
        except (ImportError, RuntimeError):
            raise ValueError("running on several ranks needs mpi4py and an MPI library") from None
        self.comm = self._mpi.COMM_WORLD
        self._endings = self.comm.Dup()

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
