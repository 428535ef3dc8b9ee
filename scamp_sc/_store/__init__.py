"""Results in an AnnData. No other folder knows how they are laid out.

A `Space` is the values that a result stands on, and a `Partition` is cells in named groups. Gene
names and trees belong to a partition. Tools build `Fields`, which `commit` writes in one step.
"""

from .columns import category_colors, obs_column
from .encode import derive, encode_ingested, encode_run
from .genes import GeneNames, choose_naming, feature_spaces, read_genes, require_genes, space_of
from .layout import read_dip
from .partition import Partition
from .pieces import Pieces
from .read import read_partition
from .record import check_free, check_target
from .space import Space
from .tree import StoredTree, find_tree, fitting_tree, lineages, read_tree
from .write import Fields, commit

__all__ = [
    "Fields",
    "GeneNames",
    "Partition",
    "Pieces",
    "Space",
    "StoredTree",
    "category_colors",
    "check_free",
    "check_target",
    "choose_naming",
    "commit",
    "derive",
    "encode_ingested",
    "encode_run",
    "feature_spaces",
    "find_tree",
    "fitting_tree",
    "lineages",
    "obs_column",
    "read_dip",
    "read_genes",
    "read_partition",
    "read_tree",
    "require_genes",
    "space_of",
]
