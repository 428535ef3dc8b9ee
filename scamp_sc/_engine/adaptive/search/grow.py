"""Grow a partition tree, cutting each group at its deepest valley. It errs toward too many cuts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import check_stop
from ...settings import Settings
from .density import DEEP
from .directions import learn, project, toward_outliers
from .gates import Cut, Group
from .node import Node, Projections, gather
from .valley import dip_rejects, shallowest, valleys
from .whitening import MOST_LEARNING_ROWS
from .workspace import Sighting, Workspace

_N_STARTS = 24
_MOST_STARTS = 128
_LEVEL = 0.2  # of alpha
_N_TESTED = 3
_CLEAN = 2.0  # a column with a valley this deep needs no learned rival
_N_RETRIED = 8
_NAMING_DEPTH = 0.5
_FEWEST_ROWS = 8


def split(space: Workspace) -> list[Group]:
    """The leaves of the tree.

    On markers, the deep cuts come first and show where each marker's negative range ends. Modes
    within that range come from the instrument and the transform, so later cuts ignore it.
    """
    leaves = [(Group(np.arange(len(space.sample.values)), (0,)), 0)]
    if space.settings.method == "pooled":
        leaves = _grow(space, leaves, None)
    return [group for group, _ in _grow(space, leaves, space.background())]


def starts_wanted(settings: Settings) -> int:
    """How many rough groups of its rows each node learns directions from."""
    return min(settings.n_candidates or _N_STARTS, _MOST_STARTS)


def scaled_min_size(min_size: int, share: float) -> int:
    """What a cluster of `min_size` rows comes to in a sample, though never too few to test."""
    return max(min(min_size, _FEWEST_ROWS), round(min_size * share))


def _grow(
    space: Workspace, pending: list[tuple[Group, int]], background: NDArray[np.float64] | None
) -> list[tuple[Group, int]]:
    settings, leaves = space.settings, []
    while pending:
        check_stop(space.stop)
        group, depth = pending.pop()
        columns = np.ones(space.sample.values.shape[1], bool)
        if background is not None:
            columns = space.expressed(group.rows, background)
        cut = None
        large_enough = len(group.rows) >= 2 * max(settings.min_size, 3)
        if large_enough and depth != settings.max_depth and columns.any():
            cut = _best_cut(space, group.rows, columns, deep_only=background is None)
        if cut is None or cut.above.all() or not cut.above.any():
            leaves.append((group, depth))
        else:
            pending += [(part, depth + 1) for part in space.gates.divide(group, cut)]
    return leaves


def _best_cut(
    space: Workspace, rows: NDArray[np.int64], columns: NDArray[np.bool_], *, deep_only: bool
) -> Cut | None:
    settings, rng, n = space.settings, space.rng, len(rows)
    least = DEEP if deep_only else shallowest(n)
    is_large = n > MOST_LEARNING_ROWS
    some = rng.choice(rows, MOST_LEARNING_ROWS, replace=False, shuffle=False) if is_large else rows
    node, share = gather(space.sample, some, columns), len(some) / n
    min_size = scaled_min_size(settings.min_size, share)

    cut = _axis_cut(space, node, share, deep_only)
    if cut is None or cut.depth <= _CLEAN:
        n_starts = starts_wanted(settings)
        if deep_only:  # what this pass misses, the next one finds
            n_starts //= 3
        learned = node.smeared(learn(node.values, n_starts, min_size, rng))
        ordered = np.sort(learned.scores)
        sizeable = max(min_size, MOST_LEARNING_ROWS // 100)
        size, depth = (sizeable, DEEP) if is_large else (min_size, least)
        cut = _deepest(cut, _learned_cut(space, node, learned, ordered, size, depth, deep_only))
    if not is_large:
        return cut
    if cut is not None:
        return cut.through(space.sample.values, rows)

    # A large group whose sample shows no deep valley is searched in full.
    promising = valleys(ordered, min_size, -np.inf, shoulders=not deep_only)[:_N_RETRIED]
    retried = learned.directions[[index for index, _ in promising]] / node.unit[columns]
    node = gather(space.sample, rows, columns)
    retried = (retried * node.unit[columns]).astype(np.float32)
    rare = toward_outliers(node.values, settings.min_size, rng)
    projections = node.smeared(project(node.values, np.concatenate([retried, rare])))
    ordered = np.sort(projections.scores)
    return _deepest(
        _axis_cut(space, node, 1.0, deep_only),
        _learned_cut(space, node, projections, ordered, settings.min_size, least, deep_only),
    )


def _deepest(*cuts: Cut | None) -> Cut | None:
    return max(filter(None, cuts), key=lambda cut: cut.depth, default=None)


def _learned_cut(
    space: Workspace,
    node: Node,
    projections: Projections,
    ordered: NDArray[np.float32],
    min_size: int,
    least: float,
    deep_only: bool,
) -> Cut | None:
    for index, valley in valleys(ordered, min_size, least, shoulders=not deep_only)[:_N_TESTED]:
        if dip_rejects(ordered[index], valley, _LEVEL * space.settings.alpha):
            return space.cut(node, projections, index, valley)
    return None


def _axis_cut(space: Workspace, node: Node, share: float, deep_only: bool) -> Cut | None:
    """The cut in the deepest valley of a single column. The first pass notes all, for the labels.

    A shallow valley in one column is often that column's artefact. If it is real, other columns
    bear it out, and a learned direction finds it.
    """
    axes, n, cut = node.axes(), node.values.shape[1], None
    ordered = np.sort(axes.scores)
    min_size = scaled_min_size(space.settings.min_size, share)
    least = _NAMING_DEPTH if deep_only else DEEP
    for index, valley in valleys(ordered, min_size, least, shoulders=not deep_only):
        if not dip_rejects(ordered[index], valley, _LEVEL * space.settings.alpha):
            continue
        if cut is None and valley.depth > DEEP:
            cut = space.cut(node, axes, index, valley)
        if not deep_only:
            break
        column = node.columns.nonzero()[0].item(index)
        origin, unit = node.origin.item(column), node.unit.item(column)
        smaller = min(valley.below, n - valley.below)
        places = valley.middle, valley.left_peak, valley.right_peak
        place, left, right = (origin + unit * x for x in places)
        weight = valley.depth * smaller / share / len(space.sample.values)
        space.sightings.append(Sighting(column, place, left, right, valley.depth, weight))
    return cut
