"""Join neighbouring pieces, the closest first, until all that still touch are distinct."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import tuning
from .._core.distinct import Evidence, are_distinct
from .._core.settings import Settings
from .._core.valley import Valley, confirmed_valley
from .._jit import kernel
from .._parallel.worker import StopFlag, check_stop
from .._prepare import Sample
from .lines import fisher_line
from .pieces import Values, moments, two_nearest

Table = NDArray[np.float64]


class Search(NamedTuple):
    """What every iteration reads."""

    sample: Sample
    spread: float  # of all rows, which gaps are measured in
    settings: Settings  # with `min_size` in proportion to the sample


class Border(NamedTuple):
    """Between two groups. The first lies above the valley."""

    direction: Values
    valley: Valley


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
        self._contacts = contacts + contacts.T
        self._squares = squares.sum(axis=1, dtype=np.float64)
        variances = np.sort(squares.sum(axis=0)) / len(values)
        typical = max(variances[(len(variances) - 1) // 2], 1e-4 * variances[-1], 1e-12)
        self._ridge = tuning.RIDGE * float(typical)

    def join_alike(self, stop: StopFlag) -> None:
        k = len(self.sizes)
        waiting = np.full((k, k), np.inf)  # the pairs to examine, the least first
        for group in range(k):
            _queue(group, self.sizes, self.means, self._contacts, waiting)
        while waiting.item(first := int(waiting.argmin())) < np.inf:
            check_stop(stop)
            one, other = divmod(first, k)
            waiting[one, other] = np.inf
            if border := self._examine(one, other):
                self.borders[one, other] = border
                continue
            self.rows[one] = np.concatenate([self.rows[one], self.rows[other]])
            self.of_piece[self.of_piece == other] = one
            _pool(one, other, self.sizes, self.means, self._squares, self._contacts)
            for group in (one, other):
                _queue(group, self.sizes, self.means, self._contacts, waiting)
        # A pair that changed was examined again, so only those that lost a member are stale.
        self.borders = {pair: b for pair, b in self.borders.items() if self._contacts[pair]}

    def _examine(self, one: int, other: int) -> Border | None:
        """The border between two groups, or None if they are one."""
        sample, spread, settings = self._search
        sizes, measured = (self.sizes.item(one), self.sizes.item(other)), settings.on_markers
        if min(sizes) < settings.min_size:
            return None
        evidence = Evidence(
            gap=_gap(one, other, self.sizes, self.means, self._squares) / spread,
            share=min(sizes) / len(self.piece),
            depth=1.0,
            contact=self._contacts.item(one, other) / min(sizes),
        )
        if not are_distinct(evidence, measured=measured):  # however deep their valley may be
            return None
        direction, scores, smaller = fisher_line(
            sample, self.rows[one], self.rows[other], self._ridge
        )
        # A valley that sets a few rows apart says nothing of this pair.
        valley = confirmed_valley(scores, max(3, smaller // 4), tuning.LEVEL * settings.alpha)
        if valley and are_distinct(evidence._replace(depth=valley.depth), measured=measured):
            return Border(direction, valley)
        return None


@kernel(allocates=False, reorders=True)
def _squared_distance(one: Values, other: Values) -> float:
    result = np.float32(0.0)
    for j in range(len(one)):
        result += (one[j] - other[j]) * (one[j] - other[j])
    return float(result)


@kernel(allocates=False)
def _gap(one: int, other: int, sizes: NDArray[np.int64], means: Values, squares: Table) -> float:
    """The distance between two means, less what chance adds to it."""
    square = _squared_distance(means[one], means[other])
    chance = (squares[one] + squares[other]) / (sizes[one] * sizes[other])
    return np.sqrt(max(square - chance, 0.1 * square, 1e-60))


@kernel(allocates=False)
def _queue(
    group: int, sizes: NDArray[np.int64], means: Values, contacts: NDArray[np.int64], waiting: Table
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
    contacts: NDArray[np.int64],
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
