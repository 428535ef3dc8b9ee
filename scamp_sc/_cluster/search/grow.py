"""Grow a partition tree, cutting each group at its deepest valley. It errs toward too many cuts."""

from __future__ import annotations

from math import log

import numpy as np
from numpy.typing import NDArray

from ..._core.settings import Settings
from ..._core.tuning import Tuning
from ..._core.valley import Scanned, dip_rejects, shallowest, valleys
from ..._core.vectors import add_multiple
from ..._jit import kernel
from ..._parallel.worker import check_stop
from .directions import learn, telling_columns, toward_outliers
from .gates import Cut, Group
from .lines import Directions, Lines, project
from .switches import switch_cut
from .whitening import whiten
from .workspace import Workspace, scaled_min_size

_MOST_STARTS = 128


def grow(space: Workspace) -> list[Group]:
    """The leaves of the tree."""
    settings, (n, p) = space.settings, space.sample.values.shape
    leaves, pending = [], [(Group(np.arange(n), (0,)), 0, np.empty((0, p), np.float32))]
    while pending:
        check_stop(space.stop)
        group, depth, leads = pending.pop()
        cut = None
        if len(group.rows) >= 2 * max(settings.min_size, 3) and depth != settings.max_depth:
            cut, leads = _find_cut(space, group.rows, leads)
        if cut is not None and len(cut.above) < len(group.rows):
            cut = cut.through(space.sample.values, group.rows)
        if cut is None or np.count_nonzero(cut.above) in (0, len(group.rows)):
            leaves.append(group)
        else:
            pending += [(part, depth + 1, leads) for part in space.gates.divide(group, cut)]
    return leaves


def starts_wanted(settings: Settings) -> int:
    """How many rough groups of its rows each node learns directions from."""
    return min(settings.n_candidates or Tuning().n_starts, _MOST_STARTS)


def _find_cut(
    space: Workspace, rows: NDArray[np.int64], leads: Directions
) -> tuple[Cut | None, Directions]:
    """A cut through some of the rows, and the other directions that showed a valley.

    The cheapest look comes first: the parent's leads, then the columns and learned directions on
    a sample of the rows, and only then all rows.
    """
    settings, tuning, sample = space.settings, Tuning(), space.sample
    some = space.thinned(rows, space.learning_rows)
    is_sampled, deep = len(some) < len(rows), log(tuning.deep)
    min_size = scaled_min_size(settings.min_size, len(some) / len(rows))
    if is_sampled:  # a handful of a sample's rows would place the cut badly
        min_size = max(min_size, len(some) // 100)

    node = whitened = None
    if len(space.switches):
        node = space.gather(some)
        whitened = whiten(node.values, tuning)
        if cut := switch_cut(space, node, whitened, len(rows)):
            return cut, leads
    if len(leads):
        cut, leads = _best_cut(space, some, project(sample, some, leads), min_size, deep)
        if cut is not None:
            return cut, leads

    # A shallow valley in one column is often that column's artefact. If it is real, other
    # columns bear it out, and a learned direction finds it.
    node = node or space.gather(some)
    n_axes = tuning.most_columns if settings.on_markers else tuning.n_axes
    axes = node.axes(telling_columns(node.values, n_axes))
    cut, leads = _best_cut(space, some, axes, min_size, deep)
    if cut is not None and cut.depth >= log(tuning.clean):
        return cut, leads

    whitened, least = whitened or whiten(node.values, tuning), shallowest(len(rows), tuning)
    learned = node.lines(learn(whitened, starts_wanted(settings), min_size, space.rng, tuning))
    other, leads = _best_cut(space, some, learned, min_size, deep if is_sampled else least)
    if cut is None or (other is not None and other.depth > cut.depth):
        cut = other
    if cut is None and is_sampled:
        rare = toward_outliers(space, rows, node, whitened)
        retried = project(sample, rows, np.concatenate([leads[: tuning.n_retried], rare]))
        cut, _ = _best_cut(space, rows, retried, settings.min_size, least)
    return cut, leads


def _best_cut(
    space: Workspace, rows: NDArray[np.int64], lines: Lines, min_size: int, least: float
) -> tuple[Cut | None, Directions]:
    """The cut in the deepest valley, if the dip test confirms it, and the next best directions."""
    tuning = Tuning()
    ordered, is_sharp = lines.ordered(tuning.slight_smear)
    level = tuning.split_level * space.settings.alpha
    table = valleys(ordered, min_size, is_sharp)
    depths = table[:, 0].tolist()
    ranked = sorted(range(len(depths)), key=depths.__getitem__, reverse=True)
    ranked = [index for index in ranked[: tuning.n_handed_on + 1] if depths[index] > -np.inf]
    if ranked and depths[ranked[0]] > least:
        valley = Scanned._make(table[ranked[0]].tolist())
        if dip_rejects(ordered[ranked[0]], valley, level):
            cut = space.cut(lines, ranked[0], valley)
            if not _is_ripple(space, rows, cut):
                rest = [index for index in ranked[1:] if depths[index] > tuning.shallow]
                return cut, lines.directions.take(rest, axis=0)
    return None, lines.directions.take(ranked, axis=0)


def _is_ripple(space: Workspace, rows: NDArray[np.int64], cut: Cut) -> bool:
    """Whether a shallow cut moves no marker far, so that its two sides would be joined again."""
    tuning = Tuning()
    if not space.settings.on_markers or cut.depth >= log(tuning.deep):
        return False
    if space.gates.is_empty():
        return False  # the first cut has no larger one to be small beside
    shift = _shift(space.sample.values, rows, cut.above, space.sample.span)
    return not shift >= tuning.shift_in_search * tuning.least_shift


@kernel
def _shift(
    values: NDArray[np.float32],
    rows: NDArray[np.int64],
    above: NDArray[np.bool_],
    span: NDArray[np.float32],
) -> float:
    """Between the means of the two sides, as `separation` measures it. NaN if one is empty."""
    sums, step, n_above, n = np.zeros((2, len(span)), np.float32), len(rows) // 2000 + 1, 0, 0
    for i in range(0, len(rows), step):
        add_multiple(sums[int(above[i])], np.float32(1.0), values[rows[i]])
        n_above, n = n_above + above[i], n + 1
    result = 0.0
    for j in range(len(span)):
        shift = (sums[1, j] / n_above - sums[0, j] / (n - n_above)) / span[j]
        result += shift * shift * shift * shift
    return np.sqrt(np.sqrt(result))
