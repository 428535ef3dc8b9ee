"""The stored result: the only code that knows how it is laid out in an AnnData."""

from .checks import check_dip_key, check_key, check_markers_key, check_target
from .columns import categories, category_colors
from .encode import encode_clustering, encode_dip, encode_ingested
from .layout import clustering_keys
from .markers import has_markers, read_markers, write_markers
from .read import StoredResult, read_dip, read_result
from .tables import boundaries_table, limits_table
from .write import write_clustering, write_dip

__all__ = [
    "StoredResult",
    "boundaries_table",
    "categories",
    "category_colors",
    "check_dip_key",
    "check_key",
    "check_markers_key",
    "check_target",
    "clustering_keys",
    "encode_clustering",
    "encode_dip",
    "encode_ingested",
    "has_markers",
    "limits_table",
    "read_dip",
    "read_markers",
    "read_result",
    "write_clustering",
    "write_dip",
    "write_markers",
]
