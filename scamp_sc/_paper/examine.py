"""The work that a search does on one column of one node: test it, measure it, split it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel, record
from ..stats._dip import HULL_ROWS
from ..stats._dip_width import dip_width
from ..stats._kuiper import KAPPA
from ..stats._l_moments import fill_weights, weighted_moments
from ..stats._null import critical_width, dip_pvalue
from .cuts import find_cuts
from .forest import MULTIMODAL, NO_NODE, UNIMODAL, UNTESTED, Forest, add_child, open_node
from .ranks import Ranked, mark_ranks, new_bitmap, position

TRIM = 2
"""The L-moments give no weight to this many values at each end."""

DECIDE, MEASURE_IF_UNIMODAL, MEASURE = 0, 1, 2
"""How far `assess_loaded` goes. Only a leaf needs measuring, but that is cheapest while loaded."""

_LOADED = record(
    [
        ("node", np.int64),
        ("column", np.int64),
        ("free_start", np.int64),
        ("free_end", np.int64),
        ("weights_size", np.int64),
        ("critical_size", np.int64),
        ("critical_width", np.float64),
    ]
)


class Rules(NamedTuple):
    """The settings that kernels read."""

    alpha: float
    min_size: int
    max_antimodes: int
    max_depth: int
    n_candidates: int
    exhaustive: bool
    repeat_splits: bool


class Bench(NamedTuple):
    """Scratch that holds one sorted column of one node, and remembers which."""

    loaded: NDArray[Any]  # one _LOADED
    values: NDArray[np.float64]
    ranks: NDArray[np.uint32]
    measured_node: NDArray[
        np.int64
    ]  # for each column: whose moments are in the next candidate's place
    bitmap: NDArray[np.uint64]
    weights: NDArray[np.float64]
    integers: NDArray[np.int64]
    floats: NDArray[np.float64]


def new_bench(n_rows: int, n_columns: int) -> Bench:
    room = n_rows + 1
    return Bench(
        loaded=np.array([(NO_NODE, 0, 0, 0, -1, -1, 0.0)], _LOADED),
        values=np.empty(room),
        ranks=np.empty(room, np.uint32),
        measured_node=np.full(n_columns, NO_NODE, np.int64),
        bitmap=new_bitmap(n_rows),
        weights=np.empty((4, room // 2)),
        integers=np.empty((HULL_ROWS + 1, room), np.int64),
        floats=np.empty(3 * room + 2 * KAPPA),
    )


@kernel(allocates=False, inline=True)
def load(forest: Forest, columns: Ranked, bench: Bench, node: int, column: int) -> None:
    """Put a node's values of a column on the bench, ascending."""
    loaded = bench.loaded[0]
    if loaded.node == node and loaded.column == column:
        return
    loaded.node, loaded.column = node, column
    rows = forest.rows[0][: open_node(forest, columns.rank, node)]
    values, out, ranks, bitmap = columns.values[column], bench.values, bench.ranks, bench.bitmap
    mark_ranks(columns.rank[column], rows, bitmap, ranks)
    for i in range(len(rows)):
        out[position(bitmap, ranks[i])] = values[rows[i]]
    loaded.free_start = position(bitmap, np.uint32(columns.free[column, 0]))
    loaded.free_end = position(bitmap, np.uint32(columns.free[column, 1]))


@kernel(allocates=False, inline=True)
def assess_loaded(forest: Forest, bench: Bench, rules: Rules, effort: int) -> None:
    """Decide whether the loaded column is multimodal, and record what the score needs of it."""
    loaded = bench.loaded[0]
    node, status = forest.nodes[loaded.node], forest.status[loaded.node]
    free = bench.values[loaded.free_start : loaded.free_end]
    n_free = len(free)
    if loaded.critical_size != n_free:
        loaded.critical_size = n_free
        loaded.critical_width = critical_width(rules.alpha, n_free, 1)
    critical = loaded.critical_width if n_free >= rules.min_size else np.inf

    # The score needs only the node's widest dip, so a narrower one need not be exact.
    floor = min(node.widest_dip, critical) if n_free == node.n_rows else 0.0
    floor = critical if effort == DECIDE else floor
    width = dip_width(free, floor, np.inf if effort == MEASURE else critical, bench.integers)
    if status[loaded.column] == UNTESTED:
        status[loaded.column] = MULTIMODAL if width > critical else UNIMODAL
    if effort == DECIDE or (effort == MEASURE_IF_UNIMODAL and width > critical):
        return

    if n_free >= rules.min_size and (width > floor or n_free < node.n_rows):
        pvalue = dip_pvalue((width + 1.0) / (2.0 * n_free), n_free, 1)
        node.dip_pvalue = min(node.dip_pvalue, pvalue)
    if n_free == node.n_rows:
        node.widest_dip = max(node.widest_dip, width)
    if loaded.weights_size != node.n_rows:
        loaded.weights_size = node.n_rows
        fill_weights(loaded.weights_size, min(TRIM, (node.n_rows - 4) // 2), bench.weights)
    _, scale, skewness, kurtosis = weighted_moments(bench.values[: node.n_rows], bench.weights)
    moments = forest.moments[forest.counts[0].candidates, :, loaded.column]
    moments[0], moments[1], moments[2] = scale, skewness, kurtosis
    bench.measured_node[loaded.column] = loaded.node


@kernel(allocates=False)
def split_loaded(forest: Forest, columns: Ranked, bench: Bench, rules: Rules) -> None:
    """Split the loaded column into modal groups. The forest must have room for them."""
    loaded, counts = bench.loaded[0], forest.counts[0]
    free, tops = bench.values[loaded.free_start : loaded.free_end], bench.integers[HULL_ROWS]
    n_cuts = find_cuts(free, rules.alpha, tops, bench.integers, bench.floats)
    n_branches = n_cuts + 1 if n_cuts <= rules.max_antimodes else 0
    split = forest.splits[counts.splits]
    split.column, split.first_branch, split.n_branches = loaded.column, counts.branches, n_branches
    forest.status[loaded.node, loaded.column] = counts.splits
    counts.splits += 1

    size, rows, ascending = forest.nodes[loaded.node].n_rows, forest.rows[0], forest.rows[1]
    for i in range(size):
        ascending[position(bench.bitmap, bench.ranks[i])] = rows[i]
    rank, start = columns.rank[loaded.column], 0
    for group in range(n_branches):
        # Restricted values join the lowest and the highest group.
        end = loaded.free_start + tops[group] + 1 if group < n_cuts else size
        branch = forest.branches[counts.branches]
        counts.branches += 1
        branch.child, branch.top = NO_NODE, bench.values[end - 1]
        if end - start >= rules.min_size:
            branch.child = add_child(forest, loaded.node, loaded.column, ascending[start:end], rank)
        start = end
