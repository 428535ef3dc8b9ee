"""Tools: they take an AnnData and add a result to it."""

from ._dip import dip
from ._ingest import ingest
from ._scamp import scamp

__all__ = ["dip", "ingest", "scamp"]
