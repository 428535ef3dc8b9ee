"""Learn the line along which two groups differ most, and place their rows on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import tuning
from .._core.vectors import add_multiple, dot
from .._jit import kernel
from .._prepare import Sample
from .pieces import Values

Rows = NDArray[np.int64]

_TESTED_ROWS = 1500  # of a pair, so that more cells give the dip test no more power
_FEWEST_TESTED = 150  # of the smaller group, if it has them
_LEARNING_ROWS = 256  # of each group
_GRADIENT_STEPS = 5


class Line(NamedTuple):
    direction: Values  # it scores the first group above the second
    scores: Values  # of some rows of both, ascending
    n_smaller: int  # the smaller group's rows among those
    width: float  # between the two means, in standard deviations


def fisher_line(sample: Sample, one: Rows, other: Rows, noise: float) -> Line:
    """`noise` is the variance of a typical column within a piece."""
    step = min((len(one) + len(other)) / _TESTED_ROWS, min(len(one), len(other)) / _FEWEST_TESTED)
    line = Line(*_project(*sample, one, other, max(step, 1.0), noise, tuning.RIDGE))
    line.scores.sort()
    return line


@kernel
def _project(
    values: Values, smear: Values, one: Rows, other: Rows, step: float, noise: float, ridge: float
) -> tuple[Values, Values, int, float]:
    """Every `step`-th row's score.

    A direction that is fitted to some rows opens a gap between those very rows, so each side is
    moved back by the mean influence that a row has on its own score.
    """
    counts = int(len(one) / step), int(len(other) / step)
    n_one, n_other = min(counts[0], _LEARNING_ROWS), min(counts[1], _LEARNING_ROWS)
    centred = np.empty((n_one + n_other, values.shape[1]), np.float32)
    gap = _centre(values, one, centred[:n_one])
    add_multiple(gap, np.float32(-1.0), _centre(values, other, centred[n_one:]))
    direction, freedom = _solve(centred, gap, noise * (ridge + len(gap) / len(centred)))
    scores, done = np.empty(counts[0] + counts[1], np.float32), 0
    distance = variance = 0.0
    for side in range(2):
        rows, influence = other if side else one, (1 - 2 * side) * freedom / counts[side]
        total = squares = 0.0
        for i in range(counts[side]):
            row = rows[int(i * step)]
            scores[done] = dot(values[row], direction) - influence
            if len(smear):
                scores[done] += dot(smear[row], direction)
            score, done = float(scores[done]), done + 1
            total, squares = total + score, squares + score * score
        mean = total / counts[side]
        distance += (1 - 2 * side) * mean
        variance += (squares / counts[side] - mean * mean) / 2
    return direction, scores, min(counts[0], counts[1]), distance / np.sqrt(max(variance, 1e-30))


@kernel
def _centre(values: Values, rows: Rows, centred: Values) -> Values:
    """Fill `centred` with evenly spaced rows less their mean, and return that."""
    mean = np.zeros(values.shape[1], np.float32)
    for i in range(len(centred)):
        add_multiple(
            mean, np.float32(1 / len(centred)), values[rows[i * len(rows) // len(centred)]]
        )
    for i in range(len(centred)):
        row, out = values[rows[i * len(rows) // len(centred)]], centred[i]
        for j in range(len(mean)):
            out[j] = row[j] - mean[j]
    return mean


@kernel
def _solve(centred: Values, gap: Values, ridge: float) -> tuple[Values, float]:
    """(covariance + ridge)⁻¹ gap by conjugate gradients, and the fit's degrees of freedom.

    No matrix of columns × columns is made, so a wide table costs no more than its size.
    """
    (n, p), work = centred.shape, np.zeros((5, len(gap)), np.float32)
    solution, diagonal, scaled, heading, image = work[0], work[1], work[2], work[3], work[4]
    for i in range(n):
        for j in range(p):
            diagonal[j] += centred[i, j] * centred[i, j]
    freedom, before = 0.0, np.inf
    for j in range(p):
        diagonal[j] = diagonal[j] / n + ridge
        freedom += 1.0 - ridge / diagonal[j]
    for _ in range(min(p, _GRADIENT_STEPS)):
        for j in range(p):
            scaled[j] = gap[j] / diagonal[j]
        left = dot(gap, scaled)
        if not left > 1e-12:
            break
        for j in range(p):
            heading[j] = scaled[j] + left / before * heading[j]
            image[j] = ridge * heading[j]
        for i in range(n):
            add_multiple(image, np.float32(dot(centred[i], heading) / n), centred[i])
        length, before = np.float32(left / dot(heading, image)), left
        add_multiple(solution, length, heading)
        add_multiple(gap, -length, image)
    return solution, freedom
