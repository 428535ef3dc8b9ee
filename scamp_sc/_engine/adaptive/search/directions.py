"""Learn directions along which a group of rows may fall apart. Matrices are columns × rows.

A direction fitted to some rows opens a gap between those very rows. So each row is scored by the
direction that the other rows give, which ridge regression offers in closed form.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..tuning import Tuning
from .node import Projections
from .starts import mark_outlier_company, mark_rough_groups
from .vectors import copy, dot, total
from .whitening import Whitened, learning_rows, whiten

_OUTLIER_COMPANY = 8
_N_PAIRS = 200


def project(values: NDArray[np.float32], directions: NDArray[np.float32]) -> Projections:
    """Project on directions that these rows had no great part in choosing."""
    return Projections(directions @ values, directions, np.zeros(len(directions), np.float32))


def fisher(values: NDArray[np.float32], first: NDArray[np.bool_], tuning: Tuning) -> Projections:
    """The shrunken Fisher direction that scores the rows of `first` above the others."""
    target = first.astype(np.float32)
    if len(first) <= 2 * tuning.learning_rows:
        return _pursue(whiten(values, tuning), target[None], 0, 0, tuning)
    matrix = whiten(learning_rows(values, tuning), tuning).matrix
    return project(values, (matrix @ (values @ (target - target.mean())) @ matrix)[None])


def parting_column(values: NDArray[np.float32], first: NDArray[np.bool_]) -> Projections:
    """The column in which the rows of `first` most often lie to one side of the others."""
    ones, others = (
        rows[np.arange(_N_PAIRS) * len(rows) // _N_PAIRS]
        for rows in (first.nonzero()[0], (~first).nonzero()[0])
    )
    lead = np.sign(values[:, ones] - values[:, others]).sum(axis=1)
    best = np.abs(lead).argmax()
    direction = np.zeros((1, len(values)), np.float32)
    direction[0, best] = np.copysign(1.0, lead[best])
    return Projections(direction[0, best] * values[[best]], direction, np.zeros(1, np.float32))


def learn(
    values: NDArray[np.float32],
    n_starts: int,
    min_size: int,
    rng: np.random.Generator,
    tuning: Tuning,
) -> Projections:
    """Start from rough groups of the rows, and sharpen the direction that sets each apart."""
    p, n, rows = len(values), len(values.T), whiten(values, tuning)
    k = max(2, min(n_starts // 2, n // min_size))
    n_rare = (
        tuning.n_outliers if n >= n_starts * min_size else 0
    )  # else a k-means group may be a rare one
    targets = np.zeros((2 * k - 2 + n_rare, n), np.float32)
    mark_rough_groups(rows.centred, rng.random(k), targets[: 2 * k - 2])
    if n_rare:
        mark_outlier_company(rows.white, rows.distance, rng.random(n), min_size, targets[-n_rare:])
    n_steps = min(tuning.n_steps, int(n / (p * tuning.rows_per_step)))
    return _pursue(rows, targets, n_steps, 2, tuning)


def toward_outliers(
    values: NDArray[np.float32], min_size: int, rng: np.random.Generator, tuning: Tuning
) -> NDArray[np.float32]:
    """Directions to populations too rare to show among the learning rows.

    Each is fitted to fewer rows than a cluster needs, so it cannot make one of them.
    """
    rows, n = whiten(values, tuning), len(values.T)
    company, size = (
        np.zeros((tuning.n_outliers, n), np.float32),
        min(_OUTLIER_COMPANY, min_size // 3),
    )
    mark_outlier_company(rows.white, rows.distance, rng.random(n), max(1, size), company)
    return company @ rows.white.T @ rows.matrix


def _pursue(
    rows: Whitened, targets: NDArray[np.float32], n_steps: int, fewest: int, tuning: Tuning
) -> Projections:
    """Regress each target on the rows, and relabel them by the fit, in turns.

    A target with under `fewest` rows on either side is dropped. `targets` is overwritten.
    """
    return Projections(
        *_regress_in_turns(
            rows.white,
            rows.distance,
            rows.matrix,
            rows.mean,
            targets,
            n_steps,
            fewest,
            tuning.alike,
        )
    )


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
