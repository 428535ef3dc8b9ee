"""Each cluster's label and short name as text. No two clusters share either."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._core.result import Labels
from .._names import unique_names
from .profiles import Cuts, Profiles, known_levels
from .short import Term, short_terms
from .unions import Alternatives
from .words import UNNAMED, degree_text, degree_word, level_word, lookalikes, sign_text

_STEP = 0.5  # of the widest gap between neighbours, for another gap to be a step too

Degrees = dict[int, tuple[int, int]]
"""By column: a cluster's step, from 0, and the number of steps."""


class Wording(NamedTuple):
    labels: list[str]  # "CD3 highest, CD4 lowest, CD27 higher"
    short: list[str]  # "CD3+ CD4- CD27(higher)"


class Outline(NamedTuple):
    """What the wording reads of the values. Clusters × columns, but for `sizes`."""

    positive: NDArray[np.float64]  # the share above the first boundary
    centres: NDArray[np.float64]
    spreads: NDArray[np.float64]
    sizes: NDArray[np.intp]

    @classmethod
    def of(cls, profiles: Profiles, positive: NDArray[np.float64]) -> Outline:
        low, middle, high = (profiles.quantile(share) / 8 for share in (0.1, 0.5, 0.9))
        # The tails count too, since the medians of a mostly-zero marker are all zero.
        return cls(positive, low / 2 + middle + high / 2, high - low, profiles.sizes)


def word_clusters(
    examples: Examples, labels: Labels, boundaries: Cuts, features: Sequence[str]
) -> Wording:
    """Rows of `labels` past the clusters are ignored."""
    profiles, n_clusters = Profiles.of(examples), len(examples.sizes)
    labels = Labels(*(table[:n_clusters] for table in labels))
    positive = np.where(labels.n_levels > 0, labels.level > 0, 0.5)
    positive[:, list(boundaries)] = profiles.share_positive(boundaries)[:, list(boundaries)]
    outline = Outline.of(profiles, positive)
    return word(labels, known_levels(labels), outline, features, [Alternatives()] * n_clusters)


def word(
    labels: Labels,
    least: NDArray[np.integer],
    outline: Outline,
    features: Sequence[str],
    mixes: Sequence[Alternatives],
) -> Wording:
    """`least` is as `known_levels(labels)`, but 1 where a union is positive at several levels."""
    terms = label_terms(features, labels)
    for group, at in np.argwhere(least > known_levels(labels)):
        terms[group] += (sign_text(features[at], 1),)
    signs = short_terms(least, outline.positive, outline.sizes)
    kinds = [frozenset(mix.terms) for mix in mixes]
    degrees = _degrees(outline, list(zip(terms, kinds, strict=True)))
    short_degrees = _degrees(outline, list(zip(map(frozenset, signs), kinds, strict=True)))
    whole, short = [], []
    for group, mix in enumerate(mixes):
        steps = [degree_text(features[at], *step) for at, step in degrees[group].items()]
        whole.append(mix.after(", ".join([*terms[group], *steps]), features))
        short.append(mix.after(_short_text(features, signs[group], short_degrees[group]), features))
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


def _degrees(outline: Outline, names: Sequence[Hashable]) -> list[Degrees]:
    """Rank clusters with equal names on the columns where they differ most."""
    degrees: list[Degrees] = [{} for _ in names]
    pending = lookalikes(names)
    centres, spreads = outline.centres, outline.spreads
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
