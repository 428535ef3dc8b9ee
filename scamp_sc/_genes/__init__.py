"""Naming any clustering by the features that set its clusters apart. Arrays only.

Everything here works from each cluster's mean and variance. A median is zero for a gene that
drops out in half of a cluster's cells, whereas a mean counts both how often a gene is seen and how
strongly.
"""

from .._naming.moments import Moments
from .choose import Markers, describe_by_all
from .names import name_by_genes
from .nodes import name_nodes_by_genes
from .ranking import rank_features
from .read import cluster_moments

__all__ = [
    "Markers",
    "Moments",
    "cluster_moments",
    "describe_by_all",
    "name_by_genes",
    "name_nodes_by_genes",
    "rank_features",
]
