"""Bringing each batch's levels of each marker on to one shared scale."""

from .alignment import Alignment
from .confinement import confinement, cross_table
from .fit import FEWEST_CELLS, fit_alignment
from .sample import members_of

__all__ = ["FEWEST_CELLS", "Alignment", "confinement", "cross_table", "fit_alignment", "members_of"]
