"""Files that hold nothing but a few columns of numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .cells import parse_number
from .lines import is_comment, load_text, without_comment


def number_rows(path: str, widths: tuple[int, ...]) -> Iterator[tuple[int, list[float] | None]]:
    """Each line's numbers, or None for a line that starts with ">". Headings are passed over."""
    text, width = load_text(Path(path)), None
    for line, content in text.lines():
        if content.lstrip().startswith(">"):
            yield line, None
            continue
        content = without_comment(content).strip().strip(",;")
        if not content or is_comment(content):
            continue
        # Where something else separates the columns, a comma is a decimal mark.
        separated = ";" in content or (re.search(r"\d\s+[-+\d]", content) and "." not in content)
        words = re.split(
            r"[\s,;]+",
            (content.replace(",", ".") if separated else content).replace('"', "").strip(),
        )
        try:
            numbers = [parse_number(word) for word in words]
        except ValueError:
            if width is None and re.match(r"(?i)err|sig|std|unc", words[0]):
                raise text.error(line, "the times must come before their errors") from None
            if width is None and not re.match(r"[-+.]?\d|.*\d\.\d", " ".join(words)):
                continue
            raise text.error(line, f"expected numbers, not {content!r}") from None
        if (
            len(numbers) not in widths
            or len(numbers) != (width or len(numbers))
            or not np.isfinite(numbers).all()
        ):
            wanted = width or " or ".join(map(str, widths))
            raise text.error(line, f"expected {wanted} finite numbers, not {content!r}")
        if re.fullmatch(r"\d+,\d+", content) and 1 in widths:
            raise text.error(line, f"{content!r} may be one number or two; use decimal points")
        width = len(numbers)
        yield line, numbers
    if width is None:
        raise ValueError(f"{path}: there are no numbers")
