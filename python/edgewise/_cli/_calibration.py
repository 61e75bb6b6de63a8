"""The geometry of a rectified pair, from Middlebury's, KITTI's or OpenCV's files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.arrays import Doubles, Floats
from .._io.text.cells import to_number
from .._io.text.lines import Text, load_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# Left and right projections: KITTI's colour cameras in its two layouts, then OpenCV's.
_PROJECTIONS = (("P_rect_02", "P_rect_03"), ("P2", "P3"), ("P1", "P2"), ("P0", "P1"))


def _matrices(content: str) -> dict[str, Doubles]:
    forms = (
        r"^(\w+):[ \t]*!!opencv-matrix.*?data:\s*\[(.*?)\]",
        r'<(\w+) type_id="opencv-matrix">.*?<data>(.*?)</data>',
        r'"(\w+)":\s*\{\s*"type_id".*?"data":\s*\[(.*?)\]',
        r"^(\w+):[ \t]*([-+\d.][^\n]*)",
    )
    found = (pair for form in forms for pair in re.findall(form, content, re.M | re.S))
    return {name: np.array(re.findall(_NUMBER, numbers), float) for name, numbers in found}


def _reprojection(
    focal: tuple[float, float], centre: tuple[float, float], baseline: float, offset: float
) -> Doubles:
    """OpenCV's Q, which takes (column, row, disparity, 1) to a homogeneous point."""
    stretch = focal[0] / focal[1]
    return np.array(
        [
            [1, 0, 0, -centre[0]],
            [0, stretch, 0, -centre[1] * stretch],
            [0, 0, 0, focal[0]],
            [0, 0, 1 / baseline, offset / baseline],
        ]
    )


@dataclass(frozen=True)
class Calibration:
    text: Text
    path: str
    # Middlebury's lines of name=value.
    entries: dict[str, tuple[int, str]]

    @classmethod
    def read(cls, path: str) -> Calibration:
        text = load_text(Path(path))
        pairs = ((line, words.partition("=")) for line, words in text.lines())
        return cls(
            text, path, {name.strip().lower(): (line, value) for line, (name, _, value) in pairs}
        )

    def number(self, name: str, position: int = 0) -> float:
        if name not in self.entries:
            raise ValueError(f"{self.path}: there is no line {name}=...")
        line, text = self.entries[name]
        words = re.split(r"(?:[\s;#\]]|,\s)+", text.strip(" \t[\"'"))
        value = to_number(words[position]) if position < len(words) else None
        if value is None or not np.isfinite(value):
            raise ValueError(f"{self.path}, line {line}: {name} is not a number: {text.strip()!r}")
        return value

    def check_size(self, rows: int, columns: int) -> None:
        for name, extent in (("width", columns), ("height", rows)):
            if name in self.entries and self.number(name) != extent:
                raise ValueError(
                    f"{self.path}: {name} is {self.number(name):g}, but the pictures' is {extent}"
                )

    def reprojection(self) -> Doubles:
        matrices = _matrices(self.text.content)
        if len(matrices.get("Q", ())) == 16:
            return matrices["Q"].reshape(4, 4)
        for names in _PROJECTIONS:
            if all(len(matrices.get(name, ())) == 12 for name in names):
                left, right = (matrices[name].reshape(3, 4) for name in names)
                if left[0, 3] == right[0, 3] or not left[0, 0] * left[1, 1] > 0:
                    raise ValueError(f"{self.path}: {' and '.join(names)} are not side by side")
                baseline = (left[0, 3] - right[0, 3]) / left[0, 0]
                return _reprojection(
                    (left[0, 0], left[1, 1]),
                    (left[0, 2], left[1, 2]),
                    baseline,
                    right[0, 2] - left[0, 2],
                )
        if matrices and "cam0" not in self.entries:
            raise ValueError(f"{self.path}: found neither Q nor two projections, such as P1 and P2")
        baseline = self.number("baseline")
        focal, across, tall, down = (self.number("cam0", k) for k in (0, 2, 4, 5))
        if not baseline * focal * tall > 0:
            raise ValueError(f"{self.path}: the baseline and the focal lengths must be positive")
        offset = self.number("doffs") if "doffs" in self.entries else 0
        return _reprojection((focal, tall), (across, down), baseline, offset)

    def _coordinate(self, disparity: Floats, axis: int) -> Floats:
        matrix = self.reprojection().astype(np.float32)
        rows = np.arange(len(disparity), dtype=np.float32)[:, None]
        columns = np.arange(disparity.shape[1], dtype=np.float32)
        value, scale = (
            matrix[k, 0] * columns + matrix[k, 1] * rows + matrix[k, 2] * disparity + matrix[k, 3]
            for k in (axis, 3)
        )
        return np.asarray(value / np.where(scale > 0, scale, np.nan), np.float32)

    def depth(self, disparity: Floats) -> Floats:
        """In the unit of the baseline."""
        return self._coordinate(disparity, 2)

    def points(self, disparity: Floats) -> Floats:
        """From the left camera: x rightwards, y downwards and z ahead."""
        return np.stack([self._coordinate(disparity, axis) for axis in range(3)], axis=-1)
