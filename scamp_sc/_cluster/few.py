"""Groups among few rows, such as the samples of a bulk study, where a dip test has no power.

What shows such groups is that many columns agree: a few directions hold much of the variance, and
along them the rows fall into tight bunches. The rows of one Gaussian cloud, whatever its
covariance, are as likely as any random rotation of those rows, which keeps the variance along every
direction and destroys the bunches. So rows are parted only if they bunch more than all of some
rotations do. That test is exact at any size, and for any number of principal components.

Each iteration draws its own rotations, so a split's share of the votes follows its p-value.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.spatial.distance import pdist, squareform

Floats = NDArray[np.floating]
Rows = NDArray[np.intp]

_ROTATIONS = 19  # a test at 5%
_SPREADS = 2.5  # from either group to the midpoint. The halves of an even spread have 1.7


def groups(values: Floats, min_size: int, rng: np.random.Generator) -> NDArray[np.int32]:
    """Each row's group. Rows that make too small a group join the nearest."""
    values = np.asarray(values, dtype=np.float64)
    squares = squareform(pdist(values, "sqeuclidean"))
    pieces = _pieces(values, np.arange(len(values)), min_size, rng)
    found = _joined(squares, [piece for piece in pieces if len(piece) >= min_size])
    if len(found) < 2:
        return np.zeros(len(values), np.int32)
    group = _mean_squares(squares, found).argmin(axis=0).astype(np.int32)
    for number, rows in enumerate(found):
        group[rows] = number
    return group


def _pieces(values: Floats, rows: Rows, min_size: int, rng: np.random.Generator) -> list[Rows]:
    """Follow Ward's tree down for as long as the rows are bunched."""
    if len(rows) < 2 * min_size or not _is_bunched(values[rows], rng):
        return [rows]
    root = to_tree(linkage(values[rows], "ward"))
    sides = (rows[side.pre_order()] for side in (root.left, root.right))
    return [piece for side in sides for piece in _pieces(values, side, min_size, rng)]


def _is_bunched(values: Floats, rng: np.random.Generator) -> bool:
    """Whether, for some number of Ward's groups, the rows stand out from all their rotations."""
    n_rows = len(values)
    spreads = np.linalg.svd(values - values.mean(axis=0), compute_uv=False)[: n_rows - 1]
    if not spreads[0]:
        return False
    draws = rng.normal(size=(_ROTATIONS, n_rows, len(spreads)))
    rotated = np.linalg.qr(draws - draws.mean(axis=1, keepdims=True))[0] * spreads
    heights = np.array([linkage(each, "ward")[:, 2] for each in (values, *rotated)]) / spreads[0]
    within = np.log(np.cumsum(heights**2, axis=1)[:, -1 - max(n_rows // 3, 1) : -1] + 1e-12)
    scores = (within - within.mean(axis=0)) / (within.std(axis=0) + 1e-6)
    return bool(scores.min(axis=1).argmin() == 0)


def _joined(squares: Floats, found: list[Rows]) -> list[Rows]:
    """Join groups to their nearest, until each is plainly distinct from it."""
    while len(found) > 1:
        apart = _mean_squares(_mean_squares(squares, found).T, found)
        np.fill_diagonal(apart, np.inf)
        pairs = sorted(enumerate(apart.argmin(axis=1)), key=apart.__getitem__)
        alike = (pair for pair in pairs if not _are_distinct(squares, *(found[at] for at in pair)))
        if (pair := next(alike, None)) is None:
            break
        first, second = sorted(pair)
        found[first] = np.concatenate([found[first], found.pop(second)])
    return found


def _are_distinct(squares: Floats, first: Rows, second: Rows) -> bool:
    """Whether the rows of both lie nearer to their own fellows, by much more than that varies.

    Not every cloud is Gaussian. Shallow libraries, which are noisier than deep ones, fail this
    because they lie nearer to the deep ones than to each other.
    """
    leads = [
        squares[np.ix_(own, other)].mean(axis=1)
        - squares[np.ix_(own, own)].sum(axis=1) / (len(own) - 1)
        for own, other in ((first, second), (second, first))
    ]
    means, spreads = [lead.mean() for lead in leads], [lead.std(ddof=1) for lead in leads]
    return bool(min(means) > 0 and sum(means) > _SPREADS * sum(spreads))


def _mean_squares(squares: Floats, found: list[Rows]) -> Floats:
    return np.array([squares[rows].mean(axis=0) for rows in found])
