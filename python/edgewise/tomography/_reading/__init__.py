"""Measurement files: each format gives a `Record`, and `convert` turns that into `Rays`."""

from .catalogs import read_catalog
from .read import read_rays, read_surveys

__all__ = ["read_catalog", "read_rays", "read_surveys"]
