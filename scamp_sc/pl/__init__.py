"""Plots of a stored result."""

from ._abundance import abundance
from ._boundaries import boundaries
from ._dip import dip
from ._embedding import embedding
from ._gates import gates
from ._heatmap import heatmap
from ._phenotypes import phenotypes
from ._tree import tree

__all__ = ["abundance", "boundaries", "dip", "embedding", "gates", "heatmap", "phenotypes", "tree"]
