"""Fitting by turns: groups of like cells, then each batch's line through them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .lines import fitted_lines, relative_to, starting_lines
from .mixture import Lines, Mixture
from .sample import Sample

_GROUPS = (6, 12, 30)  # few groups find a large shift, and many tell it from a change of shares
_ROWS_A_GROUP = 600  # of all batches together
_TURNS = 6  # with each number of groups
_DIM = 0.9  # a batch may be dim if no marker reaches this share of its typical range
_WITNESSES = 4  # markers; fewer cannot tell a dim batch from one that lacks the bright cells


def fit_by_turns(
    early: Sample, sample: Sample, known: NDArray[np.bool_], seed: int
) -> tuple[Mixture, Lines, NDArray[np.float64]]:
    """The groups, each batch's lines, and their chi-squares. `early` is a part of `sample`."""
    start = _likelier_start(early, *starting_lines(sample, known), known, seed)
    mixture, lines = _coarse_to_fine(early, start, known, seed)
    for _ in range(2):
        mixture, lines, evidence = _turn(sample, mixture, lines, known, start, alike=False)
    return mixture, lines, evidence


def _coarse_to_fine(
    sample: Sample, start: Lines, known: NDArray[np.bool_], seed: int
) -> tuple[Mixture, Lines]:
    lines = start
    for n_groups in _GROUPS:
        part, alike = sample.head(n_groups * _ROWS_A_GROUP), n_groups < _GROUPS[-1]
        mixture = Mixture.seeded(part, lines, n_groups, seed)
        for _ in range(2):
            mixture = Mixture.fitted(mixture.totals(part, lines, known), lines, known, alike=True)
        for _ in range(_TURNS):
            mixture, lines, _ = _turn(part, mixture, lines, known, start, alike=alike)
    return mixture, lines


def _turn(
    sample: Sample,
    mixture: Mixture,
    lines: Lines,
    known: NDArray[np.bool_],
    start: Lines,
    *,
    alike: bool,
) -> tuple[Mixture, Lines, NDArray[np.float64]]:
    totals = mixture.totals(sample, lines, known)
    mixture = Mixture.fitted(totals, lines, known, alike=alike)
    lines, evidence = fitted_lines(totals, mixture, lines, known, start)
    lines = relative_to(lines, lines.level.mean(axis=0), lines.slope.mean(axis=0))
    return Mixture.fitted(totals, lines, known, alike=alike), lines, evidence


def _likelier_start(
    sample: Sample, shifted: Lines, dimmed: Lines, known: NDArray[np.bool_], seed: int
) -> Lines:
    """A batch without bright cells is dim, or holds negative cells alone.

    Either way it would make groups of its own and fit those. So the other batches' groups decide.
    """
    in_doubt = (dimmed.slope < _DIM) & (known.sum(axis=1, keepdims=True) >= _WITNESSES)
    if not in_doubt.any():
        return shifted
    mixture, lines = _coarse_to_fine(sample, shifted, known & ~in_doubt, seed)
    as_shifted, as_dimmed = (
        _likelihood(sample, mixture, guess.where(in_doubt, lines), known)
        for guess in (shifted, dimmed)
    )
    return dimmed.where(in_doubt & (as_dimmed > as_shifted)[:, None], shifted)


def _likelihood(
    sample: Sample, mixture: Mixture, start: Lines, known: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """How well each batch comes to fit groups that stay put."""
    lines = start
    for _ in range(_TURNS):
        totals = mixture.totals(sample, lines, known)
        mixture = mixture._replace(shares=totals.shares)
        lines, _ = fitted_lines(totals, mixture, lines, known, start)
    return mixture.totals(sample, lines, known).likelihood
