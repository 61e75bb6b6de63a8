"""Draw the pictures of gallery.md from its own code. Name some to leave the others as they are."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parent


def draw(panels: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure((3 * len(panels), 3.3), dpi=90, layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(
            picture.clip(0, picture.max() if picture.dtype == np.uint8 else 1)
            if picture.ndim == 3
            else picture,
            cmap="gray",
        )
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    names: dict[str, Any] = {}
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    for code, image in re.findall(r"(?ms)^```python\n(.*?)^```\n(?:\n!\[\]\((.*?)\))?", page):
        if not image or len(sys.argv) == 1 or Path(image).stem in sys.argv:
            exec(code, names)
            if image:
                draw(names["panels"], DOCS / image)
