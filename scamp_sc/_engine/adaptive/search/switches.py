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
    columns, on = _switches(space, node)
    share = on.mean(axis=1)
    fewest = space.settings.tuning.switch_rarest * len(space.sample.values)
    sizeable = np.minimum(share, 1 - share) * n_rows >= max(space.settings.min_size, fewest)
    if not sizeable.any():
        return None
    columns, on = columns[sizeable], on[sizeable]
    explained = _borne_out(space, node, columns, on)
    if explained.max() == 0:
        return None
    best = explained.argmax()
    direction = np.zeros(len(node.values), np.float32)
    direction[columns[best]] = 1.0
    return Cut(on[best], direction, space.sample.on_above.item(columns[best]), 0.0)


def differ_by_switch(space: Workspace, one: NDArray[np.int64], other: NDArray[np.int64]) -> bool:
    """Whether a column is mostly on in one group and off in the other, and is borne out."""
    n = min(len(one), len(other), space.settings.tuning.learning_rows // 2)
    node = space.gather(np.concatenate([space.thinned(one, n), space.thinned(other, n)]))
    columns, on = _switches(space, node)
    differs = np.abs(on[:, :n].mean(axis=1) - on[:, n:].mean(axis=1)) > 0.5
    return bool(differs.any() and _borne_out(space, node, columns[differs], on[differs]).any())


def _switches(space: Workspace, node: Node) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The mostly-zero columns, and for each the rows in which it is on."""
    columns = space.switches
    levels = ((space.sample.on_above - node.origin) / node.unit).astype(np.float32)
    return columns, node.values[columns] > levels[columns, None]


def _borne_out(
    space: Workspace, node: Node, columns: NDArray[np.int64], on: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The share of each switch's variance that the other columns explain, or 0 if it is too little.

    What their plain sum explains does not count: a large or deeply read cell has more of all on.
    """
    tuning = space.settings.tuning
    centred = node.values - node.values.mean(axis=1, keepdims=True)
    p, n = centred.shape
    covariance = (centred @ centred.T).astype(np.float64) / n
    covariance.flat[:: p + 1] += _RIDGE * covariance.trace() / p + 1e-12
    precision, own = np.linalg.inv(covariance), (np.arange(len(columns)), columns)
    with_others = (on.astype(np.float32) @ centred.T).astype(np.float64) / n
    with_others[own] = 0.0
    weights = with_others @ precision
    by_others = (weights * with_others).sum(axis=1) - weights[own] ** 2 / precision.diagonal()[
        columns
    ]
    sum_variance = (covariance.sum() - 2 * covariance.sum(axis=0) + covariance.diagonal())[columns]
    by_sum = with_others.sum(axis=1).clip(0) ** 2 / np.maximum(sum_variance, 1e-12)
    variance = on.var(axis=1)
    by_chance = (p + 3 * np.sqrt(2 * p)) / n
    explained = ((by_others - by_sum) / variance - by_chance).clip(0, 0.99)
    distance = np.sqrt(explained / (1 - explained) / variance)  # between the on and the off rows
    return explained * (distance > tuning.switch_evidence)
