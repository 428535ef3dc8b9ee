"""Turning an AnnData into a matrix."""

from .source import Source, check_anndata
from .storage import read_columns, row_blocks

__all__ = ["Source", "check_anndata", "read_columns", "row_blocks"]
