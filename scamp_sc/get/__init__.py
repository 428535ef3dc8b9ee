"""Read a stored result as tables and masks."""

from ._cells import cells, votes
from ._tables import boundaries, clusters, levels

__all__ = ["boundaries", "cells", "clusters", "levels", "votes"]
