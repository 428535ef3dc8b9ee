"""One-dimensional statistics."""

from ._partitions import variation_of_information
from ._univariate import (
    DipTest,
    KMedians,
    LMoments,
    TautString,
    dip_test,
    kmedians,
    l_moments,
    taut_string,
)

__all__ = [
    "DipTest",
    "KMedians",
    "LMoments",
    "TautString",
    "dip_test",
    "kmedians",
    "l_moments",
    "taut_string",
    "variation_of_information",
]
