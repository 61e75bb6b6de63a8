"""Earthquake catalogues: each format gives `Picks`, and `screening` turns them into a `Catalog`."""

from .layers import read_layers
from .read import is_catalog, read_catalog

__all__ = ["is_catalog", "read_catalog", "read_layers"]
