"""From bytes on disk to numbered lines."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACEMENTS = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # byte-order marks, also those of joined files
    "\N{ZERO WIDTH SPACE}": "",
    "\x1a": "",  # the DOS end-of-file mark
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}
_BLOCK = 1 << 18  # characters: few calls into NumPy, yet little to redo when a block has a flaw

# Spreadsheet errors such as #N/A are cells, not comments.
_HASH = r"#(?!N/A|(?:VALUE|NUM|REF|DIV/0)!)"
COMMENT_START = re.compile(rf"""[\s"]*(?:{_HASH}|[%!>]|//)+""")
_TRAILING_COMMENT = re.compile(rf"(?:{_HASH}|\s[%!]\s|\s//).*")
_EMPTY = re.compile(r"""[\s,;|"]*|[\s,;|:+]*[-=_*`]{3}[-=_*\s,;|:+]*""")


@dataclass(frozen=True)
class Text:
    """A decoded file with ``\\n`` line ends."""

    name: str
    content: str
    # The file's bytes, if their code page is only a guess.
    legacy: bytes = b""

    def verbatim(self, lines: list[tuple[int, str]]) -> list[str]:
        """Lines to be written again, as UTF-8 with `surrogateescape`: no guess alters a byte."""
        if not (self.legacy and lines):
            return [line for _, line in lines]
        raw = re.split(rb"\r\r\n|\r\n|\r|\n", self.legacy, maxsplit=lines[-1][0])
        return [raw[n - 1].strip().decode(errors="surrogateescape") for n, _ in lines]

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Runs of lines, each with the number of its first, so that few exist at a time."""
        start, number = 0, 1
        while start < len(self.content):
            end = self.content.find("\n", start + _BLOCK)
            end = len(self.content) if end < 0 else end
            lines = self.content[start:end].split("\n")
            yield number, lines
            start, number = end + 1, number + len(lines)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that hold something, comments included, with their numbers."""
        for first, lines in self.blocks():
            yield from ((n, line) for n, line in enumerate(lines, first) if not is_empty(line))

    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.name}, line {line}: {cause}")


def is_empty(line: str) -> bool:
    """Whether a line is blank, a spreadsheet's empty row, or a ruled line."""
    return _EMPTY.fullmatch(line) is not None


def is_comment(line: str) -> bool:
    return COMMENT_START.match(line) is not None


def without_comment(line: str) -> str:
    return _TRAILING_COMMENT.sub("", line)


def load_text(path: Path) -> Text:
    data = path.read_bytes()
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        content, guessed = _decode(data)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise ValueError(f"{path.name}: the file is damaged or cut short ({error})") from None
    if "\0" in content:
        raise ValueError(f"{path.name}: not a text file; save the table as CSV or plain text")
    for old, new in _REPLACEMENTS.items():
        if old[0] in content:
            content = content.replace(old, new)
    return Text(path.name, content, data if guessed else b"")


def _decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), False
    # Unmarked UTF-16 shows as a zero in every other byte.
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 3:
        return data.decode("utf-16-be" if even > odd else "utf-16-le"), False
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        # Numbers are the same in every legacy code page, so a wrong guess cannot change one.
        return data.decode("cp1252", errors="replace"), True
