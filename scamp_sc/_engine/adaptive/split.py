"""Grow a partition tree, cutting each group at its deepest valley. It errs toward too many cuts."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..settings import Settings
from ..worker import check_stop
from .columns import Rows
from .directions import (
    MOST_LEARNING_ROWS,
    Projections,
    axes,
    learn,
    project,
    toward_outliers,
)
from .gates import Cut, Group
from .valley import DEEP, dip_rejects, shallowest, valleys
from .whitening import whitening
from .workspace import Sighting, Workspace, widen

_N_STARTS = 24
_MOST_STARTS = 128
_LEVEL = 0.2  # of alpha
_N_TESTED = 3
_CLEAN = 2.0  # a column with a valley this deep needs no learned rival
_N_RETRIED = 8
_BLOCK = 8  # projections of a large group that are held at once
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
            cut = _best_cut(space, space.sample.take(group.rows, columns), background is None)
        if cut is None or cut.above.all() or not cut.above.any():
            leaves.append((group, depth))
        else:
            pending += [
                (part, depth + 1) for part in space.gates.divide(group, widen(cut, columns))
            ]
    return leaves


def _best_cut(space: Workspace, rows: Rows, deep_only: bool) -> Cut | None:
    settings, rng, n = space.settings, space.rng, len(rows.values)
    least = DEEP if deep_only else shallowest(n)
    is_large = n > MOST_LEARNING_ROWS
    some = rows.take(rng.choice(n, MOST_LEARNING_ROWS, replace=False)) if is_large else rows
    share = len(some.values) / n
    min_size = scaled_min_size(settings.min_size, share)

    cut = _deepest(*_axis_cuts(space, some, share, deep_only))
    if cut is None or cut.depth <= _CLEAN:
        n_starts = starts_wanted(settings)
        if deep_only:  # what this pass misses, the next one finds
            n_starts //= 3
        learned = some.smeared(learn(some.values, n_starts, min_size, rng))
        if not is_large:
            return _deepest(cut, _learned_cut(space, learned, min_size, least, deep_only))
        sizeable = max(min_size, MOST_LEARNING_ROWS // 100)
        cut = _deepest(cut, _learned_cut(space, learned, sizeable, DEEP, deep_only))
    if cut is not None:
        return cut._replace(above=rows.values @ cut.direction > cut.threshold) if is_large else cut

    # A large group whose sample shows no deep valley is searched in full.
    promising = valleys(np.sort(learned.scores), min_size, -np.inf, shoulders=not deep_only)
    retried = learned.directions[[index for index, _ in itertools.islice(promising, _N_RETRIED)]]
    rare = toward_outliers(rows.values, whitening(some.values), settings.min_size, rng)
    projections = rows.smeared(project(rows.values, np.concatenate([retried, rare])))
    return _deepest(
        *_axis_cuts(space, rows, 1.0, deep_only),
        _learned_cut(space, projections, settings.min_size, least, deep_only),
    )


def _deepest(*cuts: Cut | None) -> Cut | None:
    return max(filter(None, cuts), key=lambda cut: cut.depth, default=None)


def _learned_cut(
    space: Workspace, projections: Projections, min_size: int, least: float, deep_only: bool
) -> Cut | None:
    ordered = np.sort(projections.scores)
    found = valleys(ordered, min_size, least, shoulders=not deep_only)
    for index, valley in itertools.islice(found, _N_TESTED):
        if dip_rejects(ordered[index], valley, _LEVEL * space.settings.alpha):
            return space.cut(projections, index, valley)
    return None


def _axis_cuts(space: Workspace, rows: Rows, share: float, deep_only: bool) -> Iterator[Cut]:
    """Cuts in the deep valleys of single columns. The first pass also notes them for the labels.

    A shallow valley in one column is often that column's artefact. If it is real, other columns
    bear it out, and a learned direction finds it.
    """
    n, p = rows.values.shape
    min_size = scaled_min_size(space.settings.min_size, share)
    block = p if n <= MOST_LEARNING_ROWS else _BLOCK
    least = _NAMING_DEPTH if deep_only else DEEP
    for first in range(0, p, block):
        columns = rows.smeared(axes(rows.values, first, block))
        ordered = np.sort(columns.scores)
        for index, valley in valleys(ordered, min_size, least, shoulders=not deep_only):
            if not dip_rejects(ordered[index], valley, _LEVEL * space.settings.alpha):
                continue
            if valley.depth > DEEP:
                yield space.cut(columns, index, valley)
            if not deep_only:
                break
            below = int(ordered[index].searchsorted(valley.middle))
            weight = valley.depth * min(below, n - below) / share / len(space.sample.values)
            places = np.array([valley.middle, valley.left_peak, valley.right_peak])
            place, left, right = (places - columns.offsets[index]).tolist()
            sighting = Sighting(first + index, place, left, right, valley.depth, weight)
            space.sightings.append(sighting)
