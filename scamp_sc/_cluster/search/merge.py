"""Test each pair of neighbouring groups on its own rows: join it, or cut it afresh."""

from __future__ import annotations

import itertools
from math import log

import numpy as np
from numpy.typing import NDArray

from ..._core.tuning import Tuning
from ..._core.valley import Scanned, dip_rejects, shallowest, valleys
from ..._parallel.worker import check_stop
from .directions import fisher, parting_column
from .gates import Cut, Group
from .lines import Lines, project
from .switches import differ_by_switch
from .workspace import Workspace


def merge(space: Workspace, leaves: list[Group]) -> list[Group]:
    """The groups that stay apart from their nearest neighbours."""
    groups = dict(enumerate(leaves))
    centres = {name: space.centre(group.rows) for name, group in groups.items()}
    new_names, few = itertools.count(len(leaves)), Tuning().few_groups
    apart: set[tuple[int, int]] = set()
    while pairs := [pair for pair in _nearest_pairs(centres, few) if pair not in apart]:
        for a, b in pairs:
            check_stop(space.stop)
            if a not in groups or b not in groups:
                continue
            both, cut = groups[a] | groups[b], _test_pair(space, groups[a].rows, groups[b].rows)
            if cut is None:
                name = next(new_names)
                del groups[a], groups[b], centres[a], centres[b]
                groups[name], centres[name] = both, space.centre(both.rows)
                continue
            apart.add((a, b))
            if len(cut.above) < len(both.rows):
                cut = cut.through(space.sample.values, both.rows)
            if _is_amendment(cut.above, len(groups[a].rows)):
                groups[b], groups[a] = space.gates.divide(both, cut)
    return list(groups.values())


def _is_amendment(above: NDArray[np.bool_], n_first: int) -> bool:
    """Whether a cut moves some rows, and leaves the first group above it and the second below."""
    first, second = np.count_nonzero(above[:n_first]), np.count_nonzero(above[n_first:])
    moved = n_first - first + second
    return bool(0 < 2 * moved < len(above) and 0 < first + second < len(above))


def _nearest_pairs(centres: dict[int, NDArray[np.float32]], few: int) -> list[tuple[int, int]]:
    """Each group with its nearest other, or two if the groups are few. The nearest pairs first."""
    names, places = list(centres), np.array(list(centres.values()), np.float64)
    norms = np.einsum("ij,ij->i", places, places)
    distance = norms[:, None] + norms - 2 * places @ places.T
    np.fill_diagonal(distance, np.inf)
    count = min(2 if len(names) <= few else 1, len(names) - 1)
    nearest = distance.argsort(axis=1, kind="stable")[:, :count].tolist()
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(nearest) for j in row}
    return [(names[i], names[j]) for i, j in sorted(pairs, key=lambda pair: (distance[pair], pair))]


def _test_pair(space: Workspace, one: NDArray[np.int64], other: NDArray[np.int64]) -> Cut | None:
    """The cut that has the first group above it and the second below, or None if they are one."""
    tuning, n = Tuning(), len(one) + len(other)
    # Both are thinned alike, and no further than leaves the smaller one enough rows.
    share = max(tuning.pair_rows / n, tuning.pair_rows / 10 / min(len(one), len(other)))
    sides = [space.thinned(rows, int(share * len(rows)) + 1) for rows in (one, other)]
    rows = np.concatenate(sides)
    # A valley that sets a few rows apart says nothing of this pair.
    min_size = max(3, space.settings.min_size // 2, min(map(len, sides)) // 4)

    learning = sides
    if len(rows) > space.learning_rows:
        learning = [space.thinned(side, space.learning_rows // 2) for side in sides]
    node, n_first = space.gather(np.concatenate(learning)), len(learning[0])
    first = np.arange(node.values.shape[1]) < n_first
    best = fitted = node.lines(fisher(node.values, first, tuning))
    if len(first) < len(rows):
        best = project(space.sample, rows, fitted.directions)
    cut = _test(space, best, min_size, shallowest(len(rows), tuning), tuning.slight_smear, 1)
    if cut is None:
        # A few wild rows can turn the Fisher direction, but they hide no gap in a single column.
        column = project(space.sample, rows, parting_column(node.values, n_first))
        cut = _test(space, column, min_size, log(tuning.deep), 0.0, len(node.values))
    if cut is None and len(space.switches) and differ_by_switch(space, one, other):
        middle = float(fitted.scores[0, first].mean() + fitted.scores[0, ~first].mean()) / 2
        threshold = middle - fitted.offsets.item(0)
        cut = Cut(first[:0], fitted.directions[0], threshold, 0.0)
    return cut


def _test(
    space: Workspace, line: Lines, min_size: int, least: float, slight: float, n_tried: int
) -> Cut | None:
    """Test a line that is the best of `n_tried`. If `slight` is 0, a shoulder is no valley."""
    tuning, alpha = Tuning(), space.settings.alpha / n_tried
    ordered, shoulders = line.ordered(slight)
    valley = Scanned._make(valleys(ordered, min_size, shoulders)[0].tolist())
    if valley.depth > least and dip_rejects(ordered[0], valley, tuning.merge_level * alpha):
        return space.cut(line, 0, valley)
    return None
