"""The clustering engine: arrays in, arrays out."""

from .run import cluster, dip_pvalues

__all__ = ["cluster", "dip_pvalues"]
