"""What may be said of a union of clusters, whether by markers or by genes.

Tables of levels and signs here are pieces × columns, with -1 where a piece has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .words import sign_text

_TRUE_SHARE = 0.8  # of a union's cells lie in the pieces that have what it claims
_MOST_ALTERNATIVES = 4
_ABSENCE_WEIGHT = 0.1  # what a piece has says more than what it lacks


def shared_levels(level: NDArray[np.integer], sizes: NDArray[np.integer]) -> NDArray[np.intp]:
    """By column: the level that the union may claim, or -1."""
    shared = np.full(level.shape[1], -1)
    for each in range(level.max(initial=-1) + 1):
        shared[_suffice(level == each, sizes)] = each
    return shared


class Alternatives(NamedTuple):
    """The kinds of cell in a mixed union. It is not mixed if there are no `terms`."""

    terms: tuple[tuple[int, int], ...] = ()  # a column and a sign
    has_others: bool = False

    @property
    def columns(self) -> list[int]:
        """The union claims nothing on these: beside "CD56+" in brackets, "CD56-" would confuse."""
        return [column for column, _ in self.terms]

    def after(self, name: str, features: Sequence[str]) -> str:
        """As in "CD3- (CD19+ or CD56+)"."""
        texts = [sign_text(features[column], sign) for column, sign in self.terms]
        choices = " or ".join(texts + ["other"] * self.has_others)
        return f"{name} ({choices})".lstrip() if texts else name


def find_alternatives(
    sign: NDArray[np.integer], sizes: NDArray[np.integer], merit: NDArray[np.float64]
) -> Alternatives:
    """Greedily cover the pieces with signs. `merit` says how well each sign names its piece."""
    if _suffice(~(sign + sign[sizes.argmax()] == 1).any(axis=1), sizes):
        return Alternatives()  # nearly all cells agree with the largest piece
    holds = np.array([sign == 0, sign == 1])  # signs × pieces × columns
    is_open = ~_suffice(holds, sizes) & (shared_levels(sign, sizes) != 1)
    merits = holds * is_open[:, None] * merit * np.array([_ABSENCE_WEIGHT, 1])[:, None, None]
    left = np.ones(len(sizes), dtype=bool)
    terms: list[tuple[int, int]] = []
    while not _suffice(~left, sizes) and len(terms) < _MOST_ALTERNATIVES:
        fresh = (sizes * left) @ holds / np.maximum(sizes @ holds, 1)  # so that few overlap
        gain = (sizes * left) @ merits * fresh
        if not gain.any():
            break
        side, column = divmod(int(gain.argmax()), sign.shape[1])
        terms.append((column, side))
        left &= ~holds[side, :, column]
    # A few small kinds beside a large one that has nothing of its own are no list of choices.
    if len(terms) < (2 if sizes @ left < sizes @ ~left else _MOST_ALTERNATIVES):
        return Alternatives()
    terms.sort(key=lambda term: -term[1])
    return Alternatives(tuple(terms), not _suffice(~left, sizes))


def _suffice(marked: NDArray[np.bool_], sizes: NDArray[np.integer]) -> NDArray[np.bool_]:
    return np.asarray(sizes @ marked / sizes.sum() >= _TRUE_SHARE)


def union_means(
    table: NDArray[np.floating], group: NDArray[np.integer], sizes: NDArray[np.integer]
) -> NDArray[np.float64]:
    """Groups × columns: the mean of the pieces' rows, weighted by their sizes."""
    means = np.zeros((group.max() + 1, table.shape[1]))
    np.add.at(means, group, table * (sizes / np.bincount(group, sizes)[group])[:, None])
    return means
