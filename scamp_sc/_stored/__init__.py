"""The stored result: the only code that knows how it is laid out in an AnnData."""

from .checks import check_dip_key, check_key, check_markers_key, check_target
from .encode import encode_clustering, encode_dip, encode_ingested
from .layout import FORMAT_VERSION, clustering_keys
from .markers import write_markers
from .read import UNLABELLED, StoredResult, read_dip, read_result
from .tables import boundaries_table, limits_table
from .write import write_clustering, write_dip

__all__ = [
    "FORMAT_VERSION",
    "UNLABELLED",
    "StoredResult",
    "boundaries_table",
    "check_dip_key",
    "check_key",
    "check_markers_key",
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
    "write_markers",
]
