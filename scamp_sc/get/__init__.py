"""Read a stored result as tables and masks."""

from ._cells import cells, votes
from ._markers import markers
from ._study import aligned, counts, frequencies
from ._tables import boundaries, clusters, levels
from ._tree import tree

__all__ = [
    "aligned",
    "boundaries",
    "cells",
    "clusters",
    "counts",
    "frequencies",
    "levels",
    "markers",
    "tree",
    "votes",
]
