"""Learn directions along which a group of rows may fall apart.

A direction fitted to some rows opens a gap between those very rows. So each row is scored by the
direction that the other rows give, which ridge regression offers in closed form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel

MOST_LEARNING_ROWS = 4096
"""Directions are learned on this many rows at most."""

_SHRINKAGE = 0.3  # the ridge, in typical variances ...
_SHRINKAGE_PER_COLUMN = 2.0  # ... and more of it for each column a row has to support
_MOST_COLUMNS = 100  # past this, whitening all columns costs more than it finds ...
_SUBSPACE_COLUMNS = 50  # ... and this many leading components serve
_MOST_STEPS = 8
_EARLY_STEP = 2
_ROWS_PER_COLUMN_PER_STEP = 3  # each step feeds a little of a row's own score back to it
_ALIKE = 0.97  # the cosine above which two directions count as one
_LLOYD_STEPS = 3
_N_OUTLIERS = 4
_OUTLIER_COMPANY = 8
_BLOCK_ROWS = 8192


class Projections(NamedTuple):
    """`scores[k]` is `values @ directions[k] + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    directions: NDArray[np.float64]
    offsets: NDArray[np.float64]


class Whitening(NamedTuple):
    """`(values - mean) @ matrix` turns ridge regression on the learning rows into dot products."""

    mean: NDArray[np.float64]
    matrix: NDArray[np.float64]

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) @ self.matrix


def whitening(values: NDArray[np.float64]) -> Whitening:
    mean = values.mean(axis=0)
    centred = values - mean
    if values.shape[1] > _MOST_COLUMNS:
        basis = _leading_subspace(centred)
        return Whitening(mean, basis @ whitening(centred @ basis).matrix)
    n, p = values.shape
    matrix = np.zeros((p, p))
    _whiten(centred.T @ centred, min(p, n - 1), _SHRINKAGE + _SHRINKAGE_PER_COLUMN * p / n, matrix)
    return Whitening(mean, matrix)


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
    targets = _rough_groups(values - whiten.mean, max(2, min(n_starts // 2, n // min_size)), rng)
    if n >= n_starts * min_size:  # k-means groups are then too large to be a rare one
        company = _outlier_company(values, whiten, min_size, rng)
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
    company = _outlier_company(values, whiten, max(1, min(_OUTLIER_COMPANY, min_size // 3)), rng)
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


def _leading_subspace(centred: NDArray[np.float64]) -> NDArray[np.float64]:
    """An orthonormal basis near the leading principal axes, by power steps from some of the rows."""
    basis = centred[:: -(-len(centred) // _SUBSPACE_COLUMNS)].T
    for _ in range(2):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    return basis


def _rough_groups(
    centred: NDArray[np.float64], k: int, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Groups × rows, 0 or 1: a rough k-means, and the unions that Ward's method makes of it."""
    norms = np.einsum("ij,ij->i", centred, centred)
    seeds = np.empty(k, np.int64)
    _seed_far_apart(np.ascontiguousarray(centred.T), norms, rng.random(k), seeds)
    centres = centred[seeds]
    for _ in range(_LLOYD_STEPS):
        groups = np.zeros((2 * k - 2, len(centred)), np.float32)
        _assign(centred @ centres.T, np.einsum("ij,ij->i", centres, centres), groups)
        sizes = groups[:k].sum(axis=1)
        centres = groups[:k] @ centred / np.maximum(sizes, 1)[:, None]
    _add_ward_unions(centres, sizes, groups)
    sizes = groups.sum(axis=1)
    return groups[(sizes >= 2) & (sizes <= len(centred) - 2)]


def _outlier_company(
    values: NDArray[np.float64], whiten: Whitening, size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """For a few far-out rows in different directions, the `size` rows farthest out that way."""
    blocks = (whiten(values[i : i + _BLOCK_ROWS]) for i in range(0, len(values), _BLOCK_ROWS))
    distance = np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
    distance *= rng.uniform(0.8, 1.0, len(values))  # iterations should not all try the same rows
    company = np.empty((_N_OUTLIERS, size), np.int64)
    for members in company:
        seed = distance.argmax()
        along = (values @ (whiten.matrix @ whiten(values[seed]))).ravel()
        along -= along.mean()
        members[:] = np.argpartition(along, -size)[-size:]
        distance[along >= 0.5 * along[seed]] = 0.0
    return company


@kernel
def _whiten(
    scatter: NDArray[np.float64], rank: int, shrinkage: float, out: NDArray[np.float64]
) -> None:
    """Fill `out` with the inverse of the upper Cholesky factor of `scatter` plus a ridge.

    The ridge follows the median variance of a column given those before it. Unlike the plain
    variances, these are not inflated by the very clusters that we look for.
    """
    p = len(scatter)
    least = 1e-100
    for i in range(p):
        least = max(least, 1e-10 * scatter[i, i])
    factor = np.empty((p, p))
    _cholesky(scatter, least, factor)
    median = 0.0
    for i in range(rank):
        smaller = 0
        for j in range(rank):
            smaller += factor[j, j] < factor[i, i]
        if smaller <= rank // 2:
            median = max(median, factor[i, i])
    _cholesky(scatter, least + shrinkage * median * median, factor)
    for i in range(p - 1, -1, -1):
        out[i, i] = 1.0
        for k in range(i + 1, p):
            _subtract(out[i, k:], factor[i, k], out[k, k:])
        for j in range(i, p):
            out[i, j] /= factor[i, i]


@kernel(allocates=False)
def _cholesky(matrix: NDArray[np.float64], ridge: float, upper: NDArray[np.float64]) -> None:
    p = len(matrix)
    for i in range(p):
        for j in range(i, p):
            upper[i, j] = matrix[i, j]
        for k in range(i):
            _subtract(upper[i, i:], upper[k, i], upper[k, i:])
        pivot = np.sqrt(max(upper[i, i], 0.0) + ridge)
        for j in range(i + 1, p):
            upper[i, j] /= pivot
        upper[i, i] = pivot


@kernel(allocates=False, inline=True)
def _subtract(x: NDArray[np.float64], factor: float, y: NDArray[np.float64]) -> None:
    for i in range(len(x)):
        x[i] -= factor * y[i]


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


@kernel
def _seed_far_apart(
    columns: NDArray[np.float64],
    norms: NDArray[np.float64],
    uniforms: NDArray[np.float64],
    seeds: NDArray[np.int64],
) -> None:
    """k-means++: draw each seed with odds that grow with its squared distance from the others."""
    n = len(norms)
    nearest, distance = np.empty(n), np.empty(n)
    seed = int(uniforms[0] * n)
    for k in range(len(seeds)):
        seeds[k] = seed
        for i in range(n):
            distance[i] = norms[i] + norms[seed]
        for j in range(len(columns)):
            _subtract(distance, 2.0 * columns[j, seed], columns[j])
        total = 0.0
        for i in range(n):
            nearest[i] = max(0.0, min(nearest[i], distance[i]) if k else distance[i])
            total += nearest[i]
        seed, left = 0, uniforms[(k + 1) % len(seeds)] * total
        while seed < n - 1 and left >= nearest[seed]:
            left -= nearest[seed]
            seed += 1


@kernel(allocates=False)
def _assign(
    products: NDArray[np.float64], norms: NDArray[np.float64], groups: NDArray[np.float32]
) -> None:
    for i in range(len(products)):
        best, nearest = np.inf, 0
        for k in range(len(norms)):
            if norms[k] - 2.0 * products[i, k] < best:
                best, nearest = norms[k] - 2.0 * products[i, k], k
        groups[nearest, i] = 1.0


@kernel
def _add_ward_unions(
    centres: NDArray[np.float64], sizes: NDArray[np.float32], groups: NDArray[np.float32]
) -> None:
    k = len(centres)
    row_of = np.empty(k, np.int64)
    for a in range(k):
        row_of[a] = a
    for union in range(k, len(groups)):
        best, first, second = np.inf, 0, 0
        for a in range(k):
            for b in range(a):
                if sizes[a] > 0 and sizes[b] > 0:
                    cost = 0.0
                    for j in range(centres.shape[1]):
                        cost += (centres[a, j] - centres[b, j]) * (centres[a, j] - centres[b, j])
                    cost *= sizes[a] * sizes[b] / (sizes[a] + sizes[b])
                    if cost < best:
                        best, first, second = cost, a, b
        if first == second:
            return
        share = sizes[second] / (sizes[first] + sizes[second])
        for j in range(centres.shape[1]):
            centres[first, j] += share * (centres[second, j] - centres[first, j])
        for i in range(groups.shape[1]):
            groups[union, i] = groups[row_of[first], i] + groups[row_of[second], i]
        sizes[first] += sizes[second]
        sizes[second], row_of[first] = 0.0, union
