"""Pool the iterations' boundaries, and name each cluster by the levels of its medians."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..result import Labels
from ..settings import Settings

_MOST_ROWS = 2000  # of each cluster
_N_QUANTILES = 101  # percentiles
_MOST = 2 / 3  # of a cluster's rows, on one side of a boundary
_CLEAR = 0.5  # the Kolmogorov-Smirnov distance at which a marker tells two clusters apart
_CLEAR_FOR_MORE_LEVELS = 0.8
_MAJOR = 0.5  # of the weight of a column's main valley
_SIZEABLE = 0.02  # of all rows
_FAR = 5.0  # standard deviations between two clusters' medians

Boundaries = dict[int, list[float]]


class Names(NamedTuple):
    labels: Labels
    boundaries: dict[int, NDArray[np.float64]]


def name_clusters(
    X: NDArray[np.floating],
    cluster: NDArray[np.int64],
    limits: Mapping[int, tuple[float, float]],
    settings: Settings,
) -> tuple[NDArray[np.int64], Names]:
    """For each cluster the one that it must join, and the names, which hold if none must."""
    sizes = np.bincount(cluster).astype(np.float64)
    namer = Namer(summarise(X, cluster), sizes, {}, settings.boundaries)
    return namer.part_all(clearly=settings.method == "pooled"), namer.names()


def summarise(X: NDArray[np.floating], cluster: NDArray[np.int64]) -> NDArray[np.float64]:
    """Clusters × columns × evenly spaced quantiles. The middle one is the median."""
    order = cluster.astype(np.min_scalar_type(cluster.max())).argsort(kind="stable")
    rng = np.random.default_rng(0)
    summaries = []
    for rows in np.split(order, np.bincount(cluster).cumsum()[:-1]):
        if len(rows) > _MOST_ROWS:
            rows = rng.choice(rows, _MOST_ROWS, replace=False)
        ordered = np.sort(X[rows].T).astype(np.float64)
        ranks = np.linspace(0, len(rows) - 1, _N_QUANTILES)
        low, high = np.floor(ranks).astype(int), np.ceil(ranks).astype(int)
        summaries.append(0.5 * ordered[:, low] + 0.5 * ordered[:, high])
    return np.array(summaries)


class Namer:
    """Adds boundaries to the pooled ones until one of them parts every pair of clusters."""

    def __init__(
        self,
        summaries: NDArray[np.float64],
        sizes: NDArray[np.float64],
        pooled: Boundaries,
        given: Mapping[int, NDArray[np.float64]],
    ) -> None:
        self._summaries = summaries
        self._shares = sizes / sizes.sum()
        self._medians = summaries[:, :, _N_QUANTILES // 2]
        self._fixed = np.isin(np.arange(summaries.shape[1]), list(given))
        self._boundaries: Boundaries = {}
        self._parted = np.eye(len(summaries), dtype=bool)
        for column, cuts in (pooled | dict(given)).items():
            for cut in cuts:
                if column in given or np.ptp(self._sides(column, cut)) == 2:
                    self._add(column, cut)

    def part_all(self, *, clearly: bool) -> NDArray[np.int64]:
        """Part the largest clusters first. Returns for each cluster the one it has to join.

        That is itself, unless no column parts it from a larger one, or with `clearly` none does
        so well enough to be its name.
        """
        into = np.arange(len(self._summaries))
        for b in range(len(into)):
            alike = [a for a in range(b) if into[a] == a and not self._parted[a, b]]
            options = {a: self._best_boundary(a, b, clearly) for a in alike}
            hopeless = [a for a in alike if options[a] is None]
            if hopeless:
                into[b] = min(hopeless, key=lambda a: self._distances(a, b)[0].sum())
                continue
            for a, option in options.items():
                if option is not None and not self._parted[a, b]:
                    self._add(*option)
                    self._parted[a, b] = True
        return np.unique(into, return_inverse=True)[1]

    def names(self) -> Names:
        """A label names the columns where most of the cluster is at one level, and more if due."""
        boundaries = {column: np.unique(cuts) for column, cuts in sorted(self._boundaries.items())}
        level = np.zeros(self._medians.shape, np.int16)
        n_levels, share = np.zeros_like(level), np.zeros(level.shape)
        for column, cuts in boundaries.items():
            levels = cuts.searchsorted(self._summaries[:, column])
            level[:, column], n_levels[:, column] = levels[:, _N_QUANTILES // 2], len(cuts) + 1
            share[:, column] = (levels == level[:, [column]]).mean(axis=1)
        named = share >= _MOST
        for b in range(len(level)):
            differs = level[:b] != level[b]
            for a in np.flatnonzero(~(differs & named[:b] & named[b]).any(axis=1)):
                surest = np.where(differs[a], np.minimum(share[a], share[b]), -1.0).argmax()
                named[a, surest] = named[b, surest] = True
        return Names(Labels(level * named, n_levels * named), boundaries)

    def _sides(self, column: int, cut: float) -> NDArray[np.int64]:
        """For each cluster: 1 if most of it is above the cut, -1 if below, else 0."""
        above = (self._summaries[:, column] > cut).mean(axis=1)
        return (above >= _MOST).astype(np.int64) - (above <= 1 - _MOST)

    def _add(self, column: int, cut: float) -> None:
        self._boundaries.setdefault(column, []).append(float(cut))
        sides = self._sides(column, cut)
        self._parted |= np.outer(sides, sides) < 0

    def _distances(self, a: int, b: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By column, the cut between two clusters' medians that parts them best, and how well."""
        first, second = self._summaries[a], self._summaries[b]
        both = np.concatenate([first, second], axis=1)
        order = both.argsort(axis=1, kind="stable")
        values = np.take_along_axis(both, order, axis=1)
        lead = np.abs(np.where(order < _N_QUANTILES, 1, -1).cumsum(axis=1))[:, :-1] / _N_QUANTILES
        cuts = 0.5 * values[:, :-1] + 0.5 * values[:, 1:]
        low, high = np.sort(self._medians[[a, b]], axis=0)[:, :, None]
        lead *= (values[:, :-1] < values[:, 1:]) & (low <= cuts) & (cuts < high)
        best = lead.argmax(axis=1)[:, None]
        return np.take_along_axis(lead, best, 1)[:, 0], np.take_along_axis(cuts, best, 1)[:, 0]

    def _are_far(self, a: int, b: int, column: int) -> bool:
        low, median, high = self._summaries[[a, b], column][:, [16, 50, 84]].T
        return bool(abs(median[0] - median[1]) > _FAR * (high - low).mean() / 2)

    def _best_boundary(self, a: int, b: int, clearly: bool) -> tuple[int, float] | None:
        distance, cuts = self._distances(a, b)
        distance[self._fixed] = 0.0
        # Another level renames every cluster, so a column's first boundary is preferred.
        merit = distance / _CLEAR
        for column in self._boundaries:
            merit[column] = distance[column] / _CLEAR_FOR_MORE_LEVELS
            if clearly and self._shares[b] < _SIZEABLE and not self._are_far(a, b, column):
                merit[column] = 0.0
        column = int(merit.argmax())
        if merit[column] < 1.0 if clearly else merit[column] == 0.0:
            return None
        return column, float(cuts[column])
