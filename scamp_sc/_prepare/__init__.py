"""Finding what an instrument did to the values, and undoing it wherever valleys are sought."""

from .copies import originals
from .sample import Sample, smoothed
from .units import Units

__all__ = ["Sample", "Units", "originals", "smoothed"]
