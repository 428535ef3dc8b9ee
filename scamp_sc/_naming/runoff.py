"""The run-off vote, which blends a row's leading labels where none has a majority."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.result import UNCERTAIN, Labels
from .ballot import LabelRegister, leaders, precedence

_ABSENT = -1
_FINEST_NAMED_FRACTION = 8
_TERMS_AT_ONCE = 1 << 18


def run_off(votes: csr_matrix, labels: Labels) -> tuple[NDArray[np.int32], Labels]:
    """Each row's run-off label, or UNCERTAIN, and those labels, commonest first."""
    partners = _choose_partners(votes, labels)
    is_named = partners[0] != _ABSENT
    blends, blend_of_row = _distinct_columns(partners[:, is_named], votes.shape[1])
    uses = np.bincount(blend_of_row, minlength=blends.shape[1])

    register, numbers = LabelRegister(), np.empty(len(uses), np.int32)
    batch = max(1, _TERMS_AT_ONCE // labels.level.shape[1])
    for start in range(0, max(len(uses), 1), batch):
        some = slice(start, start + batch)
        numbers[some] = register.enter(_blend(labels, blends[:, some]), uses[some])

    order = np.argsort(-np.bincount(numbers, uses), kind="stable")
    code = np.full(votes.shape[0], UNCERTAIN, np.int32)
    code[is_named] = np.argsort(order)[numbers][blend_of_row]
    level, n_levels = register.labels()
    return code, Labels(level[order], n_levels[order])


def _choose_partners(votes: csr_matrix, labels: Labels) -> NDArray[np.intp]:
    """3 × rows: the labels that each row blends, the leader first."""
    partners, counts = leaders(votes, precedence(votes, labels), places=3)
    first, second, third = counts / np.asarray(votes.sum(axis=1)).ravel()
    is_close = (first >= 0.3) & (first < 0.5)
    is_scattered = (first >= 0.2) & (first < 0.3)
    has_third = is_scattered & (third >= 0.15)
    has_second = has_third | (is_scattered & (second >= 0.175)) | (is_close & (second >= 0.2))
    return np.where([first >= 0.2, has_second, has_third], partners, _ABSENT)


def _distinct_columns(
    partners: NDArray[np.intp], n_labels: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """As `np.unique(axis=1, return_inverse=True)`, which is ten times slower."""
    _, pair = np.unique(partners[0] * (n_labels + 1) + partners[1], return_inverse=True)
    keys = pair * (n_labels + 1) + partners[2]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return partners[:, first], inverse


def _blend(labels: Labels, partners: NDArray[np.intp]) -> Labels:
    """Average each column's fraction, level / (n_levels - 1), over the partners that name it."""
    level = labels.level[partners].astype(np.int64)
    n_levels = labels.n_levels[partners].astype(np.int64)
    names = (n_levels > 0) & (partners != _ABSENT)[:, :, None]
    is_kept = names[0] | (names[1] & names[2])
    steps = np.where(names, np.maximum(n_levels - 1, 1), 1)

    common = steps.prod(axis=0)
    numerator = (names * level * (common // steps)).sum(axis=0)
    denominator = common * np.maximum(names.sum(axis=0), 1)
    # Where the partners agree on a term, it keeps its own number of levels.
    lead_level, lead_steps = np.where(names[0], level[0], level[1]), np.where(names[0], *steps[:2])
    is_unchanged = numerator * lead_steps == lead_level * denominator
    divisor = np.gcd(numerator, denominator)
    numerator = np.where(is_unchanged, lead_level, numerator // divisor)
    denominator = np.where(is_unchanged, lead_steps, denominator // divisor)

    # A fraction finer than any partner's, and than the words, is rounded to one that has a word.
    for where in zip(
        *np.nonzero(denominator > steps.max(axis=0, initial=_FINEST_NAMED_FRACTION)), strict=True
    ):
        exact = Fraction(int(numerator[where]), int(denominator[where]))
        nearest = exact.limit_denominator(_FINEST_NAMED_FRACTION)
        numerator[where], denominator[where] = nearest.as_integer_ratio()
    return Labels(
        (numerator * is_kept).astype(np.int16), ((denominator + 1) * is_kept).astype(np.int16)
    )
