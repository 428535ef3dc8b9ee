"""Plots of a stored result."""

from ._boundaries import boundaries
from ._dip import dip
from ._embedding import embedding
from ._phenotypes import phenotypes
from ._tree import tree

__all__ = ["boundaries", "dip", "embedding", "phenotypes", "tree"]
