"""Phase 3, first half: each candidate's preference score."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.settings import CandidateStatistics, Preference
from .forest import Forest


def score(forest: Forest, preference: Preference | None) -> NDArray[np.float64]:
    """The score of each of the forest's candidates: the higher, the sooner it is selected."""
    n_candidates = forest.counts["candidates"][0]
    if n_candidates == 0:
        return np.empty(0)
    nodes = forest.candidates[:n_candidates, 0]
    statistics = CandidateStatistics(
        forest.nodes["n_rows"][nodes].astype(np.int64),
        forest.nodes["dip_pvalue"][nodes],
        *forest.moments[:n_candidates].swapaxes(0, 1),
    )
    if preference is None:
        return paper_preference(statistics)
    scores = np.asarray(preference(statistics), dtype=np.float64)
    if scores.shape != (n_candidates,):
        raise ValueError(
            f"`preference` must return one number for each of the {n_candidates} candidates, "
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
