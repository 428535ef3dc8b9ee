"""Join neighbouring pieces, the closest first, until all that still touch are distinct."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from .._core import tuning
from .._core.distinct import Evidence, are_distinct
from .._core.settings import Settings
from .._core.valley import Valley, confirmed_valley
from .._core.vectors import dot
from .._jit import kernel
from .._parallel.worker import StopFlag, check_stop
from .._prepare import Sample
from .lines import fisher_line
from .pieces import Values, moments, two_nearest

Table = NDArray[np.float64]

_NO_CONTACT = 1e-30  # whose log leaves a pair to the dip test alone


class Search(NamedTuple):
    """What every iteration reads."""

    sample: Sample
    odds: Values  # with which each row is drawn to place the pieces
    probes: Values  # some of its rows, less their mean
    spread: float  # of all rows, which gaps are measured in
    settings: Settings  # with `min_size` in proportion to the sample


class Border(NamedTuple):
    """Between two groups. The first lies above the valley."""

    direction: Values
    valley: Valley
    evidence: Evidence


class Groups:
    """Unions of pieces. Each goes by the number of one of its pieces."""

    def __init__(self, search: Search, centres: Values) -> None:
        self._search, values, k = search, search.sample.values, len(centres)
        self.of_piece = np.arange(k, dtype=np.int32)
        self.piece, second = two_nearest(values, centres, self.of_piece)
        self.sizes, self.means, squares = moments(values, self.piece, k)
        self.borders: dict[tuple[int, int], Border] = {}

        order = self.piece.astype(np.uint16).argsort(kind="stable")
        ends = self.sizes.cumsum().tolist()
        self.rows = [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        # A row lies on the border between its two nearest pieces.
        contacts = np.bincount(self.piece * k + second, minlength=k * k).reshape(k, k)
        self._contacts = (contacts + contacts.T).astype(np.float64)
        self._squares = squares.sum(axis=1, dtype=np.float64)
        variances = np.sort(squares.sum(axis=0)) / len(values)
        self._noise = float(max(variances[(len(variances) - 1) // 2], 1e-4 * variances[-1], 1e-12))

    def join_alike(self, stop: StopFlag) -> None:
        k = len(self.sizes)
        waiting = np.full((k, k), np.inf)  # the pairs to examine, the least first
        for group in range(k):
            _queue(group, self.sizes, self.means, self._contacts, waiting)
        self._work_off(waiting, stop)
        # Among few rows, groups fail to touch by chance. So each also meets its nearest other.
        while strangers := self._nearest_strangers():
            for one, other in strangers:
                self._contacts[one, other] = self._contacts[other, one] = _NO_CONTACT
                waiting[min(one, other), max(one, other)] = 0.0
            self._work_off(waiting, stop)
        # A pair that changed was examined again, so only those that lost a member are stale.
        self.borders = {pair: b for pair, b in self.borders.items() if self._contacts[pair]}

    def _nearest_strangers(self) -> list[tuple[int, int]]:
        live = np.flatnonzero(self.sizes)
        distances = squareform(pdist(self.means[live])) + np.diag(np.full(len(live), np.inf))
        pairs = zip(live.tolist(), live[distances.argmin(axis=1)].tolist(), strict=True)
        return [(a, b) for a, b in pairs if a != b and not self._contacts[a, b]]

    def _work_off(self, waiting: Table, stop: StopFlag) -> None:
        while waiting.item(first := int(waiting.argmin())) < np.inf:
            check_stop(stop)
            one, other = divmod(first, len(waiting))
            waiting[one, other] = np.inf
            if border := self.examine(one, other):
                self.borders[one, other] = border
                continue
            self.rows[one] = np.concatenate([self.rows[one], self.rows[other]])
            self.of_piece[self.of_piece == other] = one
            _pool(one, other, self.sizes, self.means, self._squares, self._contacts)
            _queue(one, self.sizes, self.means, self._contacts, waiting)
            waiting[other] = waiting[:, other] = np.inf

    def examine(self, one: int, other: int) -> Border | None:
        """The border between two groups, or None if they are one."""
        sample, _, probes, spread, settings = self._search
        smaller = min(self.sizes.item(one), self.sizes.item(other))
        if smaller < settings.min_size:
            return None
        gap, axis = _gap(one, other, self.sizes, self.means, self._squares, probes)
        share, contact = smaller / len(self.piece), self._contacts.item(one, other) / smaller
        at_best = Evidence(gap / spread, axis / spread, share, contact, tuning.WIDEST)
        is_far = gap > tuning.WIDEST * self._noise**0.5
        if not are_distinct(
            at_best, is_far=is_far, measured=settings.on_markers
        ):  # most pairs need no line
            return None
        line = fisher_line(sample, self.rows[one], self.rows[other], self._noise)
        evidence = Evidence(*at_best[:-1], min(max(line.width, 1.0), tuning.WIDEST))
        if not are_distinct(evidence, is_far=is_far, measured=settings.on_markers):
            return None
        # A valley that sets a few rows apart says nothing of this pair.
        least, level = max(3, line.n_smaller // 4), tuning.LEVEL * settings.alpha
        valley = confirmed_valley(line.scores, least, level)
        return valley and Border(line.direction, valley, evidence)


@kernel(allocates=False, reorders=True)
def _squared_distance(one: Values, other: Values) -> float:
    result = np.float32(0.0)
    for j in range(len(one)):
        result += (one[j] - other[j]) * (one[j] - other[j])
    return float(result)


@kernel
def _gap(
    one: int, other: int, sizes: NDArray[np.int64], means: Values, squares: Table, probes: Values
) -> tuple[float, float]:
    """The distance of two means, less what chance adds, and the probes' spread along it."""
    step = np.empty(means.shape[1], np.float32)
    for j in range(len(step)):
        step[j] = means[one, j] - means[other, j]
    square, along = dot(step, step) + 1e-60, 1e-60
    for i in range(len(probes)):
        score = dot(probes[i], step)
        along += score * score
    chance = (squares[one] + squares[other]) / (sizes[one] * sizes[other])
    return np.sqrt(max(square - chance, 0.1 * square)), np.sqrt(along / (square * len(probes)))


@kernel(allocates=False)
def _queue(
    group: int, sizes: NDArray[np.int64], means: Values, contacts: Table, waiting: Table
) -> None:
    """Enter a group's pairs. Near and small ones come first, so the tests meet whole groups."""
    for other in range(len(sizes)):
        place = np.inf
        if contacts[group, other] and other != group:
            smaller = min(sizes[group], sizes[other])
            place = _squared_distance(means[group], means[other]) * np.sqrt(smaller)
        waiting[min(group, other), max(group, other)] = place


@kernel(allocates=False)
def _pool(
    one: int,
    other: int,
    sizes: NDArray[np.int64],
    means: Values,
    squares: Table,
    contacts: Table,
) -> None:
    """Move all of the other group into the first."""
    share = sizes[other] / max(sizes[one] + sizes[other], 1)
    between = sizes[one] * share * _squared_distance(means[one], means[other])
    squares[one] += squares[other] + between
    sizes[one], sizes[other] = sizes[one] + sizes[other], 0
    for j in range(means.shape[1]):
        means[one, j] += share * (means[other, j] - means[one, j])
    for third in range(len(sizes)):
        contacts[one, third] = contacts[third, one] = contacts[one, third] + contacts[other, third]
    for third in range(len(sizes)):
        contacts[other, third] = contacts[third, other] = 0
