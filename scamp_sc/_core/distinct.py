"""The one rule for whether two neighbouring groups are distinct.

With enough cells the dip test confirms every ripple: two modes within a marker's background, or
one gene's dropout. So a pair that it parts must also have better than even odds of being two
populations, by a logistic regression on terms of which none grows with the number of cells.
"""

from __future__ import annotations

from math import log
from typing import NamedTuple

from . import tuning


class Evidence(NamedTuple):
    gap: float  # between the two means, over the spread of all cells
    share: float  # the smaller group's, of all cells
    depth: float  # of the valley between them
    contact: float  # the cells on their common border, over those of the smaller group

    def terms(self) -> tuple[float, ...]:
        return log(self.gap), log(self.share), self.depth, log(self.contact), 1.0


def are_distinct(evidence: Evidence, *, measured: bool) -> bool:
    weights = tuning.MARKER_WEIGHTS if measured else tuning.EMBEDDING_WEIGHTS
    return sum(w * term for w, term in zip(weights, evidence.terms(), strict=True)) > 0
