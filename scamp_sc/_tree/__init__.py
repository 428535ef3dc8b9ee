"""One tree above and below the clusters of any clustering, with the evidence for each fork."""

from .build import Hierarchy, build_hierarchy
from .evidence import Evidence
from .join import join_clusters
from .tree import NO_NODE, Tree

__all__ = ["NO_NODE", "Evidence", "Hierarchy", "Tree", "build_hierarchy", "join_clusters"]
