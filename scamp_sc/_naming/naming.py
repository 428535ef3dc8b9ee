"""Find each column's boundaries, and name each cluster by the levels of its medians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples
from .._core.result import Labels
from .._core.valley import find_valley
from .._prepare import Units
from .boundaries import NEGATIVE_SHARE, find_boundaries
from .histograms import Prepared
from .profiles import Cuts, Profiles, known_levels
from .words import lookalikes

_LEAST_EXAMPLES = 300  # of a cluster: with fewer, chance decides on which side 60% of it lies
_EMPTY = 0.75  # the depth of a valley that all but nothing lies in
_CROWDED = 0.4  # of the density at two clusters, in the gap between them
_CLEAR = 1.0  # interquartile ranges between two medians, for a column to tell clusters apart
_ALL_BUT = 0.9  # of the squared gap between two clusters
_MOST_DEBRIS = 0.15  # of the cells
_FEWEST_FOR_DEBRIS = 4  # columns, and clusters: among fewer, one is dimmest by chance


class Names(NamedTuple):
    labels: Labels  # clusters that differ only by degree have the same
    boundaries: dict[int, NDArray[np.float64]]


def name_clusters(
    cells: Cells, cluster: NDArray[np.integer], units: Units, given: Cuts
) -> tuple[NDArray[np.int64], Names]:
    """For each cluster the one that it must join, and the names, which hold if none must.

    Clusters join where they differ only within one of the user's own levels, or within a marker's
    negative range, as two backgrounds do.
    """
    examples = pick_examples(cells, cluster, least=_LEAST_EXAMPLES)
    profiles = Profiles.of(examples)
    names = name_examples(examples, profiles, units, given)
    is_negative = (known_levels(names.labels) == 0) & units.measured
    return _joins(profiles, names.labels, list(given), is_negative), names


def name_examples(examples: Examples, profiles: Profiles, units: Units, given: Cuts) -> Names:
    """A column that is `given` keeps just those boundaries."""
    prepared = Prepared.of(examples, profiles, units)
    working = prepared.profiles
    free = [column for column in range(len(working.values)) if column not in given]
    boundaries, debris = dict(given), _debris(working) & units.measured

    def add(column: int, cut: float) -> None:
        """The cut goes, in the input's units, midway between the examples that it parts."""
        values, is_above = profiles.values[column], working.values[column] > cut
        if is_above.any() and not is_above.all():
            low = max(float(values[~is_above].max()), units.floor[column])
            high = min(float(values[is_above].min()), units.ceiling[column])
            middle = min(low / 2 + high / 2, np.nextafter(high, low))
            boundaries[column] = np.union1d(boundaries.get(column, []), [middle])

    for column, histogram in zip(free, prepared.histograms(free), strict=True):
        for cut in find_boundaries(histogram, measured=units.measured, debris=debris):
            add(column, cut)
    for twins in _twins(profiles.labels(boundaries)):
        # Where a marker has no boundary, all cells are negative.
        negative = (1 - profiles.share_positive(boundaries)).T @ profiles.sizes
        for column, cut in _gaps_between(twins, prepared, free):
            below = (1 - working.share_above(column, np.array([cut]))) @ working.sizes
            if below >= NEGATIVE_SHARE * negative[column] or not units.measured:
                add(column, cut)
    return Names(profiles.labels(boundaries), dict(sorted(boundaries.items())))


def lie_in_valleys(examples: Examples, boundaries: Cuts) -> NDArray[np.bool_]:
    """For each boundary, column by column: whether it lies in a valley of all cells."""
    columns, found = sorted(boundaries), []
    units = Units.fit(Cells(examples.values), measured=True, limits={})
    histograms = Prepared.of(examples, Profiles.of(examples), units).histograms(columns)
    for at, histogram in zip(columns, histograms, strict=True):
        found += histogram.in_valley(units.column(at).working(boundaries[at][:, None])[:, 0])
    return np.array(found, dtype=bool)


def _twins(labels: Labels) -> list[NDArray[np.intp]]:
    return lookalikes([row.tobytes() for row in np.hstack(labels)])


def _debris(profiles: Profiles) -> NDArray[np.bool_]:
    """Marks a small cluster that is plainly dimmer than every other on most columns."""
    low, median = profiles.quantile(0.25), profiles.quantile(0.5)
    if min(low.shape) < _FEWEST_FOR_DEBRIS:
        return np.zeros(len(low), dtype=bool)
    is_dimmest = median < np.partition(low, 1, axis=0)[1]
    is_dimmest &= low == low.min(axis=0)
    return (is_dimmest.mean(axis=1) > 0.5) & (profiles.sizes < _MOST_DEBRIS * profiles.sizes.sum())


def _gaps_between(
    twins: NDArray[np.intp], prepared: Prepared, free: list[int]
) -> list[tuple[int, float]]:
    """Columns and cuts that part clusters with one label, where all but nothing lies between."""
    working = prepared.profiles
    alike = working.only(twins)
    lows, medians, highs = (alike.quantile(share) for share in (0.02, 0.5, 0.98))
    cluster = np.repeat(np.arange(len(working.counts)), working.counts)
    found: list[tuple[int, float]] = []
    for lower, upper, at in np.argwhere(highs[:, None, free] < lows[:, free]).tolist():
        two, column = [lower, upper], free[at]
        if any((medians[two, at] > cut).sum() == 1 for at, cut in found):
            continue
        cut = (highs[lower, column] + lows[upper, column]) / 2
        if not _is_crowded(working, column, cut, medians[two, column]):
            pair = np.sort(prepared.spread[column, np.isin(cluster, twins[two])])
            valley = find_valley(pair, int(alike.counts[two].min()) // 2)
            if (
                valley.depth >= _EMPTY
                and medians[lower, column] < valley.middle < medians[upper, column]
            ):
                found.append((column, cut))
    return found


def _is_crowded(profiles: Profiles, column: int, cut: float, medians: NDArray[np.float64]) -> bool:
    """Whether other clusters fill the gap between two, so that a cut would cross their peak."""
    places, reach = np.array([cut, *medians]), np.abs(medians - cut).min() / 8
    near = profiles.share_above(column, places - reach) - profiles.share_above(
        column, places + reach
    )
    at_cut, *at_medians = near @ profiles.sizes
    return bool(at_cut > _CROWDED * max(at_medians))


def _joins(
    profiles: Profiles, labels: Labels, fixed: list[int], is_negative: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Join clusters with one label that differ only on `fixed` columns, or negative ones."""
    into = np.arange(len(profiles.sizes))
    low, median, high = (profiles.quantile(share) / 4 for share in (0.25, 0.5, 0.75))
    for twins in _twins(labels):
        for at, one in enumerate(twins):
            for other in twins[:at][into[twins[:at]] == twins[:at]]:
                spread = (high - low)[[one, other]].mean(axis=0)
                gap = np.abs(median[one] - median[other])
                clear, squares = gap > _CLEAR * spread, (gap / (gap.max() or 1)) ** 2
                is_background = squares[clear & is_negative[one]].sum() > _ALL_BUT * squares.sum()
                if is_background or (clear[fixed].any() and not np.delete(clear, fixed).any()):
                    into[one] = other
                    break
    return np.unique(into, return_inverse=True)[1]
