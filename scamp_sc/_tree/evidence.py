"""What each fork is: a valley or a gradient, how deep, and how reproducible.

Two things would show a valley in a single cloud. A line chosen on some cells parts those cells too
well, so each half of the cells is tested along the direction and at the place that the other half
chose. And two pieces of a cloud have a waist between them, where other pieces took cells away. So
below a gradient, a fork is tested on every cell on its side of a plane, whichever piece it belongs
to, and cells that belong to none always count. Planes leave a convex region, in which a log-concave
cloud has one mode along every line.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Floats
from .coordinates import centre_of
from .fall import NO_FALL, Fall, fall_at_zero
from .lines import alongside, fisher_direction, meeting_place
from .sample import Rows, Sample
from .tree import Tree

Pair = tuple[int, int]

_ALPHA = 0.05  # the chance of any false valley: half for the joins, and half for the divisions
_LEAST_DEPTH = 0.2
_EMPTY_DEPTH = 0.8  # deeper than the waist between two pieces that touch
_LEARNED_ROWS = 500  # of each side
_TESTED_ROWS = 1000  # of the smaller side: with more, verdicts would drift with the cells' number
_RARE_ROWS = 50  # a side with fewer is tested on all that were drawn


class Evidence(NamedTuple):
    """By fork."""

    is_valley: NDArray[np.bool_]
    depth: NDArray[np.float64]
    pvalue: NDArray[np.float64]  # corrected for the number of forks
    reproducibility: NDArray[np.float64]


class _Finding(NamedTuple):
    fall: Fall
    direction: Floats  # from the first side to the second, of both halves together
    place: float  # along it, where the sides meet
    agreement: float  # with the fork's sides, in the cells that did not choose the line

    @property
    def is_valley(self) -> bool:
        return self.fall.pvalue <= _ALPHA and self.fall.depth >= _LEAST_DEPTH


class Examiner:
    def __init__(
        self, sample: Sample, tree: Tree, leaves: Mapping[int, Rows], rng: np.random.Generator
    ) -> None:
        self._sample, self._values, self._tree = sample, sample.smeared, tree
        self._half = rng.integers(2, size=len(sample.lot), dtype=bool)
        # In the order of the leaves, every node's rows are one slice.
        parts = [leaves[leaf] for leaf in tree.leaves_in_order.tolist()]
        self._order, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        self._slices = [slice(*span) for span in starts[tree.spans].tolist()]
        self._weights = 1 / sample.rates[sample.cluster]
        self._centres, self._variances = np.full((2, len(parts), self._values.shape[1]), np.nan)
        for at, rows in enumerate(parts):
            if len(values := self._values.take(rows[:100], axis=0)):
                self._centres[at] = centre = centre_of(values)
                self._variances[at] = centre_of(np.square(values - centre))

    def examine(self, closest: Mapping[int, Pair]) -> Evidence:
        """`closest` has, for a fork above the clusters, the least separated pair across it."""
        found, n_joins = [], len(closest)
        is_unlabelled = self._sample.cluster < 0
        # For each fork to come: the unlabelled rows on its side, and below a gradient the others.
        regions: dict[int, tuple[Rows, Rows | None]] = {0: (np.flatnonzero(is_unlabelled), None)}
        for node, pair in self._tree.children.items():
            unlabelled, around = regions.pop(node)
            labelled = self._rows(node) if around is None else around
            n_tests = 2 * (n_joins if node in closest else len(self._tree.forks) - n_joins)
            finding = whole = self._test(pair, labelled, unlabelled, n_tests)
            # Lineages can lie apart and yet interlock, so that no one line parts them.
            if not whole.is_valley and around is None and (near := closest.get(node, pair)) != pair:
                gap = self._test(near, self._rows(*near), unlabelled, n_tests)
                if gap.is_valley and gap.fall.depth >= _EMPTY_DEPTH:
                    finding = gap
            # A valley fixes its own boundary. Any cut of a continuum can be learned from its sides.
            agreement = finding.agreement if finding.is_valley else self._agreement_unaided(pair)
            found.append((finding.is_valley, *finding.fall, agreement))
            # A fork with next to no cells on one side has no line, and leaves the other as it was.
            is_apart = finding.is_valley or (around is None and not whole.direction.any())
            for child, sign in zip(pair, (-1, 1), strict=True):
                if child in self._tree.children:
                    plane = self._plane(child, sign * whole.direction, sign * whole.place)
                    others = None if is_apart else self._beyond(labelled, *plane)
                    regions[child] = self._beyond(unlabelled, *plane), others
        verdict, *figures = np.reshape(found, (-1, 4)).T.astype(np.float64)
        return Evidence(verdict > 0, *figures)

    def _rows(self, *nodes: int) -> Rows:
        return np.sort(np.concatenate([self._order[self._slices[node]] for node in nodes]))

    def _test(self, pair: Pair, labelled: Rows, unlabelled: Rows, n_tests: int) -> _Finding:
        """Learn a line from each half of the pair, and test it on the other half of these rows."""
        sides = [self._rows(node) for node in pair]
        taught = list(zip(*(self._values_of_halves(r[:_LEARNED_ROWS]) for r in sides), strict=True))
        if not (len(labelled) and all(map(len, taught[0] + taught[1]))):
            return _Finding(NO_FALL, np.zeros(self._values.shape[1], np.float32), 0.0, 0.0)
        directions = [fisher_direction(*parts) for parts in taught]
        both = directions[0] + directions[1]
        rows, least_rate = self._witnesses(sides, labelled, unlabelled, both)
        tested = self._values_of_halves(rows)
        first, second = (self._weights[side].sum() / len(side[:_LEARNED_ROWS]) for side in sides)

        places, positions, agreement = [], [], 0.0
        for own, direction in enumerate(directions):
            low, high = (part @ direction for part in taught[own])
            places.append(meeting_place(low, high, second / first, tested[own] @ direction))
            positions.append(tested[1 - own] @ direction - places[-1])
            agreement += _agreement(*(part @ direction > places[-1] for part in taught[1 - own]))
        depth, pvalue = fall_at_zero(np.concatenate(positions), least_rate)
        # Halves that put the place on opposite slopes of one peak would make a mode each.
        if pvalue * n_tests < 1 and any(fall_at_zero(each).pvalue == 1 for each in positions):
            depth, pvalue = NO_FALL
        return _Finding(Fall(depth, min(pvalue * n_tests, 1.0)), both, sum(places), agreement / 2)

    def _witnesses(
        self, sides: list[Rows], labelled: Rows, unlabelled: Rows, direction: Floats
    ) -> tuple[Rows, float]:
        """The rows that a fork is tested on, and the least rate at which they were drawn, or 1."""
        sample, smaller = self._sample, min(sides, key=lambda rows: self._weights[rows].sum())
        end = smaller[_TESTED_ROWS] if len(smaller) > _TESTED_ROWS else len(sample.lot)
        rows, between = (each[: each.searchsorted(end)] for each in (labelled, unlabelled))
        if len(rows) and len(between):
            is_near = alongside(self._values[rows], self._values[between], direction)
            rows = np.sort(np.concatenate([rows, between[is_near]]))
        even = sample.evenly(rows)
        # At the rate of a very large neighbour, next to nothing is left of a rare group.
        if len(even) and smaller.searchsorted(even[-1]) < min(len(smaller) / 2, _RARE_ROWS):
            return rows, float(sample.rates[sample.cluster[rows]].min())
        return even, 1.0

    def _halves(self, rows: Rows) -> tuple[Rows, Rows]:
        return rows.compress(half := self._half[rows]), rows.compress(~half)

    def _values_of_halves(self, rows: Rows) -> list[Floats]:
        return [self._values.take(half, axis=0) for half in self._halves(rows)]

    def _plane(self, child: int, direction: Floats, place: float) -> tuple[Floats, float]:
        """The plane before a child, moved back as far as it takes to keep all its leaves."""
        leaves = slice(*self._tree.spans[child])
        spreads = np.sqrt(self._variances[leaves] @ np.square(direction))
        return direction, np.fmin.reduce(self._centres[leaves] @ direction - spreads, initial=place)

    def _beyond(self, rows: Rows, direction: Floats, place: float) -> Rows:
        return rows.compress(self._values.take(rows, axis=0) @ direction >= place)

    def _agreement_unaided(self, pair: Pair) -> float:
        """How well half of a node's cells, divided afresh, divides the other as the fork does."""
        sample, rows = self._sample, self._rows(*pair)[: 2 * _LEARNED_ROWS]
        if min(map(len, taught := self._halves(rows))) < 2:
            return 0.0
        sides = [self._halves(side[side <= rows[-1]]) for side in map(self._rows, pair)]
        agreement = 0.0
        for own, rule in enumerate(sample.bisect(half).rule for half in taught):
            agreement += _agreement(*(sample.sides(rule, side[1 - own]) for side in sides)) / 2
        return agreement


def _agreement(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> float:
    """Matthews's correlation of a fork with another division, given for each side of the fork."""
    a, b, n_first, n_second = int(first.sum()), int(second.sum()), len(first), len(second)
    spread = n_first * n_second * (a + b) * (n_first + n_second - a - b)
    return float(abs(a * n_second - b * n_first) / max(spread, 1) ** 0.5)
