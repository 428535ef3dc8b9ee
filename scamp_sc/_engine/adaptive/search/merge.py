"""Test each pair of neighbouring groups on its own rows: join it, or cut it afresh."""

from __future__ import annotations

import itertools
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import check_stop
from .directions import fisher, parting_column
from .gates import Cut, Group
from .node import Node, Projections
from .switches import differ_by_switch
from .valley import Valley, dip_rejects, shallowest, valleys
from .workspace import Workspace

_CENTRE_ROWS = 256


class Apart(NamedTuple):
    """Two groups that are not one."""

    cut: Cut | None  # None: they stay as they are
    beyond_doubt: bool


def merge(space: Workspace, leaves: list[Group]) -> list[Group]:
    """The groups that stay apart from their neighbours.

    A search over many directions finds a passable valley in any cloud now and then. So unless
    one pair is apart beyond doubt, all the rows are one group.
    """
    groups = dict(enumerate(leaves))
    centres = {name: _centre(space, group) for name, group in groups.items()}
    new_names, n_neighbours = itertools.count(len(leaves)), space.settings.tuning.n_neighbours
    sure: dict[tuple[int, int], bool] = {}
    while pairs := [pair for pair in nearest_pairs(centres, n_neighbours) if pair not in sure]:
        for a, b in pairs:
            check_stop(space.stop)
            if a not in groups or b not in groups:
                continue
            both, apart = groups[a] | groups[b], _test_pair(space, groups[a].rows, groups[b].rows)
            if apart is None:
                name = next(new_names)
                groups[name], centres[name] = both, _centre(space, both)
                del groups[a], groups[b], centres[a], centres[b]
                continue
            cut, sure[a, b] = apart
            if cut is not None:
                if len(cut.above) < len(both.rows):
                    cut = cut.through(space.sample.values, both.rows)
                if _is_amendment(cut.above, len(groups[a].rows)):
                    groups[b], groups[a] = space.gates.divide(both, cut)
    if any(is_sure and a in groups and b in groups for (a, b), is_sure in sure.items()):
        return list(groups.values())
    exits = tuple(way for group in groups.values() for way in group.exits)
    return [Group(np.arange(len(space.sample.values)), exits)]


def _is_amendment(above: NDArray[np.bool_], n_first: int) -> bool:
    """Whether a cut moves some rows, and leaves the first group above it and the second below."""
    first, second = np.count_nonzero(above[:n_first]), np.count_nonzero(above[n_first:])
    moved = n_first - first + second
    return bool(0 < 2 * moved < len(above) and 0 < first + second < len(above))


def _centre(space: Workspace, group: Group) -> NDArray[np.float64]:
    some = group.rows[:: len(group.rows) // _CENTRE_ROWS + 1]
    return space.sample.values[some].mean(axis=0, dtype=np.float64)


def nearest_pairs(centres: dict[int, NDArray[np.float64]], count: int) -> list[tuple[int, int]]:
    """Each group with its nearest others, nearest pairs first."""
    names, places = list(centres), np.array(list(centres.values()))
    norms = np.einsum("ij,ij->i", places, places)
    distance = norms[:, None] + norms - 2 * places @ places.T
    np.fill_diagonal(distance, np.inf)
    nearest = distance.argsort(axis=1, kind="stable")[:, : min(count, len(names) - 1)]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(nearest.tolist()) for j in row}
    return [(names[i], names[j]) for i, j in sorted(pairs, key=lambda pair: (distance[pair], pair))]


def _test_pair(space: Workspace, one: NDArray[np.int64], other: NDArray[np.int64]) -> Apart | None:
    """How two groups lie apart, or None if they are one. A cut has the first above it."""
    tuning, n = space.settings.tuning, len(one) + len(other)
    # Both are thinned alike, and no further than leaves the smaller one enough rows.
    share = max(tuning.pair_rows / n, tuning.pair_rows / 10 / min(len(one), len(other)))
    sides = [space.thinned(rows, int(share * len(rows)) + 1) for rows in (one, other)]
    node = space.gather(np.concatenate(sides))
    first = np.arange(node.values.shape[1]) < len(sides[0])
    # A valley that sets a few rows apart says nothing of this pair.
    min_size = max(3, space.settings.min_size // 2, min(map(len, sides)) // 4)
    least = shallowest(len(first), tuning)
    best = fisher(node.values, first, tuning)
    apart = _test(space, node, best, min_size, least, True)
    if apart is None:
        # A few wild rows can turn the Fisher direction, but they hide no gap in a single column.
        column = parting_column(node.values, first)
        apart = _test(space, node, column, min_size, log(tuning.deep), False, len(node.values))
    if apart is None and space.sample.has_switches and differ_by_switch(space, one, other):
        middle = float(best.scores[0, first].mean() + best.scores[0, ~first].mean()) / 2
        apart = Apart(space.cut(node, best, 0, Valley(0.0, middle, middle, 0.0, 0.0, 0.0)), True)
    return apart


def _test(
    space: Workspace,
    node: Node,
    projection: Projections,
    min_size: int,
    least: float,
    shoulders: bool,
    n_tried: int = 1,
) -> Apart | None:
    tuning, alpha = space.settings.tuning, space.settings.alpha / n_tried
    compressible = node.smear_into(projection, tuning.slight_smear) & shoulders
    ordered = np.sort(projection.scores)
    for _, valley in valleys(ordered, min_size, least, tuning, compressible):
        is_sure = dip_rejects(ordered[0], valley, tuning.sure_level * alpha)
        if is_sure or dip_rejects(ordered[0], valley, tuning.merge_level * alpha):
            return Apart(space.cut(node, projection, 0, valley), is_sure)
    return None
