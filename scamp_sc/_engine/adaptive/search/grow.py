"""Grow a partition tree, cutting each group at its deepest valley. It errs toward too many cuts."""

from __future__ import annotations

from itertools import islice
from math import log

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import check_stop
from ...settings import Settings
from .directions import learn, project, toward_outliers
from .gates import Cut, Group
from .node import Node, Projections
from .switches import switch_cut
from .valley import dip_rejects, shallowest, valleys
from .workspace import Workspace, scaled_min_size

_MOST_STARTS = 128

Directions = NDArray[np.float32]
"""Directions × columns, in working units."""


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
        if cut is None or cut.above.all() or not cut.above.any():
            leaves.append(group)
        else:
            pending += [(part, depth + 1, leads) for part in space.gates.divide(group, cut)]
    return leaves


def starts_wanted(settings: Settings) -> int:
    """How many rough groups of its rows each node learns directions from."""
    return min(settings.n_candidates or settings.tuning.n_starts, _MOST_STARTS)


def _find_cut(
    space: Workspace, rows: NDArray[np.int64], leads: Directions
) -> tuple[Cut | None, Directions]:
    """A cut through the rows, and the other directions that showed a valley, for the children.

    The cheapest look comes first: the parent's leads, then the columns and learned directions on
    a sample of the rows, and only then all rows.
    """
    settings, tuning = space.settings, space.settings.tuning
    some = space.thinned(rows, tuning.learning_rows)
    node, is_sampled, deep = space.gather(some), len(some) < len(rows), log(tuning.deep)
    min_size = scaled_min_size(settings.min_size, len(some) / len(rows))
    if is_sampled:  # a handful of a sample's rows would place the cut badly
        min_size = max(min_size, len(some) // 100)

    cut = None
    if space.sample.has_switches:
        cut = switch_cut(space, node, len(rows))
    if cut is None and len(leads):
        cut, leads = _best_cut(space, node, project(node.values, leads * node.unit), min_size, deep)
    if cut is None:
        # A shallow valley in one column is often that column's artefact. If it is real, other
        # columns bear it out, and a learned direction finds it.
        cut, leads = _best_cut(space, node, node.axes(), min_size, deep)
        if cut is None or cut.depth < log(tuning.clean):
            learned = learn(node.values, starts_wanted(settings), min_size, space.rng, tuning)
            least = deep if is_sampled else shallowest(len(rows), tuning)
            other, leads = _best_cut(space, node, learned, min_size, least)
            cut = other if cut is None or (other and other.depth > cut.depth) else cut
    if cut is None and is_sampled:
        whole = space.gather(rows)
        rare = toward_outliers(whole.values, settings.min_size, space.rng, tuning)
        retried = np.concatenate([leads[: tuning.n_retried] * whole.unit, rare])
        least = shallowest(len(rows), tuning)
        cut, _ = _best_cut(space, whole, project(whole.values, retried), settings.min_size, least)
    if cut is not None and len(cut.above) < len(rows):
        cut = cut.through(space.sample.values, rows)
    return cut, leads


def _best_cut(
    space: Workspace, node: Node, projections: Projections, min_size: int, least: float
) -> tuple[Cut | None, Directions]:
    """The cut in the deepest valley that the dip test confirms, and the next best directions."""
    tuning, level = space.settings.tuning, space.settings.tuning.split_level * space.settings.alpha
    shoulders = node.smear_into(projections, tuning.slight_smear)
    ordered = np.sort(projections.scores)
    found, cut = (
        list(
            islice(valleys(ordered, min_size, -np.inf, tuning, shoulders), tuning.n_handed_on + 1)
        ),
        None,
    )
    for rank, (index, valley) in enumerate(found[: tuning.n_tested]):
        if valley.depth > least and dip_rejects(ordered[index], valley, level):
            cut = space.cut(node, projections, index, valley)
            if (
                space.settings.on_markers
                and valley.depth < log(tuning.deep)
                and _shift(space, node, cut) < tuning.shift_in_search * tuning.least_shift
            ):
                cut = None
                continue
            found = [pair for pair in found[rank + 1 :] if pair[1].depth > tuning.shallow]
            break
    return cut, projections.directions[[index for index, _ in found]] / node.unit


def _shift(space: Workspace, node: Node, cut: Cut) -> float:
    count, n = int(np.count_nonzero(cut.above)), len(cut.above)
    weights = np.where(cut.above, np.float32(1 / max(count, 1)), np.float32(-1 / max(n - count, 1)))
    return float(np.abs(node.values @ weights * node.unit / space.sample.span).max())
