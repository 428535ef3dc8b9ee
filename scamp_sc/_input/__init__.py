"""Turning an AnnData into a matrix: `choose` what to read, then `load` it."""

from .choose import Choice, choose, choose_columns, choose_rows
from .converted import find_embedding
from .lazy import read_cells
from .load import Table, load
from .masks import aligned, pick_features
from .match import match_columns, match_projection, warn_of_another_pca
from .projection import Projection, recover_projection
from .source import Source, check_anndata
from .storage import Matrix, read_columns
from .usable import extremes, finite_rows, refuse_infinite

__all__ = [
    "Choice",
    "Matrix",
    "Projection",
    "Source",
    "Table",
    "aligned",
    "check_anndata",
    "choose",
    "choose_columns",
    "choose_rows",
    "extremes",
    "find_embedding",
    "finite_rows",
    "load",
    "match_columns",
    "match_projection",
    "pick_features",
    "read_cells",
    "read_columns",
    "recover_projection",
    "refuse_infinite",
    "warn_of_another_pca",
]
