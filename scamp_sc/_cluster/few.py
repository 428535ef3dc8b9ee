"""Groups among few rows, such as the samples of a bulk study, where a dip test has no power.

What shows such groups is that many columns agree: a few directions hold much of the variance, and
along them the rows fall into tight bunches. The rows of one Gaussian cloud, whatever its
covariance, are as likely as any random rotation of those rows, which keeps the variance along every
direction and destroys the bunches. So rows are parted only if they bunch more than all of some
rotations do. That test is exact at any size, and for any number of principal components.

Each iteration draws its own rotations, so a split's share of the votes follows its p-value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._core import tuning
from .._core.cells import Cells, Floats
from .._core.settings import FEW_ROWS
from .._parallel.worker import StopFlag
from .._prepare import Units
from . import iteration
from .iteration import Partition, Route
from .joining import Search

Rows = NDArray[np.intp]

_SPREADS = 2.5  # from either group to the midpoint. The halves of an even spread have 1.7
_LONELY = 1.2  # times the usual distance to the nearest row, at the least
_MOST_ROWS_IN_DOUBT = 64  # up to here, the usual search's groups must be plainly distinct too

_FEWEST_FOR_A_DIP = 5  # rows on either side
_FEWEST_COLUMNS = 10  # in fewer, any tail has lonely rows
_MOST_ROTATIONS = 199


def iterate(search: Search, number: int, stop: StopFlag) -> Partition:
    """The plainly distinct groups of Ward's tree, or the usual search's if it finds more."""
    settings = search.settings
    for_dips = replace(settings, min_size=max(settings.min_size, _FEWEST_FOR_A_DIP))
    usual = iteration.iterate(search._replace(settings=for_dips), number, stop)
    if settings.max_depth is not None:
        return usual
    values = search.sample.values.astype(np.float64)
    is_bunched = partial(
        _is_bunched,
        n_rotations=min(round(1 / (tuning.LEVEL * settings.alpha)) - 1, _MOST_ROTATIONS),
        rng=np.random.default_rng([settings.seed, number, 1]),
    )
    squares, every_row = _squares(values), np.arange(len(values))
    pieces = _pieces(values, every_row, settings.min_size, is_bunched)
    group = _groups(squares, pieces, settings.min_size)
    if len(values) <= _MOST_ROWS_IN_DOUBT:
        parts = [every_row[usual.part == part] for part in np.unique(usual.part)]
        group = max(group, _groups(squares, parts, settings.min_size), key=np.max)
    elif group.max() < usual.part.max():
        return usual
    no_cuts = np.full((group.max() + 1,) * 2, -1, np.int32)
    route = Route(search.sample.values, group, no_cuts, usual.route.planes)
    return Partition(group.astype(np.uint16), route)


def lonely(cells: Cells, units: Units) -> NDArray[np.bool_]:
    """The very few rows that lie unusually far from every other, as a swapped sample does.

    Among about as many components as rows, each row has one of its own. It then stretches its
    cluster's envelope over itself.
    """
    if units.measured or len(cells) > FEW_ROWS or cells.shape[1] < _FEWEST_COLUMNS:
        return np.zeros(len(cells), dtype=bool)
    nearest = np.sort(_squares(units.working(cells.whole())))[:, 1] ** 0.5
    lower, median, upper = np.quantile(nearest, [0.25, 0.5, 0.75])
    tukey_s_fence, most_rows = upper + 1.5 * (upper - lower), np.quantile(nearest, 0.97)
    return np.asarray(nearest > max(tukey_s_fence, _LONELY * median, most_rows))


def _squares(values: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(values, values, "sqeuclidean"))


def _groups(squares: Floats, pieces: list[Rows], min_size: int) -> NDArray[np.int32]:
    """Each row's group. Those of a piece that is too small join the nearest."""
    found = _joined(squares, [piece for piece in pieces if len(piece) >= min_size])
    if len(found) < 2:
        return np.zeros(len(squares), np.int32)
    group = _mean_squares(squares, found).argmin(axis=0).astype(np.int32)
    for number, rows in enumerate(found):
        group[rows] = number
    return group


def _pieces(
    values: Floats, rows: Rows, min_size: int, is_bunched: Callable[[Floats], bool]
) -> list[Rows]:
    """Follow Ward's tree down for as long as the rows are bunched."""
    from scipy.cluster.hierarchy import linkage, to_tree

    if len(rows) < 2 * min_size or not is_bunched(values[rows]):
        return [rows]
    root = to_tree(linkage(values[rows], "ward"))
    sides = (rows[side.pre_order()] for side in (root.left, root.right))
    return [piece for side in sides for piece in _pieces(values, side, min_size, is_bunched)]


def _is_bunched(values: Floats, n_rotations: int, rng: np.random.Generator) -> bool:
    """Whether, for some number of Ward's groups, the rows stand out from all their rotations."""
    from scipy.cluster.hierarchy import linkage

    n_rows = len(values)
    spreads = np.linalg.svd(values - values.mean(axis=0), compute_uv=False)[: n_rows - 1]
    if not spreads[0]:
        return False
    draws = rng.normal(size=(n_rotations, n_rows, len(spreads)))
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
