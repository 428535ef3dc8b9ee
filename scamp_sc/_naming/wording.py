"""Each cluster's label and short name as text. No two clusters share either."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.result import Labels
from .._names import unique_names
from .sample import Sample
from .short import Term, short_terms
from .words import UNNAMED, degree_text, degree_word, level_word, lookalikes, sign_text

_STEP = 0.5  # of the widest gap between neighbours, for another gap to be a step too

Degrees = dict[int, tuple[int, int]]
"""By column: a cluster's step, from 0, and the number of steps."""


class Wording(NamedTuple):
    labels: list[str]  # "CD3 highest, CD4 lowest, CD27 higher"
    short: list[str]  # "CD3+ CD4- CD27(higher)"


def word_clusters(
    X: NDArray[np.floating],
    cluster: NDArray[np.integer],
    labels: Labels,
    boundaries: Mapping[int, NDArray[np.float64]],
    features: Sequence[str],
    sizes: NDArray[np.integer] | None = None,
) -> Wording:
    """Rows of `labels` past the clusters are ignored. Give `sizes` if `X` is an uneven sample."""
    sample = Sample.of(X, cluster, sizes)
    labels = Labels(*(table[: len(sample.sizes)] for table in labels))
    terms = label_terms(features, labels)
    degrees = _degrees(sample, terms)
    whole = [
        ", ".join([*own, *(degree_text(features[at], *step) for at, step in steps.items())])
        for own, steps in zip(terms, degrees, strict=True)
    ]

    positive = np.where(labels.n_levels > 0, labels.level > 0, 0.5)
    positive[:, list(boundaries)] = sample.share_positive(boundaries)[:, list(boundaries)]
    signs = short_terms(labels, positive, sample.sizes)
    short = [
        _short_text(features, own, steps)
        for own, steps in zip(signs, _degrees(sample, list(map(frozenset, signs))), strict=True)
    ]
    # Features with odd names can make different terms read the same.
    whole, short = (unique_names(text or UNNAMED for text in texts) for texts in (whole, short))
    return Wording(whole, short)


def label_terms(features: Sequence[str], labels: Labels) -> list[tuple[str, ...]]:
    """Each label's terms, as in ("CD3 highest", "CD4 lowest")."""
    rows, columns = np.nonzero(labels.n_levels)
    level, n_levels = (table[rows, columns].astype(np.int64) for table in labels)
    distinct, term = np.unique(columns << 32 | level << 16 | n_levels, return_inverse=True)
    texts = [
        f"{features[code >> 32]} {level_word(code >> 16 & 0xFFFF, code & 0xFFFF)}"
        for code in distinct.tolist()
    ]
    terms = np.array(texts, dtype=object)[term].tolist()
    ends = rows.searchsorted(np.arange(len(labels.level) + 1)).tolist()
    return [tuple(terms[start:end]) for start, end in pairwise(ends)]


def _short_text(features: Sequence[str], signs: list[Term], degrees: Degrees) -> str:
    texts = {at: sign_text(features[at], level) for at, level in signs}
    for at, step in degrees.items():
        texts[at] = f"{texts.get(at, features[at])}({degree_word(*step).replace(' ', '-')})"
    return " ".join(texts.values())


def _degrees(sample: Sample, names: Sequence[Hashable]) -> list[Degrees]:
    """Rank clusters with equal names on the columns where they differ most."""
    degrees: list[Degrees] = [{} for _ in names]
    pending = lookalikes(names)
    if not pending:
        return degrees
    low, middle, high = (sample.quantile(share) / 8 for share in (0.1, 0.5, 0.9))
    # The tails count too, since the medians of a mostly-zero marker are all zero.
    centres, spreads = low / 2 + middle + high / 2, high - low
    while pending:
        members = pending.pop()
        gaps = np.diff(np.sort(centres[members], axis=0), axis=0)
        widest, spread = gaps.max(axis=0), (spreads[members] / len(members)).sum(axis=0)
        merit = np.divide(widest, widest + spread, out=np.zeros(len(widest)), where=widest > 0)
        merit[list(degrees[members[0]])] = 0
        if not merit.any():
            continue
        at = int(merit.argmax())
        is_last = np.count_nonzero(merit) == 1
        is_step = gaps[:, at] > (0 if is_last else _STEP * widest[at])
        members = members[np.argsort(centres[members, at], kind="stable")]
        groups = np.split(members, np.flatnonzero(is_step) + 1)
        for step, group in enumerate(groups):
            for cluster in group:
                degrees[cluster][at] = step, len(groups)
        pending += [group for group in groups if len(group) > 1]
    return degrees
