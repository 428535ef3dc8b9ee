"""Mostly-zero columns have no valley, and their signal is whether they are on or off.

One column alone cannot tell a population from dropout. So on or off counts only where the other
columns bear it out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.tuning import Tuning
from ..._core.vectors import add_multiple, dot, total
from ..._jit import kernel
from .gates import Cut
from .node import Node
from .whitening import Whitened, whiten
from .workspace import Workspace


def switch_cut(space: Workspace, node: Node, rows: Whitened, n_rows: int) -> Cut | None:
    """Cut at the switch that the other columns tell best. The node stands for `n_rows` rows."""
    on, _ = _turned_on(node.values, space.switches, _levels(space, node), 0)
    fewest = Tuning().switch_rarest * len(space.sample.values)
    explained = _borne_out(space, rows, on, max(space.settings.min_size, fewest) / n_rows)
    best = explained.argmax()
    if explained[best] == 0:
        return None
    column, direction = space.switches[best], np.zeros(len(node.values), np.float32)
    direction[column] = 1.0
    return Cut(on[best] > 0, direction, space.sample.on_above.item(column), 0.0)


def differ_by_switch(space: Workspace, one: NDArray[np.int64], other: NDArray[np.int64]) -> bool:
    """Whether a column is mostly on in one group and off in the other, and is borne out."""
    tuning = Tuning()
    n = min(len(one), len(other), space.learning_rows // 2)
    node = space.gather(np.concatenate([space.thinned(one, n), space.thinned(other, n)]))
    on, lead = _turned_on(node.values, space.switches, _levels(space, node), n)
    differs = np.abs(lead) > n / 2
    return bool(differs.any() and _borne_out(space, whiten(node.values, tuning), on, 0.0) @ differs)


def _levels(space: Workspace, node: Node) -> NDArray[np.float64]:
    return (space.sample.on_above - node.origin) / node.unit


def _borne_out(
    space: Workspace, rows: Whitened, on: NDArray[np.float32], least_share: float
) -> NDArray[np.float64]:
    arrays = rows.centred, rows.white, rows.matrix, on, space.switches
    return _explained(*arrays, least_share, Tuning().switch_evidence)


@kernel
def _turned_on(
    values: NDArray[np.float32],
    columns: NDArray[np.int64],
    levels: NDArray[np.float64],
    n_first: int,
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Columns × rows of 1 for on, and how many more of the first rows are on than of the rest."""
    on, lead = np.empty((len(columns), values.shape[1]), np.float32), np.empty(len(columns))
    for k in range(len(columns)):
        x, level = values[columns[k]], np.float32(levels[columns[k]])
        for i in range(len(x)):
            on[k, i] = x[i] > level
        lead[k] = total(on[k, :n_first]) - total(on[k, n_first:])
    return on, lead


@kernel
def _explained(
    centred: NDArray[np.float32],
    white: NDArray[np.float32],
    matrix: NDArray[np.float32],
    on: NDArray[np.float32],
    columns: NDArray[np.int64],
    least_share: float,
    evidence: float,
) -> NDArray[np.float64]:
    """The share of each switch's variance that the other columns explain, or 0 if it is too little.

    What their plain sum explains does not count: a large or deeply read cell has more of all on.
    """
    p, n = white.shape
    sums, fits = np.zeros(n, np.float32), np.dot(on, white.T)
    for j in range(len(centred)):
        add_multiple(sums, np.float32(1.0), centred[j])
    by_chance, result = (p + 3 * np.sqrt(2 * p)) / n, np.empty(len(columns))
    for k in range(len(columns)):
        share, own, result[k] = total(on[k]) / n, centred[columns[k]], 0.0
        if min(share, 1 - share) <= least_share:
            continue
        along, length = 0.0, 1e-300  # of the switch's own column, among the white ones
        for j in range(p):
            along += fits[k, j] * matrix[j, columns[k]]
            length += matrix[j, columns[k]] * matrix[j, columns[k]]
        by_others = dot(fits[k], fits[k]) - along * along / length
        with_sum = max(float(dot(on[k], sums) - dot(on[k], own)), 0.0)
        by_sum = (
            with_sum * with_sum / max(dot(sums, sums) - 2 * dot(sums, own) + dot(own, own), 1e-9)
        )
        spread = share * (1 - share)
        explained = min((by_others - by_sum) / (n * spread) - by_chance, 0.99)
        # The squared distance between the on and the off rows, in the other columns.
        if explained / (1 - explained) / spread > evidence * evidence:
            result[k] = explained
    return result
