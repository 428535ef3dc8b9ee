"""Join clusters that a valley parts, but that are too alike to be two populations.

With enough cells, the dip test confirms every ripple: two modes within a marker's background, or
one gene's dropout in a principal component. So a valley must also be wide, or lie between
clusters that are far apart. Neither measure grows with the number of cells.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.settings import Settings
from .._core.tuning import Tuning
from .._prepare.sample import Sample
from .search.directions import fisher
from .search.node import Node, gather

_MOST_ROWS = 400  # of a cluster
_N_NEIGHBOURS = 3
_TIGHTENING = 0.15


def join_alike(
    sample: Sample, rows: NDArray[np.int64], cluster: NDArray[np.int32], settings: Settings
) -> NDArray[np.int32]:
    """The clusters of these rows of the sample, after joining."""
    from scipy.cluster.hierarchy import fcluster, linkage

    sizes = np.bincount(cluster)
    cluster, sizes = (np.cumsum(sizes > 0) - 1).astype(np.int32)[cluster], sizes[sizes > 0]
    if len(sizes) == 1:
        return np.zeros(len(rows), np.int32)
    order = cluster.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")
    members = np.split(rows[order], sizes.cumsum()[:-1])
    members = [_core(sample, each[:: len(each) // _MOST_ROWS + 1]) for each in members]

    # For each pair, 1 is just distinct enough.
    tuning, clouds = Tuning(), [sample.values[each] for each in members]
    if settings.on_markers:
        shifts = _shifts(clouds, sample, tuning)
        # A shift is small only beside a larger one.
        needed = min(tuning.least_shift, tuning.faint_share * shifts.max())
        distinctness = shifts / max(needed, 1e-30)
    else:
        distinctness = _distances([cloud * sample.scale for cloud in clouds])
        distinctness /= np.clip(
            tuning.faint_share * np.median(distinctness),
            tuning.faint_distance,
            tuning.least_distance,
        )
    pairs = np.transpose(np.triu_indices(len(members), 1))
    is_small = sizes[pairs].sum(axis=1) / len(rows) < tuning.few_rows / len(sample.values)
    for index in np.flatnonzero(distinctness < 1):
        one, other = (members[each] for each in pairs[index])
        gap = _clearness(sample, one, other, is_small[index], settings)
        distinctness[index] = max(distinctness[index], gap)
    if not settings.on_markers:
        into = fcluster(linkage(distinctness, "average"), 1.0, "distance") - 1
    else:
        into = _chains(distinctness, shifts > tuning.longest_chain)
    return into.astype(np.int32)[cluster]


def _chains(distinctness: NDArray[np.float64], is_far: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Join every chain of alike clusters, for ripples come in rows.

    But a chain from one end of a marker to the other is its levels, and only closer links hold.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    tree, far, limit = linkage(distinctness, "single"), squareform(is_far), 1.0
    into = fcluster(tree, limit, "distance")
    while (is_torn := (far & (into[:, None] == into)).any(axis=1)).any():
        limit -= _TIGHTENING
        finer = fcluster(tree, limit, "distance") + into.max()
        into = np.where(np.isin(into, into[is_torn]), finer, into)
    return np.unique(into, return_inverse=True)[1].astype(np.int32)


def _clearness(
    sample: Sample,
    one: NDArray[np.int64],
    other: NDArray[np.int64],
    is_small: bool,
    settings: Settings,
) -> float:
    """The width of the gap between two near clusters, over the width that keeps them apart."""
    tuning = Tuning()
    rows = np.concatenate([one, other])
    node, first = gather(sample, rows, tuning.scale_ratio), np.arange(len(rows)) < len(one)
    needed = tuning.wide_on_markers if settings.on_markers else tuning.wide_on_embeddings
    needed = tuning.wide_if_few if is_small else needed
    width = _gap_width(node, first, tuning) / needed
    if settings.on_markers and width < 1:
        # A marker on which other clusters lie very far out is tiny here, and must still count.
        return max(width, _gap_width(gather(sample, rows, 1.0), first, tuning) / needed)
    if not settings.on_markers and width >= 1:
        return min(width, _kinship(node.values.T[first], node.values.T[~first]) / tuning.kinship)
    return width


def _core(sample: Sample, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """The rows but for the farthest tenth, among which strays would swamp a mean."""
    values = sample.values[rows]
    deviation = np.abs(values - np.median(values, axis=0))
    typical = np.median(deviation, axis=0)
    typical = np.where(typical > 0, typical, deviation.max(axis=0))  # most lie in a pile
    distance = deviation @ (1 / typical.clip(1e-30))
    return rows[np.sort(distance.argsort(kind="stable")[: len(rows) - len(rows) // 10])]


def _shifts(
    clouds: list[NDArray[np.float32]], sample: Sample, tuning: Tuning
) -> NDArray[np.float64]:
    """For each pair, how far their means differ, in shares of each marker's range.

    In the fourth norm the largest shift counts most, and many small ones add up slowly.
    """
    from scipy.spatial.distance import pdist

    means = np.array([cloud.mean(axis=0) for cloud in clouds])
    spread = np.median([cloud.std(axis=0) for cloud in clouds], axis=0)
    span = np.minimum(np.ptp(means, axis=0) + tuning.span_spreads * spread, sample.span)
    return pdist(means / np.maximum(span, 1e-30), "minkowski", p=4)


def _distances(clouds: list[NDArray[np.float32]]) -> NDArray[np.float64]:
    """For each pair, the distance between their means, in spreads.

    The spread is the geometric mean of four: each cloud's along the line between them, and its
    typical one. The first alone would favour thin sheets, and the second the halves of a streak.
    """
    from scipy.spatial.distance import pdist

    one, other = np.triu_indices(len(clouds), 1)
    means = np.array([cloud.mean(axis=0, dtype=np.float64) for cloud in clouds])
    variances = np.empty((len(clouds), len(clouds)))
    for index, cloud in enumerate(clouds):
        centred, gaps = cloud - means[index], means - means[index]
        along = (centred @ gaps.T).var(axis=0) / (gaps * gaps).sum(axis=1).clip(1e-60)
        variances[index] = np.sqrt(along * _typical_variance(centred))
    noise = np.array([cloud.var(axis=0).sum() / len(cloud) for cloud in clouds])
    squares = (pdist(means, "sqeuclidean") - noise[one] - noise[other]).clip(0)
    return np.sqrt(squares / np.sqrt(variances[one, other] * variances[other, one]).clip(1e-60))


def _typical_variance(centred: NDArray[np.float64]) -> float:
    """Along a cloud's principal axes, each weighted by its own, and without the longest.

    The longest is often a continuum, and says nothing of how far the next population must be.
    """
    n, p = centred.shape
    axes = np.linalg.eigvalsh(centred.T @ centred if p <= n else centred @ centred.T)[:-1] / n
    return float(axes @ axes / axes.sum()) if axes.sum() > 0 else 0.0


def _gap_width(node: Node, first: NDArray[np.bool_], tuning: Tuning) -> float:
    """The distance between two means along the Fisher direction, in standard deviations."""
    line = node.lines(fisher(node.values, first, tuning))
    scores = line.scores[0] + (line.smear[0] if len(line.smear) else 0)
    high, low = scores[first], scores[~first]
    return float((high.mean() - low.mean()) / max(np.sqrt(high.std() * low.std()), 1e-30))


def _kinship(one: NDArray[np.float32], other: NDArray[np.float32]) -> float:
    """How far rows' nearest neighbours are of their own cloud: 1 if always, 0 if by chance.

    Two thin sheets side by side have a wide gap for their thickness, and yet no kinship.
    """
    n = min(len(one), len(other))
    both = np.concatenate([cloud[np.arange(n) * len(cloud) // n] for cloud in (one, other)])
    both -= both.mean(axis=0)
    distance = (both * both).sum(axis=1) - 2 * both @ both.T
    np.fill_diagonal(distance, np.inf)
    count = min(_N_NEIGHBOURS, max(n - 1, 1))
    nearest = distance.argpartition(count - 1, axis=1)[:, :count]
    return 2 * float(np.mean((nearest < n) == (np.arange(2 * n) < n)[:, None])) - 1
