"""Each cluster's histogram on each column, in working units, and the valleys of all cells."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._core.valley import Valley, find_valley
from .._prepare import Units, smoothed
from .profiles import Profiles

N_BINS = 192
BINS = np.arange(N_BINS)
PILE = 0.1  # of the cells at exactly the lowest value
PLAIN = 0.2  # the depth of a valley that nobody would doubt
_TAIL = 0.01  # of each cluster, which may fall outside the bins at either end
_FEWEST = 10  # examples on either side of a valley
_BANDWIDTH = 0.2  # of a typical cluster's interquartile range: peaks barely widen
_VISIBLE = 0.1  # the depth that a valley must keep at that bandwidth


class Line(NamedTuple):
    """A possible boundary, at the upper end of a bin."""

    bin: int
    depth: float
    floor: range  # the bins of its valley's bottom


class Histogram(NamedTuple):
    """One column. Places and lengths are in bins."""

    tops: NDArray[np.float64]  # each bin's upper end
    density: NDArray[np.float64]  # of all cells
    at_floor: float  # the share of all cells that has exactly the lowest value
    valleys: list[Line]
    is_banded: bool  # it has a row of narrow valleys too, as low counts leave
    below: NDArray[np.floating]  # clusters × bins: the share up to each bin's upper end
    median: NDArray[np.intp]
    counts: NDArray[np.intp]
    sizes: NDArray[np.intp]

    def only(self, clusters: NDArray[np.bool_]) -> Histogram:
        """Some of the clusters, with the density and the valleys of all."""
        return Histogram(*self[:5], *(field[clusters] for field in self[5:]))  # type: ignore[arg-type]

    def share_below(self) -> NDArray[np.float64]:
        """For each bin, the share of the cells up to its upper end."""
        return self.sizes @ self.below / self.sizes.sum()

    def in_valley(self, cuts: NDArray[np.floating]) -> list[bool]:
        has_any = bool(self.valleys or self.at_floor > PILE)
        return [has_any and _dips(self.density, at) for at in self.tops[:-1].searchsorted(cuts)]


class Prepared(NamedTuple):
    """Examples in the order of their clusters, as columns × rows in working units."""

    profiles: Profiles
    smooth: NDArray[np.float32]  # not sorted, and with noise on ties and bands of counts
    spread: NDArray[np.float32]  # the same, with each pile spread over its neighbours

    @classmethod
    def of(cls, examples: Examples, profiles: Profiles, units: Units) -> Prepared:
        rows = examples.values[examples.cluster.argsort(kind="stable")]
        sample = smoothed(rows, units, np.random.default_rng(0))
        smooth = sample.values.T.copy()
        working = profiles._replace(values=units.working(profiles.values.T).T.copy())
        return cls(working, smooth, smooth + sample.smear.T if sample.smear.size else smooth)

    def histograms(self, columns: list[int]) -> Iterator[Histogram]:
        (values, counts, sizes), quantile = self.profiles, self.profiles.quantile
        lows, highs, medians = quantile(_TAIL).min(0), quantile(1 - _TAIL).max(0), quantile(0.5)
        widths = _BANDWIDTH * np.median(quantile(0.75) - quantile(0.25), axis=0)
        offsets = np.repeat(np.arange(len(sizes)) * N_BINS + 0.5, counts)
        weights = np.repeat(sizes / sizes.sum() / counts, counts)
        for at in columns:
            low, step = lows[at], (highs[at] - lows[at]) / (N_BINS - 1) or 1.0
            tops = low + step * (BINS + 0.5)
            place = ((values[at] - low) / step).clip(0, N_BINS - 1)
            binned = np.bincount((place + offsets).astype(np.intp), minlength=len(sizes) * N_BINS)
            below = binned.reshape(-1, N_BINS).cumsum(axis=1) / counts[:, None]
            median = ((medians[:, at] - low) / step + 0.5).astype(np.intp)

            bins = ((self.smooth[at] - low) / step + 1.5).clip(0, N_BINS + 1).astype(np.intp)
            kernel = np.exp(-0.5 * ((BINS - N_BINS // 2 + 1) / max(widths[at] / step, 1.5)) ** 2)
            density = np.convolve(
                np.bincount(bins, weights, N_BINS + 2)[1:-1], kernel, "same"
            ).astype(np.float64)
            at_floor = weights @ (place == 0)
            lines = [_line(valley, tops) for valley in _valleys(np.sort(self.spread[at]))]
            # Small clusters weigh more among the examples, so a valley must show in all cells too.
            wide = [line for line in lines if _dips(density, line.bin)]
            is_banded = sum(line.depth >= PLAIN for line in lines) > max(len(wide), 2)
            if at_floor > PILE:  # any small count leaves a gap beside the pile
                is_past = sizes @ below / sizes.sum() > (1 + PILE) * at_floor
                wide = [line for line in wide if is_past[line.bin]]
            yield Histogram(tops, density, at_floor, wide, is_banded, below, median, counts, sizes)


def say(sizes: NDArray[np.integer]) -> NDArray[np.float64]:
    """Weights under which a rare cluster is heard beside a large one."""
    roots = np.sqrt(sizes)
    return roots / roots.sum()


def _valleys(ordered: NDArray[np.float32]) -> list[Valley]:
    """The deepest, and then those of either side."""
    valley = find_valley(ordered, _FEWEST)
    cut = ordered.searchsorted(np.float32(valley.middle))
    if not valley.depth or not 0 < cut < len(ordered):
        return []
    return [*_valleys(ordered[:cut]), valley, *_valleys(ordered[cut:])]


def _line(valley: Valley, tops: NDArray[np.float64]) -> Line:
    start, middle, end = tops[:-1].searchsorted([valley.start, valley.middle, valley.end]).tolist()
    return Line(middle, valley.depth, range(start, end + 1))


def _dips(density: NDArray[np.float64], at: int) -> bool:
    """Whether the density is visibly higher somewhere to each side."""
    return bool(density[at] < (1 - _VISIBLE) * min(density[: at + 1].max(), density[at:].max()))
