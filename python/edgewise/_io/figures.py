"""What all plots share. No window is opened, and pyplot's state is left alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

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


class Sheet:
    """Rows of panels at fixed margins, in inches. A fitted layout takes far longer to draw."""

    _LEFT, _BAR, _BELOW, _ABOVE = 0.85, 1.15, 0.6, 0.5

    def __init__(self, width: float) -> None:
        self._width, self._height = width, 0.0
        # Each panel with its left, top, width and height.
        self._panels: list[tuple[Callable[[Axes], None], tuple[float, ...]]] = []

    def _add_row(
        self,
        panels: Sequence[Callable[[Axes], None]],
        pitch: float,
        width: float,
        height: float,
        right: float,
    ) -> None:
        left = (self._width - pitch * len(panels) + pitch - width + self._LEFT - right) / 2
        for k, panel in enumerate(panels):
            self._panels.append(
                (panel, (left + k * pitch, self._height + self._ABOVE, width, height))
            )
        self._height += self._ABOVE + height + self._BELOW

    def add_maps(
        self, panels: Sequence[Callable[[Axes], None]], columns: int, height_over_width: float
    ) -> None:
        """Panels of one shape, with room for a colour bar."""
        pitch = self._width / columns
        width = pitch - self._LEFT - self._BAR
        height = float(np.clip(width * height_over_width, 1.6, 5.5))
        for first in range(0, len(panels), columns):
            self._add_row(panels[first : first + columns], pitch, width, height, self._BAR)

    def add_charts(self, panels: Sequence[Callable[[Axes], None]]) -> None:
        pitch = self._width / max(len(panels), 2)
        self._add_row(panels, pitch, pitch - self._LEFT - 0.25, 2.2, 0.25)

    def draw(self) -> Figure:
        figure = new_figure(self._width, self._height)
        figure.set_layout_engine(None)
        for panel, (left, top, width, height) in self._panels:
            bottom = self._height - top - height
            panel(
                figure.add_axes(
                    (
                        left / self._width,
                        bottom / self._height,
                        width / self._width,
                        height / self._height,
                    )
                )
            )
        return figure


def save_figure(figure: Figure, path: FilePath) -> None:
    suffix = check_output(path, PLOT_SUFFIXES)
    with replacing(path) as file:
        quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if suffix == ".png" else {}
        figure.savefig(file, format=suffix[1:], **quickly)


def draw_convergence(axes: Axes, result: Result) -> None:
    certified = result.gap is not None
    errors = np.maximum(result.history["gap" if certified else "residual"], 1e-17)
    axes.semilogy(result.history["iteration"], errors, marker=".")
    if (decades := np.log10(errors[np.isfinite(errors)])).size:
        # Whole decades, so that the axis has two ticks at least.
        axes.set_ylim(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05))
    label = "bound on the relative error" if certified else "estimated relative error"
    axes.set(xlabel="iteration", ylabel=label)
    axes.set_title(f"Convergence ({result.method})", y=1.0, fontsize="medium")
    # Typeset powers and minor ticks take longer than all the rest.
    axes.yaxis.set_major_formatter("{x:.0e}")
    axes.minorticks_off()
    axes.locator_params("x", integer=True)
