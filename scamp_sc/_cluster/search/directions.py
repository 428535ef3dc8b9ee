"""Learn directions along which a group of rows may fall apart. Matrices are columns × rows.

A direction fitted to some rows opens a gap between those very rows. So each row is scored by the
direction that the other rows give, which ridge regression offers in closed form.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.tuning import Tuning
from ..._core.vectors import copy, dot, squared_lengths, total
from ..._jit import kernel
from .lines import Directions, projected
from .node import Fit, Node
from .starts import mark_outlier_company, mark_rough_groups
from .whitening import Whitened, whiten
from .workspace import Workspace

_OUTLIER_COMPANY = 8
_FARTHEST_ROWS = 512
_N_PAIRS = 128


def fisher(values: NDArray[np.float32], first: NDArray[np.bool_], tuning: Tuning) -> Fit:
    """The shrunken Fisher direction that scores the rows of `first` above the others."""
    return _pursue(whiten(values, tuning), first.astype(np.float32)[None], 0, 0, tuning)


@kernel
def parting_column(values: NDArray[np.float32], n_first: int) -> Directions:
    """The column in which the first rows most often lie to one side of the others, as a sign."""
    (p, n), best, most = values.shape, 0, 0
    for j in range(p):
        lead = 0
        for step in range(_N_PAIRS):
            one = values[j, step * n_first // _N_PAIRS]
            other = values[j, n_first + step * (n - n_first) // _N_PAIRS]
            lead += int(one > other) - int(one < other)
        if abs(lead) > abs(most):
            best, most = j, lead
    direction = np.zeros((1, p), np.float32)
    direction[0, best] = 1.0 if most >= 0 else -1.0
    return direction


def telling_columns(values: NDArray[np.float32], most: int) -> NDArray[np.int64] | None:
    """The columns that are most like two points, by kurtosis less squared skewness. None: all."""
    if len(values) <= most:
        return None
    return _pearson_gaps(values).argsort(kind="stable")[:most]


def learn(
    rows: Whitened, n_starts: int, min_size: int, rng: np.random.Generator, tuning: Tuning
) -> Fit:
    """Start from rough groups of the rows, and sharpen the direction that sets each apart."""
    p, n = len(rows.centred), len(rows.distance)
    k = max(2, min(n_starts // 2, n // min_size, tuning.fewest_groups + p // 3))
    # Among fewer rows, a rare population gets a k-means group of its own.
    n_rare = tuning.n_outliers if n >= n_starts * min_size else 0
    targets = np.zeros((2 * k - 2 + n_rare, n), np.float32)
    mark_rough_groups(rows.centred, rng.random(k), targets[: 2 * k - 2])
    if n_rare:
        mark_outlier_company(rows.white, rows.distance, rng.random(n), min_size, targets[-n_rare:])
    n_steps = min(tuning.n_steps, int(n / (p * tuning.rows_per_step)))
    return _pursue(rows, targets, n_steps, 2, tuning)


def toward_outliers(
    space: Workspace, rows: NDArray[np.int64], node: Node, whitened: Whitened
) -> Directions:
    """Directions to populations among the rows that are too rare to show in the node's sample.

    Each is fitted to fewer rows than a cluster needs, so it cannot make one of them.
    """
    matrix = whitened.matrix / node.unit
    middle = (matrix @ node.origin + whitened.matrix @ whitened.mean)[:, None]

    white = projected(space.sample.values, rows, matrix)
    white -= middle
    distance, count = squared_lengths(white), min(_FARTHEST_ROWS, len(rows))
    farthest = np.flatnonzero(distance >= np.partition(distance, -count)[-count])[:count]
    far, size = white.take(farthest, axis=1), min(_OUTLIER_COMPANY, space.settings.min_size // 3)
    company = np.zeros((Tuning().n_outliers, count), np.float32)
    mark_outlier_company(far, distance[farthest], space.rng.random(count), max(1, size), company)
    return company @ far.T @ matrix


def _pursue(
    rows: Whitened, targets: NDArray[np.float32], n_steps: int, fewest: int, tuning: Tuning
) -> Fit:
    """Regress each target on the rows, and relabel them by the fit, in turns.

    A target with under `fewest` rows on either side is dropped. `targets` is overwritten.
    """
    arrays = rows.white, rows.distance, rows.matrix, rows.mean
    return Fit(*_regress_in_turns(*arrays, targets, n_steps, fewest, tuning.alike))


@kernel(reorders=True)
def _pearson_gaps(values: NDArray[np.float32]) -> NDArray[np.float64]:
    p, n = values.shape
    gaps = np.empty(p)
    for j in range(p):
        mean = np.float32(total(values[j]) / n)
        second = third = fourth = np.float32(0.0)
        for i in range(n):
            x = values[j, i] - mean
            second, third, fourth = second + x * x, third + x * x * x, fourth + x * x * x * x
        variance = second / n + 1e-30
        gap = (fourth / n - (third / n) * (third / n) / variance) / (variance * variance)
        gaps[j] = gap if second > 0 else np.inf
    return gaps


@kernel
def _regress_in_turns(
    white: NDArray[np.float32],
    distance: NDArray[np.float32],
    matrix: NDArray[np.float32],
    mean: NDArray[np.float32],
    targets: NDArray[np.float32],
    n_steps: int,
    fewest: int,
    alike: float,
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
    n = white.shape[1]
    inflation = np.empty(n, np.float32)  # of a residual, when its row is left out of the fit
    for i in range(n):
        inflation[i] = 1.0 / max(1.0 - distance[i] - 1.0 / n, 1e-4)
    offsets, n_live = np.empty(len(targets), np.float32), 0
    for k in range(len(targets)):
        if fewest <= total(targets[k]) <= n - fewest:
            copy(targets[k], targets[n_live])
            n_live += 1
    for step in range(n_steps + 1):
        weights = np.dot(targets[:n_live], white.T)
        n_live = _drop_repeats(weights, targets, alike)
        scores = np.dot(weights[:n_live], white)
        for k in range(n_live):
            offsets[k] = _leave_one_out(scores[k], inflation, targets[k])
            if step < n_steps:
                _relabel(scores[k], targets[k])
    directions = np.dot(weights[:n_live], matrix)
    for k in range(n_live):
        offsets[k] -= dot(directions[k], mean)
    return scores, directions, offsets[:n_live]


@kernel(allocates=False)
def _drop_repeats(weights: NDArray[np.float32], targets: NDArray[np.float32], alike: float) -> int:
    """Starts that have met go on as one. Moves those that go on to the front, and counts them."""
    count = 0
    for k in range(len(weights)):
        if _is_new(weights[k], weights[:count], alike):
            if count < k:
                copy(weights[k], weights[count])
                copy(targets[k], targets[count])
            count += 1
    return count


@kernel(allocates=False)
def _is_new(weights: NDArray[np.float32], seen: NDArray[np.float32], alike: float) -> bool:
    """Whether `weights` has a direction, and one that is parallel to none of `seen`."""
    square = float(dot(weights, weights))
    for k in range(len(seen)):
        product = float(dot(weights, seen[k]))
        if product * product > alike * alike * square * dot(seen[k], seen[k]):
            return False
    return square > 0.0


@kernel(allocates=False)
def _leave_one_out(
    fit: NDArray[np.float32], inflation: NDArray[np.float32], target: NDArray[np.float32]
) -> np.float32:
    """Add the target's mean to its fit, and take out each row's own influence. Returns the mean."""
    share = np.float32(total(target) / len(fit))
    for i in range(len(fit)):
        fit[i] = target[i] - (target[i] - share - fit[i]) * inflation[i]
    return share


@kernel(allocates=False)
def _relabel(score: NDArray[np.float32], target: NDArray[np.float32]) -> None:
    """One step toward two Gaussians of equal weight and variance, with a ramp for the logistic."""
    n, inside, inside_sum = len(score), float(total(target)), float(dot(target, score))
    if inside < 1.0 or n - inside < 1.0:
        return
    high, low = inside_sum / inside, (float(total(score)) - inside_sum) / (n - inside)
    variance = (dot(score, score) - inside * high * high - (n - inside) * low * low) / n
    if high > low:
        slope = np.float32(0.25 * (high - low) / max(variance, 1e-12))
        middle, zero, one = np.float32(0.5 * (high + low)), np.float32(0.0), np.float32(1.0)
        for i in range(n):
            target[i] = min(max(np.float32(0.5) + slope * (score[i] - middle), zero), one)
