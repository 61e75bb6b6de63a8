"""Picture, stack and signal files, read and written at the depth they are stored in."""

from .picture import Picture
from .read import read_picture
from .write import PICTURE_SUFFIXES, check_picture_output, write_picture

__all__ = ["PICTURE_SUFFIXES", "Picture", "check_picture_output", "read_picture", "write_picture"]
