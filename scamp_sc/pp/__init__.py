"""Preparing data for clustering."""

from ._gtex import recipe_gtex

__all__ = ["recipe_gtex"]
