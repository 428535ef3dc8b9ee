"""Bringing each batch's levels of each marker on to one shared scale."""

from .alignment import Alignment
from .biology import Design, Doubt
from .confinement import are_segregated, confinement, cross_table
from .fit import FEWEST_CELLS, fit_alignment
from .namesakes import fit_better
from .sample import Sample

__all__ = [
    "FEWEST_CELLS",
    "Alignment",
    "Design",
    "Doubt",
    "Sample",
    "are_segregated",
    "confinement",
    "cross_table",
    "fit_alignment",
    "fit_better",
]
