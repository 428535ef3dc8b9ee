"""The residual round: rare groups, which the search's sample was too thin to show.

Every row is held against its cluster, and those that fit none are searched among themselves.
A group is a ball of them with an empty shell around it, which no tail has.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.cells import Cells, Floats
from .._core.envelopes import Envelopes, widest_of_a_cloud
from .._core.examples import example_rows
from .._core.settings import FEW_ROWS, Resources, Settings
from .._prepare import Units
from ..stats import dip_test
from .pieces import find_centres

_RAREST = 1 / 30_000  # of the rows
_SUSPECTS = 0.01  # of the rows: the farthest from their centres, searched with those that fit none
_FRINGE = 2  # times as many of the outermost rows show whether a shell is empty
_MANY_CLUMPS = 10  # among so many, a group must be larger or farther than the usual one:
_LARGER, _FARTHER = 1.6, 4.0  # so many times
_MOST_SEARCHED, _ROWS_AT_ONCE = 3000, 256  # rows
_MOST_PIECES = 32  # of the suspects

Ruler = Callable[[Floats], Floats]
"""Each row's distance from the centre of a group."""


def residual_round(
    cells: Cells,
    units: Units,
    cluster: NDArray[np.int32],
    votes: csr_matrix,
    settings: Settings,
    resources: Resources,
) -> tuple[NDArray[np.int32], csr_matrix, NDArray[np.bool_]]:
    """Give the tight, far groups their own clusters, and flag the other rows that fit none.

    `cluster` and `votes` are changed in place. New clusters are numbered after the old ones.
    """
    picked, sizes = example_rows(cluster, cells.shape[1], votes.shape[1])
    cells = cells.through(units.working)
    examples = cells.take(picked)
    envelopes = Envelopes.fit(examples, cluster[picked])
    least = max(settings.min_size, int(_RAREST * len(cells)))
    outlier, outer, is_suspect = _outermost(cells, cluster, envelopes, least, resources)
    if settings.max_depth is not None or len(cells) <= max(4 * least, FEW_ROWS):
        return cluster, votes, outlier

    inner = examples[~np.isin(picked, outer)]
    radius = float(np.median(_distances(examples, envelopes.centres[cluster[picked]])))
    search = _Search(cells.take(outer), is_suspect, inner, radius, least, settings)
    n_iter, n_old = int(votes[0].sum()), len(sizes)
    for ruler in search.proposals(envelopes.centres):
        ballots = search.vote(ruler, n_iter)
        wins = (2 * ballots > n_iter) & (cluster[outer] < n_old)
        rows = outer[wins]
        left = sizes - np.bincount(cluster[rows], minlength=len(sizes))
        if len(rows) >= least and (left[cluster[rows]] >= settings.min_size).all():
            _recast(votes, rows, cluster[rows], ballots[wins])
            cluster[rows], outlier[rows], sizes = len(sizes), False, np.append(left, len(rows))
    return cluster, votes, outlier


def _outermost(
    cells: Cells, cluster: NDArray[np.int32], envelopes: Envelopes, least: int, resources: Resources
) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.bool_]]:
    """Whether each row fits no cluster; the outer rows; and which of those are suspects."""
    reach, distance = zip(
        *cells.map(partial(_measure, envelopes), cluster, resources=resources), strict=True
    )
    outlier = np.concatenate([block > 1 for block in reach])
    # A group can stretch a small cluster's envelope over itself, so plain distance counts too.
    count = max(int(_SUSPECTS * len(cells)), min(30 * least, len(cells) // 50), 4 * least)
    is_suspect = outlier | _greatest(distance, count)
    is_fringe = _greatest(reach, _FRINGE * count) | _greatest(distance, _FRINGE * count)
    outer = np.flatnonzero(is_suspect | is_fringe)
    return outlier, outer, is_suspect[outer]


def _measure(
    envelopes: Envelopes, values: NDArray[np.float32], cluster: NDArray[np.int32]
) -> tuple[Floats, Floats]:
    centres = envelopes.centres.astype(np.float32).take(cluster, axis=0)
    return envelopes.reach(values, cluster), _distances(values, centres)


def _greatest(blocks: Sequence[Floats], count: int) -> NDArray[np.bool_]:
    scores = np.concatenate(blocks)
    scores.partition(place := max(len(scores) - count - 1, 0))
    return np.concatenate([block > scores[place] for block in blocks])


class _Search:
    """Among the outer rows: the suspects and the fringe. Examples stand in for the inner rows."""

    def __init__(
        self,
        outer: Floats,
        is_suspect: NDArray[np.bool_],
        inner: Floats,
        cluster_radius: float,
        least: int,
        settings: Settings,
    ) -> None:
        self._outer, self._suspects, self._inner = outer, outer[is_suspect], inner
        self._cluster_radius, self._alpha = cluster_radius, settings.alpha
        self._rng = np.random.default_rng(settings.seed)
        self._least = least

    def proposals(self, homes: Floats) -> list[Ruler]:
        """The balls that stand apart among the suspects, tightest first, and then their pieces."""
        from scipy.spatial.distance import cdist

        drawn = self._suspects[self._rng.permutation(len(self._suspects))[:_MOST_SEARCHED]]
        points = np.unique(drawn, axis=0)  # a copy is no second witness
        balls = []
        for some in np.array_split(points, len(points) // _ROWS_AT_ONCE + 1):
            ordered = np.sort(cdist(some, points).astype(np.float32))
            ordered = np.pad(ordered, ((0, 0), (0, 1)), constant_values=np.inf)
            count, each = self._ball(ordered, 3), np.arange(len(some))
            balls.append((count, ordered[each, count - 1], ordered[each, count]))
        counts, radii, gaps = map(np.concatenate, zip(*balls, strict=True))
        is_tried = counts == 0
        seeds, centres = [], []
        for seed in radii.argsort(kind="stable"):
            if not is_tried[seed]:
                is_inside = cdist(points[[seed]], points)[0].astype(np.float32) <= radii[seed]
                is_tried |= is_inside
                seeds.append(seed)
                centres.append(points[is_inside].mean(axis=0))
        least, gaps = np.full(len(seeds), self._least), gaps[seeds]
        # In a table that was resampled, every far row is a clump of near copies.
        is_clump = radii[seeds] < self._cluster_radius / 2
        if is_resampled := is_clump.sum() >= _MANY_CLUMPS:
            usual = np.median(counts[seeds][is_clump]) * len(self._suspects) / len(drawn)
            is_as_near = gaps < _FARTHER * np.median(gaps[is_clump])
            least[is_as_near] = max(self._least, _LARGER * usual)
        rulers: list[Ruler] = [partial(_distances, centre=centre) for centre in centres]
        around = (np.append(np.unique(ruler(self._suspects)), np.inf) for ruler in rulers)
        sizes = np.array([self._ball(each, max(self._least // 2, 3)) for each in around])
        return [*compress(rulers, sizes >= least), *([] if is_resampled else self._outward(homes))]

    def _outward(self, homes: Floats) -> list[Ruler]:
        """In many columns, a gap that is empty along the way from a cluster fills no shell."""
        if not len(self._suspects):
            return []
        if not len(self._suspects):
            return []
        count = min(len(self._suspects) // (4 * self._least), _MOST_PIECES) + 1
        odds = np.ones(len(self._suspects), np.float32)
        return [
            partial(_mostly_along, centre, centre - homes[_distances(homes, centre).argmin()])
            for centre in find_centres(self._suspects, odds, count, self._rng)
        ]

    def vote(self, ruler: Ruler, n_iter: int) -> NDArray[np.intp]:
        """For each outer row, in how many redraws of the rows it lies in the ruler's ball."""
        distances, inner = ruler(self._outer), ruler(self._inner)
        ordered = np.unique(np.append(distances, inner))  # copies of a row count once
        radii, wall = np.zeros(n_iter), inner.min(initial=ordered[-1])
        count = self._ball(ordered[ordered <= wall], self._least)
        if count and dip_test(ordered[: 2 * count]).pvalue < self._alpha:
            near = ordered[ordered < wall][: 2 * count]
            for draw in range(n_iter):
                drawn = np.append(np.sort(self._rng.choice(near, len(near))), ordered[len(near)])
                inside = self._ball(drawn, self._least)
                if inside and drawn[inside] > self._cluster_radius:
                    radii[draw] = (drawn[_core(inside)] + drawn[inside]) / 2
        return n_iter - np.sort(radii).searchsorted(distances, side="right")

    def _ball(self, ordered: Floats, fewest: int) -> NDArray[np.intp]:
        """How many of these ascending distances lie before the first empty shell, or 0."""
        counts = np.arange(fewest, ordered.shape[-1])
        if not len(counts):
            return np.zeros(ordered.shape[:-1], np.intp)
        ratio = widest_of_a_cloud(self._outer.shape[1])
        is_empty = ordered[..., fewest:] > ratio * ordered.take(_core(counts), axis=-1)
        return np.where(is_empty.any(axis=-1), fewest + is_empty.argmax(axis=-1), 0)


def _core(count: NDArray[np.intp]) -> NDArray[np.intp]:
    """The place of a ball's outermost row but for a tenth, which may be strays in its shell."""
    return count - 1 - count // 10


def _distances(rows: Floats, centre: Floats) -> Floats:
    offsets = rows - centre
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))


def _mostly_along(centre: Floats, way: Floats, rows: Floats) -> Floats:
    """Distances in which all directions across the way together count as one.

    None is under a sixth of the way, since a long tail has gaps that grow with its length.
    """
    along = (rows - centre) @ (way / (np.linalg.norm(way) or 1.0)).astype(rows.dtype)
    across = np.maximum(_distances(rows, centre) ** 2 - along**2, 0)
    return np.asarray(np.sqrt(along**2 + across / len(way) + (way @ way) / 6**2))


def _recast(
    votes: csr_matrix, rows: NDArray[np.intp], old: NDArray[np.int32], ballots: NDArray[np.intp]
) -> None:
    """Add a cluster that has these rows' `ballots`. The rest go to their `old` clusters.

    In place, as the votes of millions of rows take much of a run's memory.
    """
    rest, starts, ends = votes[0].sum() - ballots, votes.indptr[rows], votes.indptr[rows + 1]
    votes.resize(votes.shape[0], votes.shape[1] + 1)
    for start, end in zip(starts, ends, strict=True):
        votes.data[start:end] = 0
    votes.data[starts], votes.indices[starts] = ballots, votes.shape[1] - 1
    if (is_split := rest > 0).any():
        votes.data = np.insert(votes.data, starts[is_split], rest[is_split])
        votes.indices = np.insert(votes.indices, starts[is_split], old[is_split])
        for added, (row, following) in enumerate(pairwise([*rows[is_split], votes.shape[0]]), 1):
            votes.indptr[row + 1 : following + 1] += added
    votes.eliminate_zeros()
