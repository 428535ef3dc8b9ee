"""Learn directions along which a group of rows may fall apart.

A direction fitted to some rows opens a gap between those very rows. So each row is scored by the
direction that the other rows give, which ridge regression offers in closed form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from .starts import outlier_company, rough_groups
from .whitening import Whitening, whitening

MOST_LEARNING_ROWS = 4096
"""Directions are learned on this many rows at most."""

_MOST_STEPS = 8
_EARLY_STEP = 2
_ROWS_PER_COLUMN_PER_STEP = 3  # each step feeds a little of a row's own score back to it
_ALIKE = 0.97  # the cosine above which two directions count as one
_OUTLIER_COMPANY = 8


class Projections(NamedTuple):
    """`scores[k]` is `values @ directions[k] + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    directions: NDArray[np.float64]
    offsets: NDArray[np.float64]


def project(values: NDArray[np.float64], directions: NDArray[np.float64]) -> Projections:
    """Project on directions that these rows had no great part in choosing."""
    return _narrowed(directions @ values.T, directions)


def axes(values: NDArray[np.float64], first: int, count: int) -> Projections:
    """Project on `count` columns, starting at `first`."""
    scores = values[:, first : first + count].T
    return _narrowed(scores, np.eye(len(scores), values.shape[1], first))


def _narrowed(scores: NDArray[np.float64], directions: NDArray[np.float64]) -> Projections:
    """Single precision sorts twice as fast, and is ample for distances from one of the rows."""
    narrow = np.empty(scores.shape, np.float32)
    np.subtract(scores, scores[:, :1], out=narrow, casting="same_kind")
    return Projections(narrow, directions, -scores[:, 0])


def fisher(values: NDArray[np.float64], first: NDArray[np.bool_]) -> Projections:
    """The shrunken Fisher direction that scores the rows of `first` above the others."""
    if len(values) <= MOST_LEARNING_ROWS:
        return pursue(values, whitening(values), first[None].astype(np.float32), n_steps=0)
    matrix = whitening(values[:: -(-len(values) // MOST_LEARNING_ROWS)]).matrix
    difference = np.where(first, 1 / first.sum(), -1 / (~first).sum()) @ values
    return project(values, (matrix @ (difference @ matrix))[None])


def learn(
    values: NDArray[np.float64], n_starts: int, min_size: int, rng: np.random.Generator
) -> Projections:
    """Start from rough groups of the rows, and sharpen the direction that sets each apart."""
    n, p = values.shape
    whiten = whitening(values)
    targets = rough_groups(values - whiten.mean, max(2, min(n_starts // 2, n // min_size)), rng)
    if n >= n_starts * min_size:  # k-means groups are then too large to be a rare one
        company = outlier_company(values, whiten, min_size, rng)
        rare = np.zeros((len(company), n), np.float32)
        np.put_along_axis(rare, company, 1.0, axis=1)
        targets = np.concatenate([targets, rare])
    return pursue(values, whiten, targets, min(_MOST_STEPS, n // (p * _ROWS_PER_COLUMN_PER_STEP)))


def toward_outliers(
    values: NDArray[np.float64], whiten: Whitening, min_size: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Directions to populations too rare to show among the learning rows.

    Each is fitted to fewer rows than a cluster needs, so it cannot make one of them.
    """
    company = outlier_company(values, whiten, max(1, min(_OUTLIER_COMPANY, min_size // 3)), rng)
    return whiten(values[company].mean(axis=1)) @ whiten.matrix.T


def pursue(
    values: NDArray[np.float64], whiten: Whitening, targets: NDArray[np.float32], n_steps: int
) -> Projections:
    """Regress each row of `targets` on the values, and relabel the rows by the fit, in turns."""
    white = whiten(values).astype(np.float32)
    leverage = np.minimum(np.einsum("ij,ij->i", white, white) + 1 / len(white), np.float32(0.9999))
    shares = np.empty(len(targets), np.float32)
    seen = np.empty((3 * len(targets), white.shape[1]), np.float32)
    kept, n_seen = [], 0
    for step in range(n_steps + 1):
        weights = targets @ white
        scores = weights @ white.T
        _leave_one_out(scores, leverage, targets, shares)
        if step in (0, _EARLY_STEP, n_steps):
            is_new = np.zeros(len(weights), bool)
            n_seen = _note_directions(weights, seen, n_seen, _ALIKE, is_new)
            kept.append((scores[is_new], weights[is_new], shares[: len(weights)][is_new]))
        if step < n_steps:
            _relabel(scores, targets)
        if 0 < step < n_steps:  # starts that have met go on as one
            is_new = np.zeros(len(weights), bool)
            _note_directions(weights, seen[n_seen:], 0, _ALIKE, is_new)
            targets = targets[is_new]
    scores, weights, shares = map(np.concatenate, zip(*kept, strict=True))
    directions = weights @ whiten.matrix.T
    return Projections(scores, directions, shares - directions @ whiten.mean)


@kernel(allocates=False)
def _leave_one_out(
    fits: NDArray[np.float32],
    leverage: NDArray[np.float32],
    targets: NDArray[np.float32],
    shares: NDArray[np.float32],
) -> None:
    """Add each target's mean, its share, to its fit, and take out each row's own influence."""
    one = np.float32(1.0)
    for k in range(len(fits)):
        fit, target, total = fits[k], targets[k], 0.0
        for i in range(len(fit)):
            total += target[i]
        share = shares[k] = np.float32(total / len(fit))
        for i in range(len(fit)):
            fit[i] = (fit[i] + share - leverage[i] * target[i]) / (one - leverage[i])


@kernel(allocates=False)
def _note_directions(
    weights: NDArray[np.float32],
    seen: NDArray[np.float32],
    n_seen: int,
    alike: float,
    is_new: NDArray[np.bool_],
) -> int:
    """Append to the unit vectors in `seen` those that are parallel to none. Returns their count."""
    for k in range(len(weights)):
        length = np.sqrt(_dot(weights[k], weights[k]))
        is_new[k] = length > 0.0
        for other in range(n_seen):
            if abs(_dot(weights[k], seen[other])) > alike * length:
                is_new[k] = False
                break
        if is_new[k]:
            for j in range(weights.shape[1]):
                seen[n_seen, j] = weights[k, j] / length
            n_seen += 1
    return n_seen


@kernel(allocates=False, inline=True)
def _dot(x: NDArray[np.float32], y: NDArray[np.float32]) -> float:
    total = 0.0
    for j in range(len(x)):
        total += x[j] * y[j]
    return total


@kernel(allocates=False)
def _relabel(scores: NDArray[np.float32], targets: NDArray[np.float32]) -> None:
    """One step toward two Gaussians of equal weight and variance, with a ramp for the logistic."""
    n = scores.shape[1]
    for k in range(len(scores)):
        score, target = scores[k], targets[k]
        inside = inside_sum = total = squares = 0.0
        for i in range(n):
            inside += target[i]
            inside_sum += target[i] * score[i]
            total += score[i]
            squares += score[i] * score[i]
        if inside < 1.0 or n - inside < 1.0:
            continue
        high, low = inside_sum / inside, (total - inside_sum) / (n - inside)
        variance = (squares - inside * high * high - (n - inside) * low * low) / n
        if high > low:
            slope, middle = 0.25 * (high - low) / max(variance, 1e-12), 0.5 * (high + low)
            for i in range(n):
                ramp = 0.5 + slope * (score[i] - middle)
                target[i] = 0.0 if ramp < 0.0 else 1.0 if ramp > 1.0 else ramp
