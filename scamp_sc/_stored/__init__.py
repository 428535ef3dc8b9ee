"""The stored result: the only code that knows how it is laid out in an AnnData."""

from .encode import boundaries_table, encode_clustering, encode_dip, encode_ingested, limits_table
from .layout import FORMAT_VERSION, clustering_keys
from .read import UNLABELLED, StoredResult, read_dip, read_result
from .write import check_dip_key, check_key, check_target, write_clustering, write_dip

__all__ = [
    "FORMAT_VERSION",
    "UNLABELLED",
    "StoredResult",
    "boundaries_table",
    "check_dip_key",
    "check_key",
    "check_target",
    "clustering_keys",
    "encode_clustering",
    "encode_dip",
    "encode_ingested",
    "limits_table",
    "read_dip",
    "read_result",
    "write_clustering",
    "write_dip",
]
