"""An mpi4py communicator, as the core's interface wants it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core


class _Adapter:
    def __init__(self, comm: Any) -> None:
        import importlib

        self._comm, self._mpi = comm, importlib.import_module("mpi4py.MPI")

    def sum(self, values: NDArray[Any]) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values)

    def share(self, whole: NDArray[np.uint8], cuts: NDArray[np.int64]) -> None:
        self._comm.Allgatherv(
            self._mpi.IN_PLACE, [whole, np.diff(cuts).tolist(), cuts[:-1].tolist(), self._mpi.BYTE]
        )

    def shift(self, out: NDArray[np.uint8], to: int, into: NDArray[np.uint8], source: int) -> None:
        to, source = (self._mpi.PROC_NULL if rank < 0 else rank for rank in (to, source))
        self._comm.Sendrecv(out, to, recvbuf=into, source=source)


def native_communicator(comm: Any) -> _core.Communicator | None:
    """None stands for a single process."""
    if comm is not None and not hasattr(comm, "Allreduce"):
        raise TypeError(f"comm must be an mpi4py communicator, not a {type(comm).__name__}")
    if comm is None or comm.size == 1:
        return None
    return _core.Communicator(_Adapter(comm), comm.rank, comm.size)
