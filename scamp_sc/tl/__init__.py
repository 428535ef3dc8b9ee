"""Tools: they take an AnnData and add a result to it."""

from ._annotate import annotate
from ._cell_types import cell_types
from ._cut import cut
from ._dip import dip
from ._hierarchy import hierarchy
from ._ingest import ingest
from ._merge import merge
from ._scamp import scamp

__all__ = ["annotate", "cell_types", "cut", "dip", "hierarchy", "ingest", "merge", "scamp"]
