"""Clustering: the loop of iterations that both methods share, and the default method."""

from .run import cluster, dip_pvalues

__all__ = ["cluster", "dip_pvalues"]
