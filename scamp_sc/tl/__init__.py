"""Tools: they take an AnnData and add a result to it."""

from ._annotate import annotate
from ._dip import dip
from ._ingest import ingest
from ._scamp import scamp

__all__ = ["annotate", "dip", "ingest", "scamp"]
