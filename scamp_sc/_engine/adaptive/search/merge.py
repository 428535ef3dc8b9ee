"""Test each pair of neighbouring groups on its own rows: join it, or cut it afresh."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import check_stop
from .density import DEEP
from .directions import fisher, parting_column
from .gates import Cut, Group
from .node import Node, Projections, gather
from .valley import dip_rejects, shallowest, valleys
from .workspace import Workspace

_N_NEIGHBOURS = 2
_LEVEL = 0.75  # of alpha
_FIRST_LEVEL = 1 / 20  # of alpha


def merge(space: Workspace, leaves: list[Group]) -> list[Group]:
    """The groups that stay apart from their neighbours.

    A search over many directions finds a passable valley in any cloud now and then. So unless
    one pair is apart beyond doubt, all the rows are one group.
    """
    background = space.background()
    groups = dict(enumerate(leaves))
    centres = {name: _centre(space, group) for name, group in groups.items()}
    new_names = itertools.count(len(leaves))
    apart: dict[tuple[int, int], bool] = {}  # whether beyond doubt
    while pairs := [pair for pair in _neighbours(centres) if pair not in apart]:
        for a, b in pairs:
            check_stop(space.stop)
            if a not in groups or b not in groups:
                continue
            both = groups[a] | groups[b]
            first = np.arange(len(both.rows)) < len(groups[a].rows)
            found = _pair_cut(space, both, first, background)
            if found is None:
                name = next(new_names)
                groups[name], centres[name] = both, _centre(space, both)
                del groups[a], groups[b], centres[a], centres[b]
                continue
            cut, apart[a, b] = found
            if 0.5 < (cut.above == first).mean() < 1.0 and 0 < cut.above.sum() < len(first):
                groups[b], groups[a] = space.gates.divide(both, cut)
    if any(sure and a in groups and b in groups for (a, b), sure in apart.items()):
        return list(groups.values())
    exits = tuple(way for group in groups.values() for way in group.exits)
    return [Group(np.arange(len(space.sample.values)), exits)]


def _centre(space: Workspace, group: Group) -> NDArray[np.float64]:
    return space.sample.values[group.rows[:: len(group.rows) // 1024 + 1]].mean(axis=0)


def _neighbours(centres: dict[int, NDArray[np.float64]]) -> list[tuple[int, int]]:
    """Each group with its nearest others, nearest pairs first."""
    names, places = list(centres), np.array(list(centres.values()))
    norms = np.einsum("ij,ij->i", places, places)
    distance = norms[:, None] + norms - 2 * places @ places.T
    np.fill_diagonal(distance, np.inf)
    nearest = distance.argsort(axis=1, kind="stable")[:, : min(_N_NEIGHBOURS, len(names) - 1)]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(nearest.tolist()) for j in row}
    return [(names[i], names[j]) for i, j in sorted(pairs, key=lambda pair: (distance[pair], pair))]


def _pair_cut(
    space: Workspace, both: Group, first: NDArray[np.bool_], background: NDArray[np.float64]
) -> tuple[Cut, bool] | None:
    """The cut between two groups and whether it is beyond doubt, or None if they are one."""
    sides = both.rows[first], both.rows[~first]
    expressed = space.expressed(sides[0], background) | space.expressed(sides[1], background)
    # A valley that sets a few rows apart says nothing of this pair.
    min_size = max(3, space.settings.min_size // 2, min(map(len, sides)) // 4)
    trials = [(expressed, shallowest(len(first)), True)] if expressed.any() else []
    if not expressed.all():  # only a deep valley counts in the background
        trials.append((np.ones_like(expressed), DEEP, False))
    for columns, least, shoulders in trials:
        node = gather(space.sample, both.rows, columns)
        projection = node.smeared(fisher(node.values, first))
        if found := _test(space, node, projection, min_size, least, shoulders):
            return found
    # A few wild rows can turn the Fisher direction, but they hide no gap in a single column.
    projection = node.smeared(parting_column(node.values, first))
    return _test(space, node, projection, min_size, DEEP, False)


def _test(
    space: Workspace,
    node: Node,
    projection: Projections,
    min_size: int,
    least: float,
    shoulders: bool,
) -> tuple[Cut, bool] | None:
    ordered = np.sort(projection.scores)
    for _, valley in valleys(ordered, min_size, least, shoulders=shoulders):
        if dip_rejects(ordered[0], valley, _LEVEL * space.settings.alpha):
            sure = dip_rejects(ordered[0], valley, _FIRST_LEVEL * space.settings.alpha)
            return space.cut(node, projection, 0, valley), sure
    return None
