"""The options that every solve takes, with its progress bar and its warning."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .arrays import FLOAT32, Floats, FloatType, Shape, as_floats, number, real_array, whole_number
from .checkpoint import open_checkpoint, saving_on_signals
from .files import FilePath
from .identity import identity
from .mpi import native_communicator
from .result import Check, ConvergenceWarning, Progress, Result, result_from

Callback = Callable[[Progress], bool | None]

MAX_ITER = 20_000


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(
        os.path.dirname(os.path.dirname(__file__))
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@dataclass(frozen=True)
class Start:
    """A starting point as the core reads it; `x` is empty for a start from zero."""

    x: Floats
    memory: list[tuple[Floats, float]]


def point_of(x0: Result | ArrayLike) -> Floats:
    return real_array("x0", x0.x if isinstance(x0, Result) else x0)


def start_from(x0: Result | ArrayLike | None, dtype: FloatType) -> Start:
    x = np.empty(0, dtype) if x0 is None else as_floats("x0", point_of(x0), dtype)
    memory = x0._memory if isinstance(x0, Result) else ()
    return Start(x, [(as_floats("x0", dual, dtype), balance) for dual, balance in memory])


class Run:
    """Use as a context around the core's call, which reads the attributes and calls `hear`."""

    def __init__(
        self,
        shape: Shape | Callable[[Floats], Any],
        tol: float,
        max_iter: int,
        callback: Callback | None,
        progress: bool,
        check_every: int | None = None,
        comm: Any = None,
        factor: float = 1.0,
        certify: bool = False,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self.tol = number("tol", tol)
        self.max_iter = whole_number("max_iter", max_iter)
        self.check_every = 0 if check_every is None else whole_number("check_every", check_every)
        self.certify = bool(certify)
        self.wants_x = callback is not None
        self.watched = self.wants_x or bool(progress)
        # Turns the core's flat solution into what the user expects.
        self._arrange = shape if callable(shape) else lambda x: x.reshape(shape)
        # The user's objective over the core's.
        self._factor = factor
        self.comm = native_communicator(comm)
        self.checkpoint: _core.Checkpoint | None = None
        self._leads = comm is None or comm.rank == 0
        self._callback, self._progress = callback, progress and self._leads
        self._cleanup = contextlib.ExitStack()
        self._bar: Any = None
        self._first_error: float | None = None

    def __enter__(self) -> Run:
        if self._progress:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:24}| {elapsed} {desc}"
            self._bar = tqdm(total=100, bar_format=layout, leave=False, miniters=0)
        return self

    def __exit__(self, *error: Any) -> None:
        if self._bar is not None:
            self._bar.close()
        self._cleanup.__exit__(*error)

    def keep_state(self, path: FilePath | None, *problem: Any, by_first_check: bool = True) -> None:
        """Resume from `path` and save to it, for the problem that the other arguments define.

        Clear `by_first_check` where those arguments are what checkpoints of format 2 hashed.
        """
        if path is not None:
            self.checkpoint = open_checkpoint(path, identity(*problem), self._leads, by_first_check)
            self._cleanup.enter_context(saving_on_signals(self.checkpoint))

    def keep_job(
        self, path: FilePath | None, job: tuple[Any, ...], in_format_2: tuple[Any, ...] | None
    ) -> bool:
        """As `keep_state`, for a call that older defaults made into another job, `in_format_2`.

        Returns True if `path` holds that job, which the caller must then finish as it began.
        """
        try:
            self.keep_state(path, *job, by_first_check=False)
        except ValueError:
            if in_format_2 is None:
                raise
            self.keep_state(path, *in_format_2, by_first_check=False)
            # A later format holds that job only if it was asked for, and this call does not.
            if self.checkpoint is not None and self.checkpoint.format_version > 2:
                raise
            return True
        return False

    def announce(self, text: str, done: float = 0.0) -> None:
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(max(0.0, 100 * min(done, 1.0) - self._bar.n))

    def hear(self, check: Check, x: Floats) -> bool:
        iteration, seconds, objective, gap, residual = check
        error = residual if gap is None else gap
        done = iteration / self.max_iter
        if self.tol > 0 and self.tol < error < math.inf:
            # Errors fall roughly geometrically, so their logarithm measures the way.
            first = self._first_error = self._first_error or error
            done = max(done, math.log(first / error) / math.log(first / self.tol))
        self.announce(f"iteration {iteration}, error {error:.1e}", done)
        if self._callback is None:
            return False
        answer = self._callback(
            Progress(iteration, seconds, self._factor * objective, gap, residual, self._arrange(x))
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def conclude(self, native: dict[str, Any], *, quiet: bool = False) -> Result:
        result = result_from(native, self._arrange(native["x"]), self._factor)
        if result.status == "diverged":
            warn(f"{result.method} diverged: the iterates are no longer finite", ConvergenceWarning)
        elif result.status == "infeasible":
            warn("the problem is infeasible: no x meets all its constraints", ConvergenceWarning)
        elif result.status == "unbounded":
            warn("the problem is unbounded: its objective falls without end", ConvergenceWarning)
        elif result.status == "stalled" and self.tol > 0 and not quiet:
            warn(
                f"{result.method} can get no further: {result._accuracy} is above tol={self.tol:g}",
                ConvergenceWarning,
            )
        elif result.status in ("max_iter", "rounding") and self.tol > 0 and not quiet:
            too_fine = result.x.dtype == FLOAT32 and (self.tol < 1e-5 or self.max_iter >= MAX_ITER)
            too_fine |= result.status == "rounding"
            warn(
                f"{result.method} has not converged after {result.iterations} iterations: "
                f"{result._accuracy} is above tol={self.tol:g}; "
                + ("float32 may not resolve it, so try float64" if too_fine else "raise max_iter"),
                ConvergenceWarning,
            )
        return result
