"""The options that the imaging subcommands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from .. import _core
from .._imaging.restoring import NOISES
from ._common import interval, number_or_word, solver_options


def add_picture_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="PNG, JPEG, TIFF, PFM, NPY, or a column of numbers")
    parser.add_argument("-o", "--output", metavar="FILE", help="the result, at the same bit depth")
    parser.add_argument("--plot", metavar="FILE", help="before, after and convergence")
    parser.add_argument(
        "--colour",
        "--color",
        action="store_true",
        help="the last axis of an NPY array holds colours",
    )


def add_model_arguments(parser: argparse.ArgumentParser, weight: bool = True) -> Callable[..., Any]:
    """Returns the function that adds further arguments to the same group."""
    add = parser.add_argument_group("model").add_argument
    if weight:
        add(
            "--weight",
            type=number_or_word,
            default="auto",
            help="auto (default) or a number; larger is smoother",
        )
    others = [name for name in _core.penalty_names()[1:] if weight or name != "log"]
    add("--penalty", default="tv", help=f"tv (default), {', '.join(others)}")
    bends = "huber and log bend" if weight else "huber bends"
    add("--delta", type=float, help=f"the gradient at which {bends}")
    add("--alpha", type=float, help="the relative weight of tgv's second order")
    return add


def add_noise_arguments(add: Callable[..., Any]) -> None:
    add(
        "--noise", choices=NOISES, default=NOISES[0], help="the kind of noise (default %(default)s)"
    )
    add("--bounds", type=interval, metavar="LOW:HIGH", help="the values allowed")


def model_options(options: argparse.Namespace, *more: str) -> dict[str, Any]:
    names = ("penalty", "delta", "alpha", "checkpoint", *more)
    return {name: getattr(options, name) for name in names} | solver_options(options)
