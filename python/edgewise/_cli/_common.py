"""Options and summaries that the subcommands share."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NoReturn

from .._base.files import check_output
from .._base.result import Result
from .._base.run import MAX_ITER
from .._io.figures import PLOT_SUFFIXES


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a new option cannot break a script.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )
        # Lets a value such as -10:20 or -1e3 follow its option.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def interval(text: str) -> tuple[float, float]:
    try:
        lower, upper = map(float, re.split("[:,]", text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOW:HIGH, not '{text}'") from None
    return lower, upper


def add_solver_options(
    parser: argparse.ArgumentParser, tol: float | None = 1e-4, certify: bool = False
) -> None:
    group = parser.add_argument_group("accuracy")
    group.add_argument(
        "--tol",
        type=float,
        default=tol,
        help="relative error in the objective" + (" (default %(default)g)" if tol else ""),
    )
    group.add_argument(
        "--max-iter",
        type=int,
        default=MAX_ITER,
        metavar="N",
        help="iteration limit (default %(default)s)",
    )
    if certify:
        group.add_argument(
            "--certify", action="store_true", help="stop on a proven gap, not on an estimate"
        )


def add_checkpoint_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="save the state here, and resume from it if it exists"
    )


def solver_options(options: argparse.Namespace) -> dict[str, Any]:
    return {"tol": options.tol, "max_iter": options.max_iter, "progress": sys.stderr.isatty()}


def check_outputs(
    options: argparse.Namespace,
    suffixes: Collection[str],
    inputs: Iterable[str | None] = (),
    others: Iterable[tuple[str | None, Collection[str]]] = (),
) -> None:
    """Refuse bad -o and --plot paths before the work starts."""
    kept = (*inputs, getattr(options, "checkpoint", None))
    taken = {Path(path).resolve() for path in kept if path}
    for path, allowed in (
        (getattr(options, "output", None), suffixes),
        (options.plot, PLOT_SUFFIXES),
        *others,
    ):
        if path is not None:
            check_output(path, allowed)
            if Path(path).resolve() in taken:
                raise ValueError(f"{path}: writing here would overwrite another file of this run")
            taken.add(Path(path).resolve())


class Summary:
    """Lines for people, and the same facts for --json."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self.facts: dict[str, Any] = {}

    def add(self, label: str, text: str, **facts: Any) -> None:
        self._lines.append(f"{label:<9} {text}")
        self.facts |= facts

    def add_result(self, result: Result) -> None:
        state = "converged" if result.converged else "not converged"
        names = (
            "method",
            "status",
            "converged",
            "iterations",
            "objective",
            "gap",
            "residual",
            "seconds",
        )
        self.add(
            "solver",
            f"{result.method}, {state} in {result.iterations} iterations "
            f"({result.seconds:.2f} s), {result._accuracy}",
            **{name: getattr(result, name) for name in names},
        )

    def add_files(self, *paths: str | None) -> None:
        written = [path for path in paths if path]
        self.add("wrote", ", ".join(written) or "nothing; see -o and --plot", files=written)

    def __str__(self) -> str:
        return "\n".join(self._lines)
