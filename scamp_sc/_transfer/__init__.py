"""Giving new rows the clusters of old ones, whichever method found them. Arrays only."""

from .classify import Assignment, classify
from .cofactor import other_cofactor

__all__ = ["Assignment", "classify", "other_cofactor"]
