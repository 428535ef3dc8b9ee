"""From clusters to words: boundaries, levels, names and the run-off."""

from .groups import GroupNames, name_groups
from .naming import Names, lie_in_valleys, name_clusters
from .nodes import name_nodes
from .wording import Wording, word_clusters

__all__ = [
    "GroupNames",
    "Names",
    "Wording",
    "lie_in_valleys",
    "name_clusters",
    "name_groups",
    "name_nodes",
    "word_clusters",
]
