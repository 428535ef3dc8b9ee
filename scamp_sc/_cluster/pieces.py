"""Cut the rows into many small pieces by k-means, so that few pieces straddle two populations."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.vectors import add_multiple
from .._jit import kernel

Values = NDArray[np.float32]
Codes = NDArray[np.int32]

_ROWS_A_PIECE = 50  # from which its centre is learned
_ROUGH_PIECES = 16
_REMOTE_SHARE = 0.003
_LLOYD_STEPS = 3
_BLOCK_ROWS = 128


def drawing_odds(values: Values, rng: np.random.Generator) -> Values:
    """Even, but that the most remote rows are always drawn: a rare population needs a piece."""
    centres = find_centres(values, np.ones(len(values), np.float32), _ROUGH_PIECES, rng)
    offsets = values - centres[two_nearest(values, centres, np.arange(len(centres), dtype="i4"))[0]]
    remoteness = np.einsum("ij,ij->i", offsets, offsets)
    is_remote = remoteness > np.quantile(remoteness, 1 - _REMOTE_SHARE)
    return np.where(is_remote, 1 / _REMOTE_SHARE, 1).astype(np.float32)


def find_centres(values: Values, odds: Values, n_pieces: int, rng: np.random.Generator) -> Values:
    """The centres of at most so many pieces, learned from rows that are drawn with these odds."""
    if len(values) > (n_drawn := _ROWS_A_PIECE * n_pieces):
        keys = rng.standard_exponential(len(values), np.float32) / odds
        values = values[keys <= np.partition(keys, n_drawn)[n_drawn]]
    centres = values[_far_apart(np.ascontiguousarray(values.T), rng.random(n_pieces))]
    for _ in range(_LLOYD_STEPS):
        piece = two_nearest(values, centres, np.arange(len(centres), dtype=np.int32))[0]
        sizes, means, _ = moments(values, piece, len(centres))
        centres = means[sizes > 0]
    return centres


def moments(
    values: Values, piece: Codes, n_pieces: int
) -> tuple[NDArray[np.int64], Values, Values]:
    """Each piece's size, its means, and its sums of squares about them."""
    sizes = np.bincount(piece, minlength=n_pieces)
    means, squares = np.zeros((2, n_pieces, values.shape[1]), np.float32)
    _add_up(values, piece, (1 / np.maximum(sizes, 1)).astype(np.float32), means, squares)
    return sizes, means, squares


@kernel(reorders=True)
def two_nearest(values: Values, centres: Values, group: Codes) -> NDArray[np.int32]:
    """For each row, the group of the nearest centre, and that of the nearest in another group.

    Rows go through in blocks of one size, side by side, so no row's result depends on its place.
    """
    (n, p), half = values.shape, np.float32(0.5)
    width = (p + 3) // 4 * 4  # four columns at a time keep the arithmetic units busy
    columns = np.zeros((width, _BLOCK_ROWS), np.float32)
    weights = np.zeros((len(centres), width + 1), np.float32)
    for k in range(len(centres)):
        for j in range(p):
            weights[k, j] = centres[k, j]
            weights[k, width] -= half * centres[k, j] * centres[k, j]
    scores, names = np.empty((3, _BLOCK_ROWS), np.float32), np.empty((2, _BLOCK_ROWS), np.int32)
    score, best, second, winner, runner_up = scores[0], scores[1], scores[2], names[0], names[1]
    found = np.empty((2, n), np.int32)
    for start in range(0, n, _BLOCK_ROWS):
        for i in range(min(_BLOCK_ROWS, n - start)):
            for j in range(p):
                columns[j, i] = values[start + i, j]
            best[i] = second[i] = -np.inf
            winner[i] = runner_up[i] = group[0]
        for k in range(len(centres)):
            _closeness(columns, weights[k], score)
            _rank(score, group[k], best, second, winner, runner_up)
        for i in range(min(_BLOCK_ROWS, n - start)):
            found[0, start + i], found[1, start + i] = winner[i], runner_up[i]
    return found


@kernel(allocates=False, reorders=True)
def _closeness(columns: Values, weights: Values, score: Values) -> None:
    offset = weights[-1]
    for i in range(len(score)):
        score[i] = offset
    for j in range(0, len(columns), 4):
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        A, B, C, D = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        for i in range(len(score)):
            score[i] += a * A[i] + b * B[i] + c * C[i] + d * D[i]


@kernel(allocates=False)
def _rank(
    score: Values, group: int, best: Values, second: Values, winner: Codes, runner_up: Codes
) -> None:
    """Enter one centre's scores. It has no branch, so that it is vectorised."""
    for i in range(len(score)):
        new, top, next_best, leader, other = score[i], best[i], second[i], winner[i], runner_up[i]
        wins = new > top
        lower, loser = top if wins else new, leader if wins else group
        is_second = (leader != group) & (lower > next_best)
        second[i], runner_up[i] = lower if is_second else next_best, loser if is_second else other
        best[i], winner[i] = new if wins else top, group if wins else leader


@kernel(reorders=True)
def _far_apart(columns: Values, uniforms: NDArray[np.float64]) -> NDArray[np.int64]:
    """k-means++: draw each row with odds that grow with its squared distance from those before."""
    n, seeds = columns.shape[1], np.empty(len(uniforms), np.int64)
    nearest, distance = np.empty(n, np.float32), np.zeros(n, np.float32)
    seeds[0] = int(uniforms[0] * n)
    for k in range(1, len(seeds)):
        for j in range(len(columns)):
            x, own = columns[j], columns[j, seeds[k - 1]]
            for i in range(n):
                distance[i] += (x[i] - own) * (x[i] - own)
        total = np.float32(0.0)
        for i in range(n):
            nearest[i] = distance[i] if k == 1 else min(nearest[i], distance[i])
            total, distance[i] = total + nearest[i], 0.0
        seed, left = 0, uniforms[k] * total
        while seed < n - 1 and left >= nearest[seed]:
            seed, left = seed + 1, left - nearest[seed]
        seeds[k] = seed
    return seeds


@kernel(allocates=False)
def _add_up(values: Values, piece: Codes, weights: Values, means: Values, squares: Values) -> None:
    for i in range(len(values)):
        add_multiple(means[piece[i]], weights[piece[i]], values[i])
    for i in range(len(values)):
        row, mean, square = values[i], means[piece[i]], squares[piece[i]]
        for j in range(len(row)):
            square[j] += (row[j] - mean[j]) * (row[j] - mean[j])
