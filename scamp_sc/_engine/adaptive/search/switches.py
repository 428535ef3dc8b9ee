"""Mostly-zero columns have no valley, and their signal is whether they are on or off.

One column alone cannot tell a population from dropout. So on or off counts only where the other
columns bear it out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .gates import Cut
from .node import Node
from .workspace import Workspace

_RIDGE = 0.1  # in mean variances


def switch_cut(space: Workspace, node: Node, n_rows: int) -> Cut | None:
    """Cut at the switch that the other columns tell best. The node stands for `n_rows` rows."""
    columns, on = space.switches, _turned_on(space, node, space.switches)
    share = on.sum(axis=1) / on.shape[1]
    fewest = space.settings.tuning.switch_rarest * len(space.sample.values)
    sizeable = np.minimum(share, 1 - share) * n_rows >= max(space.settings.min_size, fewest)
    if not sizeable.any():
        return None
    columns, on = columns[sizeable], on[sizeable]
    explained = _borne_out(space, node, columns, on)
    best = explained.argmax()
    if explained[best] == 0:
        return None
    direction = np.zeros(len(node.values), np.float32)
    direction[columns[best]] = 1.0
    return Cut(on[best] > 0, direction, space.sample.on_above.item(columns[best]), 0.0)


def differ_by_switch(space: Workspace, one: NDArray[np.int64], other: NDArray[np.int64]) -> bool:
    """Whether a column is mostly on in one group and off in the other, and is borne out."""
    n = min(len(one), len(other), space.settings.tuning.learning_rows // 2)
    node = space.gather(np.concatenate([space.thinned(one, n), space.thinned(other, n)]))
    on = _turned_on(space, node, space.switches)
    differs = np.abs(on[:, :n].sum(axis=1) - on[:, n:].sum(axis=1)) > n / 2
    if not differs.any():
        return False
    return bool(_borne_out(space, node, space.switches[differs], on[differs]).any())


def _turned_on(space: Workspace, node: Node, columns: NDArray[np.int64]) -> NDArray[np.float32]:
    """Columns × rows: 1 where the column is on."""
    levels = ((space.sample.on_above - node.origin) / node.unit).astype(np.float32)
    values = node.values[columns]
    return np.greater(values, levels[columns, None], out=values)


def _borne_out(
    space: Workspace, node: Node, columns: NDArray[np.int64], on: NDArray[np.float32]
) -> NDArray[np.float64]:
    """The share of each switch's variance that the other columns explain, or 0 if it is too little.

    What their plain sum explains does not count: a large or deeply read cell has more of all on.
    """
    p, n = node.values.shape
    even = np.full(n, 1 / n, np.float32)
    centred, share = node.values - (node.values @ even)[:, None], on @ even
    covariance = (centred @ centred.T).astype(np.float64) / n
    covariance.flat[:: p + 1] += _RIDGE * covariance.trace() / p + 1e-12
    precision, own = np.linalg.inv(covariance), (np.arange(len(columns)), columns)
    with_others = (on @ centred.T).astype(np.float64) / n
    with_others[own] = 0.0
    weights = with_others @ precision
    by_own = weights[own] ** 2 / precision.diagonal()[columns]
    by_others = (weights * with_others).sum(axis=1) - by_own
    with_sum = covariance.sum(axis=0)
    sum_variance = (with_sum.sum() - 2 * with_sum + covariance.diagonal())[columns]
    by_sum = np.maximum(with_others.sum(axis=1), 0) ** 2 / np.maximum(sum_variance, 1e-12)
    variance = np.maximum(share * (1 - share), 1e-12)
    by_chance = (p + 3 * (2 * p) ** 0.5) / n
    explained = np.minimum(np.maximum((by_others - by_sum) / variance - by_chance, 0), 0.99)
    # The squared distance between the on and the off rows, in the other columns.
    square = explained / (1 - explained) / variance
    return explained * (square > space.settings.tuning.switch_evidence**2)
