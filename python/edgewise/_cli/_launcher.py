"""Whether a launcher such as mpiexec started this process as one of several ranks."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCHERS = re.compile(r"hydra_pmi_proxy|mpiexec.*|mpirun.*|orte(d|run)|prte(d|run)?|slurmstepd")
_MPI_LIBRARY = re.compile(rb"/libmpi(ch)?[._-]")


def launched_ranks() -> int:
    """The size of the job that this process should join; 1 if there is none."""
    name = next((name for name in _SIZES if os.environ.get(name, "1") != "1"), None)
    if name is None or not os.environ[name].isdecimal():
        return 1
    # A rank's children inherit its environment, but its place in the job is not theirs.
    if _has_lost_its_channel() or any(map(_uses_mpi, _ancestors_within_the_job(name))):
        return 1
    return int(os.environ[name])


def _has_lost_its_channel() -> bool:
    """MPICH's launcher passes a socket, which `subprocess` and its like close."""
    if "PMI_FD" not in os.environ:
        return False
    try:
        return not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (OSError, ValueError):
        return True


def _ancestors_within_the_job(size_name: str) -> Iterator[Path]:
    """Their folders in /proc, up to the launcher. Other systems than Linux show none."""
    setting, process = os.fsencode(f"{size_name}={os.environ[size_name]}"), os.getppid()
    while process > 0:
        folder = Path("/proc", str(process))
        try:
            inherited = setting in (folder / "environ").read_bytes().split(b"\0")
            command, _, rest = os.fsdecode((folder / "stat").read_bytes()).rpartition(") ")
        except OSError:
            return
        if not inherited or _LAUNCHERS.fullmatch(command.partition("(")[2]):
            return
        yield folder
        process = int(rest.split()[1])


def _uses_mpi(process: Path) -> bool:
    try:
        return _MPI_LIBRARY.search((process / "maps").read_bytes()) is not None
    except OSError:
        return False
