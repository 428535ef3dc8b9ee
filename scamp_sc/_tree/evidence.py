"""What each fork is: a valley or a gradient, how deep, and how reproducible.

Two things would show a valley in a single cloud. A direction chosen on some cells parts those
cells too well, so each half of the cells is placed along the direction that the other half chose.
And two pieces of a cloud have a waist between them, where other pieces took cells away. So below
a gradient, a fork is tested on every cell on its side of a plane, whichever piece it belongs to.
Planes leave a convex region, in which a log-concave cloud has one mode along every line.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .algebra import centre, fisher_direction
from .bisect import bisect
from .space import Floats, Rows, Space, sample
from .tree import Tree
from .valley import NO_VALLEY, Valley, valley_at_zero

_ALPHA = 0.05  # the chance of any false valley: half for the joins, and half for the divisions
_LEAST_DEPTH = 0.2
_EMPTY_DEPTH = 0.8  # deeper than the waist between two pieces that touch
_BLUR = 0.7  # steps between rounded values: Gaussian noise fills their gaps, and makes no valley
_LEARNED_ROWS = 500  # of each side
_TESTED_ROWS = 1000  # of the smaller side: with more, verdicts would drift with the cells' number
_MOST_TESTED_ROWS = 50_000


class Evidence(NamedTuple):
    """By fork."""

    is_valley: NDArray[np.bool_]
    depth: NDArray[np.float64]
    pvalue: NDArray[np.float64]  # corrected for the number of forks
    reproducibility: NDArray[np.float64]


class _Line(NamedTuple):
    """The way from one side of a fork to the other, as each half of the cells sees it."""

    directions: Floats  # halves × coordinates
    origin: Floats  # on the boundary, for both
    agreement: float  # with the fork's sides, in the cells of the other half


class Examiner:
    def __init__(
        self, space: Space, tree: Tree, leaves: Mapping[int, Rows], rng: np.random.Generator
    ) -> None:
        self._space, self._tree, self._rng = space, tree, rng
        # With the leaves laid out in the tree's order, every node's rows are one slice.
        own = np.zeros(tree.n_nodes, dtype=np.intp)
        own[list(leaves)] = [len(rows) for rows in leaves.values()]
        self._sizes, self._starts = tree.totals(own), np.zeros_like(own)
        for node, (left, right) in tree.children.items():
            self._starts[left] = self._starts[node]
            self._starts[right] = self._starts[node] + self._sizes[left]
        in_order = sorted(leaves, key=self._starts.__getitem__)
        self._order = np.concatenate([leaves[leaf] for leaf in in_order])
        self._half = rng.integers(2, size=self._order.max() + 1, dtype=bool)
        self._centres, self._variances = np.zeros((2, tree.n_nodes, space.width))
        for leaf, rows in leaves.items():
            values = space.take(rows[:: len(rows) // 100 + 1])
            self._centres[leaf] = centre(values)
            self._variances[leaf] = np.einsum("ij,ij->j", values, values) / len(values)

    def examine(self, closest: Mapping[int, tuple[int, int]]) -> Evidence:
        """`closest` has, for a fork above the clusters, the least separated pair across it."""
        found = []
        regions: dict[int, Rows] = {}  # of the nodes below a gradient
        for node, pair in self._tree.children.items():
            is_whole = node not in regions
            region = regions.pop(node, self._rows(node))
            n_tests = 2 * (
                len(closest) if node in closest else len(self._tree.forks) - len(closest)
            )
            line = self._learn(*pair)
            valley = self._test(line, region, pair, n_tests)
            # Lineages can lie apart and yet interlock, so that no one line parts them.
            if not self._holds(valley) and is_whole and closest.get(node, pair) != pair:
                near = closest[node]
                near_line = self._learn(*near)
                gap = self._test(
                    near_line, np.concatenate(list(map(self._rows, near))), near, n_tests
                )
                if self._holds(gap) and gap.depth >= _EMPTY_DEPTH:
                    line, valley = near_line, gap
            is_valley = self._holds(valley)
            # A valley fixes its own boundary. Any cut of a continuum can be learned from its sides.
            agreement = line.agreement if line and is_valley else self._agreement_unaided(node)
            found.append((is_valley, *valley, agreement))
            if not is_valley:
                regions |= self._regions_below(line, region, pair)
        verdict, *figures = np.reshape(found, (-1, 4)).T.astype(np.float64)
        return Evidence(verdict > 0, *figures)

    def _rows(self, node: int) -> Rows:
        return self._order[self._starts[node] :][: self._sizes[node]]

    def _holds(self, valley: Valley) -> bool:
        return valley.pvalue <= _ALPHA and valley.depth >= _LEAST_DEPTH

    def _learn(self, first: int, second: int) -> _Line | None:
        """Fisher's direction from each half, and the point where the sides meet in the other."""
        sampled = [sample(self._rows(node), _LEARNED_ROWS, self._rng) for node in (first, second)]
        rows = np.concatenate(sampled)
        part = self._half[rows] * np.int8(2)
        part[len(sampled[0]) :] += 1
        counts = np.bincount(part, minlength=4)
        if not counts.all():
            return None
        order = part.argsort(kind="stable")
        values, is_second = self._space.take(rows[order]), order >= len(sampled[0])
        middle = centre(values)
        a, b, c, _ = counts.cumsum().tolist()
        one = fisher_direction(values[:a], values[a:b])
        other = fisher_direction(values[b:c], values[c:])
        directions = np.array([one, other], np.float32)
        held_out = np.concatenate([values[:b] @ directions[1], values[b:] @ directions[0]])
        weights = self._sizes[first] / len(sampled[0]), self._sizes[second] / len(sampled[1])
        boundary = _boundary(held_out, is_second, weights)
        # One step along the sum of two unit vectors moves both projections alike.
        origin = middle + (one + other) * (boundary / max(1 + float(one @ other), 1e-9))
        return _Line(directions, origin, _agreement(held_out > boundary, is_second))

    def _test(
        self, line: _Line | None, region: Rows, pair: tuple[int, int], n_tests: int
    ) -> Valley:
        if line is None:
            return NO_VALLEY
        smaller = min(len(self._rows(node)) for node in pair)
        share = min(_TESTED_ROWS / smaller, 1.0)
        count = min(int(share * len(region)), _MOST_TESTED_ROWS)
        if count == 0:
            return NO_VALLEY
        rows = sample(region, count, self._rng)
        one, other = self._space.along(rows, line.directions.T).T
        # Halves that disagreed on where the cells are would make a mode each.
        positions = np.where(self._half[rows], one, other + (one - other).sum() / count)
        positions -= (line.directions @ line.origin).sum() / 2 + (one - other).sum() / (2 * count)
        if blur := _BLUR * self._space.step_along(line.directions, line.origin):
            positions += self._rng.normal(0, blur, count)
        depth, pvalue = valley_at_zero(positions)
        return Valley(depth, min(pvalue * n_tests, 1.0))

    def _regions_below(
        self, line: _Line | None, region: Rows, pair: tuple[int, int]
    ) -> dict[int, Rows]:
        """Each child's side of the plane, moved back as far as it takes to keep all its leaves."""
        forks = [child for child in pair if child in self._tree.children]
        if line is None or not forks:
            return dict.fromkeys(forks, region)
        direction = line.directions.sum(axis=0)
        position = self._space.along(region, direction)
        spreads = np.sqrt(self._variances @ np.square(direction))
        centres, regions = self._centres @ direction, {}
        for child in forks:
            sign = 1 if child == pair[1] else -1
            leaves = self._tree.leaves[self._tree.holds[child, self._tree.leaves]]
            nearest = (sign * centres[leaves] - spreads[leaves]).min()
            plane = float(min(sign * line.origin @ direction, nearest))
            regions[child] = region.compress(position >= plane if sign > 0 else position <= -plane)
        return regions

    def _agreement_unaided(self, node: int) -> float:
        """How well half of a node's cells, divided afresh, divides the other as the fork does."""
        rows = self._rows(node)
        picked = sample(np.arange(len(rows), dtype=np.int32), 2 * _LEARNED_ROWS, self._rng)
        is_second, half = (
            picked >= self._sizes[self._tree.children[node][0]],
            self._half[rows[picked]],
        )
        halves = [self._space.take(rows[picked[mask]]) for mask in (half, ~half)]
        if min(map(len, halves)) < 2:
            return 0.0
        agreement = 0.0
        for taught, other, expected in zip(halves, halves[::-1], (~half, half), strict=True):
            found = bisect(taught, measured=self._space.measured)
            side = found.sides(other)
            agreement += _agreement(side, is_second[expected]) / 2
        return agreement


def _agreement(one: NDArray[np.bool_], other: NDArray[np.bool_]) -> float:
    """The correlation of two divisions, whichever side each calls the first (Matthews's)."""
    n, a, b, both = len(one), *(int(np.count_nonzero(side)) for side in (one, other, one & other))
    return abs(n * both - a * b) / max(a * (n - a) * b * (n - b), 1) ** 0.5


def _boundary(
    positions: Floats, is_second: NDArray[np.bool_], weights: tuple[float, float]
) -> float:
    """The threshold that leaves the least weight on the wrong side."""
    order = positions.argsort()
    last = int(np.where(is_second[order], -weights[1], weights[0]).cumsum()[:-1].argmax())
    return float(positions[order[last]] + positions[order[last + 1]]) / 2
