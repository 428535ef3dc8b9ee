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
_MOST_TESTED_ROWS = 100_000


class Evidence(NamedTuple):
    """By fork."""

    is_valley: NDArray[np.bool_]
    depth: NDArray[np.float64]
    pvalue: NDArray[np.float64]  # corrected for the number of forks
    reproducibility: NDArray[np.float64]


class _Line(NamedTuple):
    """The way from one side of a fork to the other, as each half of the cells sees it."""

    directions: Floats  # coordinates × halves
    origin: Floats  # on the boundary, for both
    agreement: float  # with the fork's sides, in the cells of the other half


class Examiner:
    def __init__(
        self,
        space: Space,
        tree: Tree,
        leaves: Mapping[int, Rows],
        *,
        equal_spread: bool,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._tree, self._equal_spread, self._rng = space, tree, equal_spread, rng
        # With the leaves laid out in the tree's order, every node's rows are one slice.
        own = np.zeros(tree.n_nodes, dtype=np.intp)
        own[list(leaves)] = [len(rows) for rows in leaves.values()]
        self._sizes, self._starts = tree.totals(own), np.zeros_like(own)
        for node, (left, right) in tree.children.items():
            self._starts[[left, right]] = self._starts[node] + np.array([0, self._sizes[left]])
        in_order = sorted(leaves, key=self._starts.__getitem__)
        self._order = np.concatenate([leaves[leaf] for leaf in in_order])
        self._half = rng.integers(2, size=self._order.max() + 1, dtype=bool)
        self._centres, self._variances = np.zeros((2, tree.n_nodes, space.width))
        for leaf, rows in leaves.items():
            values = space.take(rows[:: len(rows) // 100 + 1])
            self._centres[leaf], self._variances[leaf] = values.mean(axis=0), values.var(axis=0)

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
            found.append((is_valley, *valley, line.agreement if line else 0.0))
            if not is_valley:
                regions |= self._regions_below(line, region, pair)
        verdict, depth, pvalue, agreement = np.reshape(found, (-1, 4)).T.astype(np.float64)
        # A valley fixes its own boundary. Any cut of a continuum can be learned from its sides.
        gradients = np.flatnonzero(verdict == 0)
        agreement[gradients] = self._agreements_unaided(self._tree.forks[gradients].tolist())
        return Evidence(verdict > 0, depth, pvalue, agreement)

    def _rows(self, node: int) -> Rows:
        return self._order[self._starts[node] :][: self._sizes[node]]

    def _holds(self, valley: Valley) -> bool:
        return valley.pvalue <= _ALPHA and valley.depth >= _LEAST_DEPTH

    def _learn(self, first: int, second: int) -> _Line | None:
        """Fisher's direction from each half, and the point where the sides meet in the other."""
        sampled = [sample(self._rows(node), _LEARNED_ROWS, self._rng) for node in (first, second)]
        parts = [rows[self._half[rows] == half] for half in (False, True) for rows in sampled]
        if min(map(len, parts)) == 0:
            return None
        values = [self._space.take(rows) for rows in parts]
        directions = np.array([_fisher(*values[:2]), _fisher(*values[2:])]).T
        centre = np.concatenate(values).mean(axis=0)
        held_out = np.concatenate(
            [(part - centre) @ directions[:, 1 - at // 2] for at, part in enumerate(values)]
        )
        is_second = np.repeat([False, True, False, True], [len(rows) for rows in parts])
        weights = self._sizes[[first, second]] / [len(rows) for rows in sampled]
        boundary = _boundary(held_out, is_second, weights)
        # One step along the sum of two unit vectors moves both projections alike.
        both = directions.sum(axis=1)
        origin = centre + boundary * both / max(both @ directions[:, 0], 1e-9)
        return _Line(directions, origin, _agreement(held_out > boundary, is_second))

    def _test(
        self, line: _Line | None, region: Rows, pair: tuple[int, int], n_tests: int
    ) -> Valley:
        if line is None:
            return NO_VALLEY
        share = min(_TESTED_ROWS / self._sizes[list(pair)].min(), 1)
        count = min(int(share * len(region)), _MOST_TESTED_ROWS)
        if count == 0:
            return NO_VALLEY
        rows = region if count == len(region) else sample(region, count, self._rng)
        both = np.hstack(list(self._space.projections(rows, line.directions, line.origin)))
        # Halves that disagreed on where the cells are would make a mode each.
        both += both.mean() - both.mean(axis=1, keepdims=True)
        positions = np.where(self._half[rows], both[0], both[1])
        steps = self._space.steps_at(line.origin)
        if blur := _BLUR * np.linalg.norm(steps * line.directions.T, axis=1).max():
            positions = positions + self._rng.normal(0, blur, len(rows))
        depth, pvalue = valley_at_zero(positions)
        return Valley(depth, min(pvalue * n_tests, 1.0))

    def _regions_below(
        self, line: _Line | None, region: Rows, pair: tuple[int, int]
    ) -> dict[int, Rows]:
        """Each child's side of the plane, moved back as far as it takes to keep all its leaves."""
        forks = [child for child in pair if child in self._tree.children]
        if line is None or not forks:
            return dict.fromkeys(forks, region)
        direction = line.directions.sum(axis=1)
        position = self._space.along(region, direction)
        regions = {}
        for child in forks:
            sign = 1 if child == pair[1] else -1
            leaves = self._tree.leaves[self._tree.holds[child, self._tree.leaves]]
            spreads = np.sqrt(self._variances[leaves] @ np.square(direction))
            nearest = (sign * self._centres[leaves] @ direction - spreads).min()
            plane = float(min(sign * line.origin @ direction, nearest))
            regions[child] = region.compress(position >= plane if sign > 0 else position <= -plane)
        return regions

    def _agreements_unaided(self, nodes: list[int]) -> Floats:
        """How well half of a node's cells, divided afresh, divides the other as the fork does."""
        halves, is_second = [], []
        for node in nodes:
            rows = self._rows(node)
            picked = sample(np.arange(len(rows), dtype=np.int32), _LEARNED_ROWS * 2, self._rng)
            for half in (picked[::2], picked[1::2]):
                halves.append(self._space.take(rows[half]))
                is_second.append(half >= self._sizes[self._tree.children[node][0]])
        usable = [at for at, values in enumerate(halves) if len(values) > 1]
        agreements = np.zeros(len(halves))
        fitted = bisect([halves[at] for at in usable], equal_spread=self._equal_spread)
        for at, found in zip(usable, fitted, strict=True):
            side = found.sides(((halves[at ^ 1] - found.origin) @ found.axes).T)
            agreements[at] = _agreement(side, is_second[at ^ 1])
        return agreements.reshape(-1, 2).mean(axis=1)


def _agreement(one: NDArray[np.bool_], other: NDArray[np.bool_]) -> float:
    """The correlation of two divisions, whichever side each calls the first (Matthews's)."""
    n, a, b, both = len(one), *(int(np.count_nonzero(side)) for side in (one, other, one & other))
    return abs(n * both - a * b) / max(a * (n - a) * b * (n - b), 1) ** 0.5


def _fisher(first: Floats, second: Floats) -> Floats:
    """The unit direction that best parts two samples, nearer to their means' the fewer they are."""
    means = first.mean(axis=0), second.mean(axis=0)
    centred = np.concatenate([first - means[0], second - means[1]])
    scatter = (centred.T @ centred).astype(np.float64)
    n_rows, width = centred.shape
    scatter.flat[:: width + 1] += scatter.trace() * (2 / n_rows + 0.01 / width) + 1e-12
    direction = np.linalg.solve(scatter, means[1] - means[0])
    return direction / max(np.linalg.norm(direction), 1e-300)


def _boundary(positions: Floats, is_second: NDArray[np.bool_], weights: Floats) -> float:
    """The threshold that leaves the least weight on the wrong side."""
    order = positions.argsort()
    last = int(np.where(is_second[order], -weights[1], weights[0]).cumsum()[:-1].argmax())
    return float(positions[order[last : last + 2]].mean())
