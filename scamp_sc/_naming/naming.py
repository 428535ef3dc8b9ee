"""Find each column's boundaries, and name each cluster by the levels of its medians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples
from .._core.result import Labels
from .._prepare import Units
from .boundaries import FLANK, NEGATIVE_SHARE, find_boundaries, in_valley, parent_valley
from .histograms import histograms
from .profiles import Cuts, Profiles
from .words import lookalikes

_CLEAR = 1.0  # interquartile ranges between two medians, for a column to tell clusters apart
_MOST_DEBRIS = 0.15  # of the cells
_FEWEST_FOR_DEBRIS = 4  # columns, and clusters: among fewer, one is dimmest by chance


class Names(NamedTuple):
    labels: Labels  # clusters that differ only by degree have the same
    boundaries: dict[int, NDArray[np.float64]]


def name_clusters(
    cells: Cells, cluster: NDArray[np.integer], units: Units, given: Cuts
) -> tuple[NDArray[np.int64], Names]:
    """For each cluster the one that it must join, and the names, which hold if none must.

    Clusters join only where the user's own boundaries leave nothing to tell them apart.
    """
    examples = pick_examples(cells, cluster)
    names = name_examples(examples, units, given)
    return _joins(_censored(Profiles.of(examples), units), names.labels, list(given)), names


def name_examples(examples: Examples, units: Units, given: Cuts) -> Names:
    """A column that is `given` keeps just those boundaries."""
    return _name(_censored(Profiles.of(examples), units), given, measured=units.measured)


def lie_in_valleys(examples: Examples, boundaries: Cuts) -> NDArray[np.bool_]:
    """For each boundary, column by column: whether it lies in a valley of all cells."""
    sample = Profiles.of(examples)
    columns = sorted(boundaries)
    shapes = histograms(sample, np.array(columns, np.intp))
    found = [in_valley(shape, boundaries[at]) for at, shape in zip(columns, shapes, strict=True)]
    return np.concatenate([np.zeros(0, bool), *found])


def _twins(labels: Labels) -> list[NDArray[np.intp]]:
    return lookalikes([row.tobytes() for row in np.hstack(labels)])


def _censored(sample: Profiles, units: Units) -> Profiles:
    for column, (floor, ceiling) in units.limits.items():
        values = sample.values[column]
        # Never past the values: a limit may not fit their type.
        ends = np.clip([floor, ceiling], float(values.min()), float(values.max()))
        values.clip(*ends.astype(values.dtype), out=values)
    return sample


def _name(sample: Profiles, given: Cuts, *, measured: bool) -> Names:
    free = np.setdiff1d(np.arange(len(sample.values)), list(given))
    boundaries, debris = dict(given), _debris(sample) & measured
    for column, histogram in zip(free.tolist(), histograms(sample, free), strict=True):
        if len(cuts := find_boundaries(histogram, measured=measured, debris=debris)):
            boundaries[column] = cuts
    labels, n_cuts = sample.labels(boundaries), sum(map(len, boundaries.values()))
    for twins in _twins(labels):
        _add_parent_valleys(sample, twins, free, boundaries, measured)
    if sum(map(len, boundaries.values())) > n_cuts:
        labels = sample.labels(boundaries)
    return Names(labels, dict(sorted(boundaries.items())))


def _debris(sample: Profiles) -> NDArray[np.bool_]:
    """Marks a small cluster that is plainly dimmer than every other on most columns."""
    low, median = sample.quantile(0.25), sample.quantile(0.5)
    if min(low.shape) < _FEWEST_FOR_DEBRIS:
        return np.zeros(len(low), dtype=bool)
    is_dimmest = median < np.partition(low, 1, axis=0)[1]
    is_dimmest &= low == low.min(axis=0)
    return (is_dimmest.mean(axis=1) > 0.5) & (sample.sizes < _MOST_DEBRIS * sample.sizes.sum())


def _add_parent_valleys(
    sample: Profiles,
    twins: NDArray[np.intp],
    free: NDArray[np.intp],
    boundaries: dict[int, NDArray[np.float64]],
    measured: bool,
) -> None:
    """Part clusters with one label where a column is all but empty between them."""
    alike = sample.only(twins)
    lows, medians, highs = (alike.quantile(share) for share in (0.02, 0.5, 0.98))
    added: list[tuple[int, float]] = []
    for lower, upper, at in np.argwhere(highs[:, None, free] < lows[:, free]).tolist():
        two, column = np.array([lower, upper]), int(free[at])
        if any((medians[two, at] > cut).sum() == 1 for at, cut in added):
            continue
        gap = highs[lower, column] / 2 + lows[upper, column] / 2
        if _is_crowded(sample, column, gap, medians[two, column]):
            continue
        pair = alike.only(two)._replace(sizes=np.ones(2, np.intp))
        cut = parent_valley(next(histograms(pair, np.array([column]))), measured=measured)
        if cut is None:
            continue
        cuts = boundaries.get(column, np.empty(0))
        above = sample.share_above(column, np.array([cut, min(cuts, default=np.inf)]))
        below_it, negative = (1 - above) @ sample.sizes
        if below_it >= NEGATIVE_SHARE * negative or not measured:
            boundaries[column] = np.union1d(cuts, [cut])
            added.append((column, cut))


def _is_crowded(sample: Profiles, column: int, cut: float, medians: NDArray[np.float64]) -> bool:
    """Whether other clusters fill the gap between two, so that a cut would cross their peak."""
    places, reach = np.array([cut, *medians]), np.abs(medians / 8 - cut / 8).min()
    near = sample.share_above(column, places - reach) - sample.share_above(column, places + reach)
    at_cut, *at_medians = near @ sample.sizes
    return bool(at_cut > FLANK * max(at_medians))


def _joins(sample: Profiles, labels: Labels, fixed: list[int]) -> NDArray[np.int64]:
    """Join clusters with one label that differ clearly on no column but the `fixed` ones."""
    into = np.arange(len(sample.sizes))
    if not fixed:
        return into
    low, median, high = (sample.quantile(share) / 4 for share in (0.25, 0.5, 0.75))
    for twins in _twins(labels):
        for at, one in enumerate(twins):
            for other in twins[:at][into[twins[:at]] == twins[:at]]:
                spread = (high - low)[[one, other]].mean(axis=0)
                clear = np.abs(median[one] - median[other]) > _CLEAR * spread
                if clear[fixed].any() and not np.delete(clear, fixed).any():
                    into[one] = other
                    break
    return np.unique(into, return_inverse=True)[1]
