"""Stereo matching, and the labelling behind it."""

from .label import label
from .match import StereoResult, stereo

__all__ = ["StereoResult", "label", "stereo"]
