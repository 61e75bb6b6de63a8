"""What all plots share. No window is opened, and pyplot's state is left alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.files import FilePath, check_output, replacing
from .._base.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Figure, path: FilePath) -> None:
    suffix = check_output(path, PLOT_SUFFIXES)
    with replacing(path) as file:
        figure.savefig(file, format=suffix[1:])


def draw_convergence(axes: Axes, result: Result) -> None:
    certified = result.gap is not None
    errors = result.history["gap" if certified else "residual"]
    axes.semilogy(result.history["iteration"], np.maximum(errors, 1e-17), marker=".")
    label = "bound on the relative error" if certified else "estimated relative error"
    axes.set(title=f"Convergence ({result.method})", xlabel="iteration", ylabel=label)
