"""The one rule for whether two neighbouring groups are distinct.

With enough cells the dip test confirms every ripple: two modes within a marker's background, or
one gene's dropout. So a pair that it parts must also have better than even odds of being two
populations, by a logistic regression on the logs of five ratios. None grows with the cells.
"""

from __future__ import annotations

from math import log
from operator import mul
from typing import NamedTuple

from . import tuning


class Evidence(NamedTuple):
    gap: float  # between the two means, over the spread of all cells
    axis: float  # the spread of all cells in the direction of that gap, over their spread
    share: float  # the smaller group's, of all cells
    contact: float  # the cells on the common border, over those of the smaller group
    width: float  # the gap along Fisher's line, in the two groups' standard deviations


def are_distinct(evidence: Evidence, *, is_far: bool, measured: bool) -> bool:
    """`is_far`: the gap is also wide in the units of a typical column, as a thin sheet's is not.

    An empty valley that wide needs no odds, however rare the group or large the other gaps are.
    """
    if is_far and evidence.width >= tuning.WIDEST:
        return True
    *weights, constant = tuning.MARKER_WEIGHTS if measured else tuning.EMBEDDING_WEIGHTS
    return bool(sum(map(mul, weights, map(log, evidence))) + constant > 0)
