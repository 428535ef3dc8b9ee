"""Phase 3, first half: each candidate's preference score."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .forest import Forest
from .settings import CandidateStatistics, Preference


def score(
    forest: Forest, candidates: NDArray[np.intp], preference: Preference | None
) -> NDArray[np.float64]:
    """The score of each of the forest's `candidates`: the higher, the sooner it is selected."""
    statistics = CandidateStatistics(
        size=forest.nodes["size"][candidates],
        dip_pvalue=forest.nodes["dip_pvalue"][candidates],
        l_scale=forest.projections["l_scale"][candidates],
        l_skewness=forest.projections["l_skewness"][candidates],
        l_kurtosis=forest.projections["l_kurtosis"][candidates],
    )
    if preference is None:
        return paper_preference(statistics)
    scores = np.asarray(preference(statistics), dtype=np.float64)
    if scores.shape != candidates.shape:
        raise ValueError(
            f"`preference` must return one number for each of the {len(candidates)} candidates, "
            f"but returned shape {scores.shape}."
        )
    if np.isnan(scores).any():
        raise ValueError("`preference` returned NaN. Give such a candidate -inf to rank it last.")
    return scores


def paper_preference(statistics: CandidateStatistics) -> NDArray[np.float64]:
    """Prefer candidates that are unimodal, narrow, symmetric and light-tailed in every column."""
    scores = statistics.dip_pvalue.copy()
    for moment in (statistics.l_scale, statistics.l_skewness, statistics.l_kurtosis):
        size = np.abs(moment)
        for penalty in (size.max(axis=1), size.sum(axis=1)):
            scores += (1.0 - penalty / (penalty.max() or 1.0)) / 2
    return scores
