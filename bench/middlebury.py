"""The stereo scenes with their ground truth, and OpenCV's matcher at a fair setting."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from edgewise._io.pictures import read_picture


@dataclass(frozen=True)
class Scene:
    name: str
    left: np.ndarray
    right: np.ndarray
    truth: np.ndarray
    visible: np.ndarray
    largest: int
    kind: str = "Middlebury"

    def d1(self, disparity: np.ndarray) -> float:
        """The share that is off by more than 3 and by more than 5%."""
        limit = np.maximum(3, 0.05 * self.truth)
        return float(np.mean(~(np.abs(disparity - self.truth) <= limit)[self.visible]))

    def bad_share(self, disparity: np.ndarray) -> float:
        """The share of non-occluded pixels that are off by more than 1."""
        return float(np.mean(~(np.abs(disparity - self.truth)[self.visible] <= 1)))


def load_scene(folder: Path) -> Scene:
    def image(name: str, mode: str = "L") -> np.ndarray:
        return np.asarray(Image.open(folder / name).convert(mode))

    if (folder / "calib.txt").exists():
        names, truth = ("im0.png", "im1.png"), read_picture(folder / "disp0GT.pfm").pixels
        visible = image("mask0nocc.png") == 255
        largest = int(re.findall(r"ndisp\s*=\s*(\d+)", (folder / "calib.txt").read_text())[0]) - 1
    elif (folder / "info.txt").exists():
        scale, largest = map(int, (folder / "info.txt").read_text().split())
        names, truth = ("imL.png", "imR.png"), image("groundtruth.png") / scale
        visible = image("nonocc.png") == 255
    else:
        names, truth = ("view1.png", "view5.png"), image("disp1.png") / 3
        visible, largest = truth > 0, 79
    return Scene(
        folder.name, image(names[0], "RGB"), image(names[1], "RGB"), truth, visible, largest
    )


def load_scenes(folder: Path) -> list[Scene]:
    """Those in one of Middlebury's three layouts; the folder may hold other data too."""
    marks = "disp0GT.pfm", "groundtruth.png", "disp1.png"
    return [load_scene(p) for p in sorted(folder.iterdir()) if any((p / m).exists() for m in marks)]


def load_roads(folder: Path) -> list[Scene]:
    scenes = []
    for path in sorted((folder / "kitti" / "truth").iterdir()):
        left, right, stored = (
            read_picture(folder / "kitti" / part / path.name).pixels
            for part in ("left", "right", "truth")
        )
        scenes.append(Scene(path.stem, left, right, stored / 256, stored > 0, 127, "KITTI"))
    return scenes


def load_things(folder: Path) -> Scene:
    names = "left.png", "right.png", "truth.pfm", "occluded.png"
    left, right, truth, hidden = (read_picture(folder / "FlyingThings" / n).pixels for n in names)
    return Scene(
        "FlyingThings", left, right, truth, np.atleast_3d(hidden)[..., 0] == 0, 143, "FlyingThings"
    )


def semi_global(scene: Scene, fill: bool = True, fastest: bool = False) -> np.ndarray:
    import cv2

    count = 16 * (scene.largest // 16 + 1)
    views = scene.left, scene.right
    own = {"blockSize": 3, "P1": 216, "P2": 864, "mode": cv2.STEREO_SGBM_MODE_HH}
    if scene.kind == "KITTI" or fastest:
        views = [cv2.cvtColor(v, cv2.COLOR_RGB2GRAY) if v.ndim == 3 else v for v in views]
        own = {
            "blockSize": 5,
            "P1": 200,
            "P2": 800,
            "preFilterCap": 15,
            "mode": cv2.STEREO_SGBM_MODE_SGBM_3WAY,
        }
    matcher = cv2.StereoSGBM.create(
        0, count, disp12MaxDiff=1, uniquenessRatio=10, speckleWindowSize=100, speckleRange=2, **own
    )
    padded = (cv2.copyMakeBorder(view, 0, 0, count, 0, cv2.BORDER_REPLICATE) for view in views)
    disparity = matcher.compute(*padded)[:, count:] / 16
    if not fill:
        return disparity
    # A hole takes the farther of its nearest valid neighbours in the row.
    sides = []
    for step in (1, -1):
        row = np.where(disparity >= 0, disparity, np.inf)[:, ::step]
        last = np.maximum.accumulate(np.where(np.isfinite(row), np.arange(row.shape[1]), 0), axis=1)
        sides.append(np.take_along_axis(row, last, 1)[:, ::step])
    return np.minimum(*sides)
