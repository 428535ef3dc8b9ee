"""Below the clusters: dividing each into states."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from .._core.examples import members_of
from .bisect import LEAST_STATE
from .coordinates import centre_of
from .handfuls import LEAST_HANDFUL, farthest_handful
from .rules import Routes, Rule
from .sample import Rows, Sample

_FITTED_ROWS = 2000
# No leaf stays larger than both, so that a population of about 1% can have a node.
_LARGE_SHARE, _LARGE_ROWS = 0.02, 750
_MOST_HANDFULS = 3  # in a cluster


@dataclass(eq=False)
class _Handful:
    rule: Rule
    rows: Rows
    group: int = -1  # its leaf, once it has one


@dataclass
class _Leaf:
    """Far handfuls follow the bulk's cuts whole, until parting one from it gains as much."""

    bulk: Rows
    weight: float = 1.0  # the cells that each of those rows stands for
    handfuls: list[_Handful] = field(default_factory=list)
    division: Rule | _Handful = field(init=False)  # what comes next: a cut, or parting this one


class Divider:
    """Divides groups, those that gain most first. A new group takes the next free number."""

    def __init__(self, sample: Sample, first_free: int) -> None:
        self._sample, self._free = sample, first_free
        members = members_of(sample.cluster, len(sample.sizes))[:-1]
        self._leaves = dict(enumerate(map(self._set_handfuls_aside, members, sample.sizes)))
        self._handfuls = [leaf.handfuls.copy() for leaf in self._leaves.values()]  # by cluster
        self._rules: dict[int, tuple[Rule, int, int]] = {}  # with the groups on their two sides
        self.children: dict[int, tuple[int, int]] = {}

    @property
    def leaves(self) -> dict[int, Rows]:
        return {group: leaf.bulk for group, leaf in self._leaves.items()}

    def grow(self, n_leaves: int) -> None:
        """Divide to `n_leaves`, and until no large leaf, whole cluster or handful is left."""
        large = max(_LARGE_SHARE * self._sample.sizes.sum(), _LARGE_ROWS)
        waiting: list[tuple[tuple[bool, float], int]] = []

        def is_due(group: int) -> bool:
            count, weight = len(self._leaves[group].bulk), self._leaves[group].weight
            # Three standard errors over the estimate, which is exact if every cell was drawn.
            at_most = count * weight + 3 * (count * weight * abs(weight - 1)) ** 0.5
            return at_most > large or group < len(self._handfuls) or len(self._leaves) < n_leaves

        def queue(groups: Iterable[int]) -> None:
            for group in filter(is_due, groups):
                if len(self._leaves[group].bulk) >= 2 * LEAST_STATE:
                    heappush(waiting, (self._weigh(self._leaves[group]), group))

        queue(self._leaves)
        while waiting:
            if is_due(group := heappop(waiting)[1]):
                queue(self._divide(group))
        while holding := [group for group, leaf in self._leaves.items() if leaf.handfuls]:
            for group in holding:
                self._part_handful(group, self._leaves[group].handfuls[0])

    def routes(self, number: dict[int, int]) -> tuple[Routes, NDArray[np.int32]]:
        """The way to the `number` of each leaf, and the first step on it for each cluster."""
        # There is always one rule, even if no step leads to it.
        rules, onward = [Rule.beyond(self._sample.values[0], 0.0)], [(~0, ~0)]
        step = {group: ~number[group] for group in self._leaves}

        def add(rule: Rule, first: int, second: int) -> int:
            rules.append(rule)
            onward.append((step[first], step[second]))
            return len(rules) - 1

        for group, (bulk, _) in reversed(self.children.items()):
            step[group] = add(*self._rules[group]) if group in self._rules else step[bulk]
        for cluster, handfuls in enumerate(self._handfuls):
            for handful in reversed(handfuls):
                step[cluster] = add(handful.rule, handful.group, cluster)
        firsts = [step[cluster] for cluster in range(len(self._handfuls))]
        return Routes.of(rules, onward), np.array(firsts, np.int32)

    def _set_handfuls_aside(self, rows: Rows, size: int) -> _Leaf:
        sample, handfuls = self._sample, list[_Handful]()
        weight = size / max(len(sample.evenly(rows)), 1)
        while len(handfuls) < _MOST_HANDFULS:
            if (rule := farthest_handful(sample.smooth.take(rows, axis=0))) is None:
                break
            if not _is_division(is_far := sample.sides(rule, rows), LEAST_HANDFUL):
                break
            handfuls.append(_Handful(rule, rows[is_far]))
            rows = rows[~is_far]
        return _Leaf(sample.evenly(rows), weight, handfuls)

    def _weigh(self, leaf: _Leaf) -> tuple[bool, float]:
        """Find how the leaf would be divided, and its turn: valleys first, then by sum of squares.

        On markers the cells count by their cube root, or a large and even population would
        be sliced before a small and mixed one. In an embedding, noise makes small ones look mixed.
        """
        sample, fitted = self._sample, leaf.bulk[:_FITTED_ROWS]
        found, size = sample.bisect(fitted), len(leaf.bulk) * leaf.weight
        leaf.division, gain = found.rule, found.gain
        for far in leaf.handfuls:
            offset = centre_of(sample.smooth[far.rows]) - centre_of(sample.smooth[fitted])
            if (own := len(far.rows) / size * float(offset @ offset)) > gain:
                leaf.division, gain = far, own
        power = 1 / 3 if sample.coordinates.units.measured else 1
        return not found.is_at_valley, -gain * size**power

    def _divide(self, group: int) -> tuple[int, ...]:
        """The new groups but a handful, which stays whole. None if the cells are all alike."""
        leaf = self._leaves[group]
        if not isinstance(rule := leaf.division, Rule):
            return (self._part_handful(group, rule),)
        side = self._sample.sides(rule, leaf.bulk)
        if not _is_division(side):
            return (self._part_handful(group, leaf.handfuls[0]),) if leaf.handfuls else ()
        parts = [_Leaf(leaf.bulk.compress(mask), leaf.weight) for mask in (side, ~side)]
        for handful in leaf.handfuls:
            is_first = self._sample.sides(rule, handful.rows).mean() > 0.5
            parts[0 if is_first else 1].handfuls.append(handful)
        larger_first = 1 if len(parts[0].bulk) >= len(parts[1].bulk) else -1
        children = self._replace(group, *parts[::larger_first])
        first, second = children[::larger_first]
        self._rules[group] = rule, first, second
        return children

    def _part_handful(self, group: int, handful: _Handful) -> int:
        """Returns the group of the rest."""
        leaf = self._leaves[group]
        leaf.handfuls.remove(handful)
        rest, handful.group = self._replace(group, leaf, _Leaf(handful.rows))
        return rest

    def _replace(self, group: int, *parts: _Leaf) -> tuple[int, int]:
        children = self.children[group] = self._free, self._free + 1
        del self._leaves[group]
        self._leaves.update(zip(children, parts, strict=True))
        self._free += 2
        return children


def _is_division(side: NDArray[np.bool_], least: int = LEAST_STATE) -> bool:
    return bool(least <= np.count_nonzero(side) <= len(side) - least)
