"""The fewest terms of a label that no other label has all of: a small set-cover problem."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import combinations
from math import comb
from typing import TypeVar

Term = TypeVar("Term", bound=Hashable)

_MOST_SUBSETS = 5_000  # tried for a label and a length; past it the greedy answer stands


def shortest_labels(labels: Sequence[Sequence[Term]]) -> list[list[Term]]:
    """For each label, a shortest choice of its terms that no other label has all of.

    Among equally short choices, earlier terms win. A label that is part of another stays whole.
    """
    holders: dict[Term, int] = {}  # bit sets of labels
    for number, terms in enumerate(labels):
        for term in terms:
            holders[term] = holders.get(term, 0) | 1 << number
    everyone = (1 << len(labels)) - 1
    shortest = []
    for number, terms in enumerate(labels):
        chosen = _fewest_terms([holders[term] for term in terms], everyone ^ 1 << number)
        shortest.append([terms[index] for index in chosen])
    return shortest


def _fewest_terms(holders: Sequence[int], others: int) -> Sequence[int]:
    def confusable(chosen: Sequence[int]) -> int:
        left = others
        for index in chosen:
            left &= holders[index]
        return left

    every_term = range(len(holders))
    if not others or confusable(every_term):
        return every_term
    greedy: list[int] = []
    while left := confusable(greedy):
        counts = [(left & holding).bit_count() for holding in holders]
        greedy.append(counts.index(min(counts)))
    for length in range(1, len(greedy) + 1):
        if comb(len(holders), length) > _MOST_SUBSETS:
            break
        for chosen in combinations(every_term, length):
            if not confusable(chosen):
                return chosen
    for index in greedy.copy():
        rest = [other for other in greedy if other != index]
        if not confusable(rest):
            greedy = rest
    return sorted(greedy)
