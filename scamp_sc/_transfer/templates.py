"""A small classifier: each class has a few templates, and each template a linear score.

A class's share of a row is its templates' part in the softmax of all scores. The templates start
as Gaussians with one covariance, which suits a rare class. Gradient steps then move the borders
between them to where the examples have them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd

from .._core.examples import Examples, members_of
from .._jit import kernel

Doubles = NDArray[np.float64]

_MOST_TEMPLATES = 8  # of a class
_RIDGE = 0.02  # of the mean variance within classes
_EPOCHS, _STEPS, _BATCH, _RATE = 12, (50, 300), 256, 0.1
_MARGIN = 2.0  # the lead in score that an example's own class is asked for
_NEGLIGIBLE = 10.0  # a score so far below the best adds nothing to a share
_ROUNDING = 1e-4  # in working units


class Templates:
    """Learned from examples in working units. A class without any is never chosen."""

    def __init__(self, examples: Examples) -> None:
        values, label, sizes = examples
        rng = np.random.default_rng(0)
        direction = np.linspace(1, 2, values.shape[1]) ** 0.5
        order = (keys := values @ direction).argsort(kind="stable")
        edges = np.append(-np.inf, (keys[order[1:]] + keys[order[:-1]]) / 2)
        self._known = direction, edges, values[order], label[order].astype(np.int32)
        members = {number: rows for number, rows in enumerate(members_of(label)) if len(rows)}
        residuals = [
            values[rows] - values[rows].mean(axis=0, dtype=float) for rows in members.values()
        ]
        whiten, unwhiten = _whitening(np.concatenate(residuals))
        origin = values.mean(axis=0, dtype=float)
        points = whiten(values - origin)

        pieces = [_pieces(points[rows], rng) for rows in members.values()]
        centres, counts = map(np.concatenate, zip(*pieces, strict=True))
        self._owner = np.repeat(list(members), [len(each) for each, _ in pieces]).astype(np.int32)
        # Small classes are sampled more densely, which the weights undo.
        weights = sizes / np.maximum(np.bincount(label, minlength=len(sizes)), 1)
        weights /= weights[label].mean()
        slopes, heights = centres.copy(), (centres**2).sum(axis=1) / 2
        heights += np.log(counts * weights[self._owner])
        if len(members) > 1:
            _train(slopes, heights, centres, self._owner, points, label, weights[label], rng)
        self._slopes = np.ascontiguousarray(unwhiten(slopes).T)
        self._offsets = heights - (slopes * centres).sum(axis=1) - origin @ self._slopes
        self._n_classes = len(sizes)

    def choose(
        self, values: NDArray[np.float32], group: NDArray[np.integer] | None = None
    ) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        """Each row's class, and the share of all classes in the same `group` as that one."""
        group = (np.arange(self._n_classes) if group is None else group).astype(np.int32)
        winner, share = np.empty(len(values), np.int32), np.empty(len(values), np.float32)
        _recall(values, *self._known, winner)
        room = np.empty(len(self._owner)), np.empty(self._n_classes)
        _choose(values, self._slopes, self._offsets, self._owner, group, *room, winner, share)
        return winner, share


def _whitening(residuals: Doubles) -> tuple[Callable[[Doubles], Doubles], ...]:
    """The map to units in which the residuals are round, and the map of slopes back from those.

    The correlations are shrunk the more, the fewer rows a column has.
    """
    n_rows, n_columns = residuals.shape
    variances = residuals.var(axis=0)
    spreads = np.sqrt(variances + _RIDGE * variances.mean() + _ROUNDING**2)
    _, singular, axes = svd(residuals / spreads, full_matrices=False, lapack_driver="gesvd")
    shrinkage = n_columns / (n_columns + n_rows)
    floor = shrinkage**-0.5
    gains = ((1 - shrinkage) * singular**2 / n_rows + shrinkage) ** -0.5 - floor

    def rounded(rows: Doubles) -> Doubles:
        return np.asarray(floor * rows + ((rows @ axes.T) * gains) @ axes)

    return lambda rows: rounded(rows / spreads), lambda slopes: rounded(slopes) / spreads


def _pieces(points: Doubles, rng: np.random.Generator) -> tuple[Doubles, NDArray[np.intp]]:
    """The centres and sizes of a few rounds of k-means: the more rows a column has, the more."""
    wanted = int(np.clip(np.sqrt(len(points) / points.shape[1] / 1.5), 1, _MOST_TEMPLATES))
    centres = points[rng.choice(len(points), wanted, replace=False)]
    for _ in range(4):
        nearest = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        belongs = nearest == np.unique(nearest)[:, None]
        centres = belongs @ points / belongs.sum(axis=1, keepdims=True)
    return centres, belongs.sum(axis=1)


def _train(
    slopes: Doubles,
    heights: Doubles,
    centres: Doubles,
    owner: NDArray[np.int32],
    points: Doubles,
    label: NDArray[np.int32],
    weights: Doubles,
    rng: np.random.Generator,
) -> None:
    """Adam's steps on the cross-entropy, in place. A score is `height + slope · (x - centre)`."""
    n_steps = int(np.clip(_EPOCHS * len(points) // _BATCH, *_STEPS))
    momentum, energy = np.zeros((len(owner), slopes.shape[1] + 1)), np.zeros((len(owner), 1))
    for step, rows in enumerate(rng.integers(len(points), size=(n_steps, _BATCH))):
        is_own = owner[:, None] == label[rows]
        scores = slopes @ points[rows].T + (heights - (slopes * centres).sum(axis=1))[:, None]
        scores -= _MARGIN * is_own
        odds = np.exp(np.maximum(scores - scores.max(axis=0), -2 * _NEGLIGIBLE).astype(np.float32))
        own_odds = odds * is_own
        errors = (odds / odds.sum(axis=0) - own_odds / own_odds.sum(axis=0)) * weights[rows]
        pulls = errors.sum(axis=1, keepdims=True)
        gradient = np.hstack([errors @ points[rows] - pulls * centres, pulls]) / _BATCH
        momentum += 0.1 * (gradient - momentum)
        energy += 0.01 * ((gradient**2).mean(axis=1, keepdims=True) - energy)
        size = np.sqrt(energy / (1 - 0.99 ** (step + 1))) + 1e-4
        move = _RATE * (1 - step / n_steps) * momentum / size
        slopes -= move[:, :-1]
        heights -= move[:, -1]


@kernel(allocates=False)
def _recall(
    values: NDArray[np.float32],
    direction: Doubles,
    edges: Doubles,
    examples: NDArray[np.float32],
    label: NDArray[np.int32],
    out: NDArray[np.int32],
) -> None:
    """The label of each row that is an example, even on the wrong side of a border; else -1.

    The examples are in order along `direction`, and `edges` are the places halfway between them.
    """
    for row in range(len(values)):
        key, at, span = 0.0, 0, len(edges)
        for column in range(len(direction)):
            key += values[row, column] * direction[column]
        while span > 1:
            at += span // 2 * (edges[at + span // 2] <= key)
            span -= span // 2
        out[row] = label[at]
        for column in range(len(direction)):
            if abs(values[row, column] - examples[at, column]) > _ROUNDING:
                out[row] = -1
                break


@kernel(allocates=False)
def _choose(
    values: NDArray[np.float32],
    slopes: Doubles,
    offsets: Doubles,
    owner: NDArray[np.int32],
    group: NDArray[np.int32],
    scores: Doubles,
    odds: Doubles,
    winner: NDArray[np.int32],
    share: NDArray[np.float32],
) -> None:
    """Fill `share`, and `winner` where it is -1. BLAS would round by a row's place in its block."""
    for row in range(len(values)):
        for template in range(len(scores)):
            scores[template] = offsets[template]
        for column in range(len(slopes)):
            value = values[row, column]
            for template in range(len(scores)):
                scores[template] += value * slopes[column, template]
        top = -np.inf
        for template in range(len(scores)):
            top = scores[template] if scores[template] > top else top
        for label in range(len(odds)):
            odds[label] = 0.0
        best = owner[0]
        for template in range(len(scores)):
            if scores[template] > top - _NEGLIGIBLE:
                odds[owner[template]] += np.exp(scores[template] - top)
                if odds[owner[template]] > odds[best]:
                    best = owner[template]
        if winner[row] < 0:
            winner[row] = best
        inside, total = 0.0, 0.0
        for label in range(len(odds)):
            if odds[label] > 0:
                inside += odds[label] * (group[label] == group[winner[row]])
                total += odds[label]
        share[row] = inside / total
