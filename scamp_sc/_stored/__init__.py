"""The stored result: the only code that knows how it is laid out in an AnnData."""

from .layout import FORMAT_VERSION, clustering_keys
from .read import UNLABELLED, StoredResult, read_dip, read_result

__all__ = [
    "FORMAT_VERSION",
    "UNLABELLED",
    "StoredResult",
    "clustering_keys",
    "read_dip",
    "read_result",
]
