"""Naming any clustering by the features that set its clusters apart. Arrays only.

Everything here works from each cluster's mean and variance. A median is zero for a gene that
drops out in half of a cluster's cells, whereas a mean counts both how often a gene is seen and how
strongly.
"""

from .choose import Markers, choose_markers, describe_by_all, separation
from .moments import Moments, cluster_moments, contrast

__all__ = [
    "Markers",
    "Moments",
    "choose_markers",
    "cluster_moments",
    "contrast",
    "describe_by_all",
    "separation",
]
