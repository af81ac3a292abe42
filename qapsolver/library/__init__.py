"""Instances by name: the catalog of best known values, Taillard's generator and the download."""

from qapsolver.library.catalog import Entry, entry, identify, names
from qapsolver.library.lookup import fetch, load

__all__ = ["Entry", "entry", "fetch", "identify", "load", "names"]
