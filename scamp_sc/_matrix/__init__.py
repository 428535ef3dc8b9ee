"""Turning an AnnData into a matrix: `choose` what to read, then `load` it."""

from .choose import Choice, choose, choose_rows
from .load import Table, load
from .match import match_columns, match_projection
from .projection import Projection, recover_projection
from .source import Source, check_anndata
from .storage import read_columns, row_blocks

__all__ = [
    "Choice",
    "Projection",
    "Source",
    "Table",
    "check_anndata",
    "choose",
    "choose_rows",
    "load",
    "match_columns",
    "match_projection",
    "read_columns",
    "recover_projection",
    "row_blocks",
]
