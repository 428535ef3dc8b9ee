"""Cell types from a table of markers, or from names that a user gives to clusters."""

from .assign import Panel, Typing, assign_types
from .merging import read_names
from .table import UNKNOWN, MarkerTable, count_found, read_table

__all__ = [
    "UNKNOWN",
    "MarkerTable",
    "Panel",
    "Typing",
    "assign_types",
    "count_found",
    "read_names",
    "read_table",
]
