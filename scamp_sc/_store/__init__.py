"""The stored result: the only code that knows how it is laid out in an AnnData."""

from .checks import check_dip_key, check_key, check_markers_key, check_target
from .columns import categories, category_colors, obs_column
from .encode import encode_clustering, encode_dip, encode_groups, encode_ingested
from .genes import Genes
from .joined import refuse_joined
from .layout import clustering_keys, is_result
from .markers import StoredMarkers, has_markers, read_markers, write_markers
from .naming import current_markers, read_naming, require_markers
from .read import StoredResult, read_dip, read_result
from .tables import boundaries_table, limits_table
from .write import write_clustering, write_dip

__all__ = [
    "Genes",
    "StoredMarkers",
    "StoredResult",
    "boundaries_table",
    "categories",
    "category_colors",
    "check_dip_key",
    "check_key",
    "check_markers_key",
    "check_target",
    "clustering_keys",
    "current_markers",
    "encode_clustering",
    "encode_dip",
    "encode_groups",
    "encode_ingested",
    "has_markers",
    "is_result",
    "limits_table",
    "obs_column",
    "read_dip",
    "read_markers",
    "read_naming",
    "read_result",
    "refuse_joined",
    "require_markers",
    "write_clustering",
    "write_dip",
    "write_markers",
]
