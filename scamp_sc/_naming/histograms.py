"""Each cluster's histogram on each column, and the valleys of all of them together."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq

from .profiles import Profiles

N_BINS = 192
BINS = np.arange(N_BINS)
SHALLOW = 0.92  # a valley's density over that of the lower peak beside it, at most
EMPTY = 0.1  # the same, for one that all but nothing lies in
_CHANCE = 3.0  # standard errors by which a valley must lie below its peaks
_BLUR = 0.25  # of a cluster's standard deviation: bands of counts merge, and peaks barely widen
_TAIL = 0.01  # of each cluster, which may fall outside the bins at either end
_VALUES_AT_ONCE = 1 << 17


class Line(NamedTuple):
    """A possible boundary, at the upper end of a bin."""

    bin: int
    depth: float  # as `SHALLOW`; 1 where there is no valley
    floor: range = range(0)  # the bins of the valley's lower half


class Histogram(NamedTuple):
    """One column. Places and lengths are in bins."""

    tops: NDArray[np.float64]  # each bin's upper end, in the input's units
    density: NDArray[np.floating]  # of all cells, blurred
    at_floor: float  # the share of all cells that has exactly the lowest value
    valleys: list[Line]  # of all cells
    rare_valleys: list[Line]  # where each cluster weighs by its `say`
    below: NDArray[np.floating]  # clusters × bins: the share up to each bin's upper end
    median: NDArray[np.intp]
    counts: NDArray[np.intp]
    sizes: NDArray[np.intp]

    def only(self, clusters: NDArray[np.bool_]) -> Histogram:
        """Some of the clusters, with the density and the valleys of all."""
        return Histogram(*self[:5], *(field[clusters] for field in self[5:]))  # type: ignore[arg-type]


def say(sizes: NDArray[np.integer]) -> NDArray[np.float64]:
    """Weights under which a rare cluster is heard beside a large one."""
    roots = np.sqrt(sizes)
    return roots / roots.sum()


def histograms(sample: Profiles, columns: NDArray[np.intp]) -> Iterator[Histogram]:
    """For each of these columns. Several are worked out at a time, to spare numpy's overhead."""
    step = max(1, _VALUES_AT_ONCE // max(sample.values.shape[1], len(sample.sizes) * N_BINS))
    for start in range(0, len(columns), step):
        yield from _histograms(sample._replace(values=sample.values[columns[start : start + step]]))


def _histograms(sample: Profiles) -> Iterator[Histogram]:
    n_columns, n_clusters = len(sample.values), len(sample.sizes)
    ends = np.array([sample.quantile(_TAIL).min(axis=0), sample.quantile(1 - _TAIL).max(axis=0)])
    # Near 1, differences neither overflow nor vanish.
    unit = np.ldexp(1.0, np.frexp(np.abs(ends).max(axis=0))[1] - 1)[:, None]
    low, high = ends[:, :, None] / unit
    step = np.where(high > low, (high - low) / (N_BINS - 1), 1)
    tops = unit * np.minimum(low + step * (BINS + 0.5), np.nextafter(high, low))
    medians = ((sample.quantile(0.5).T / unit - low) / step + 0.5).astype(np.intp)

    place = (sample.values.clip(*ends[:, :, None]) / unit - low) / step
    weights = np.array([sample.sizes / sample.sizes.sum(), say(sample.sizes)])
    at_floor = (place == 0) @ np.repeat(weights[0] / sample.counts, sample.counts)
    place += np.repeat(np.arange(n_clusters) * N_BINS, sample.counts) + 0.5
    place += np.arange(n_columns)[:, None] * n_clusters * N_BINS
    counts = np.bincount(place.astype(np.intp).ravel(), minlength=n_columns * n_clusters * N_BINS)
    shares = counts.reshape(n_columns, n_clusters, N_BINS).astype(np.float32)
    shares /= sample.counts[:, None].astype(np.float32)
    below = np.minimum(shares.cumsum(axis=2), 1)

    density, variance = _blurred(shares, weights, sample.counts)
    valleys = _valleys(density.reshape(-1, N_BINS), variance.reshape(-1, N_BINS))
    for at in range(n_columns):
        of_all = tops[at], density[at, 0], at_floor[at], valleys[2 * at], valleys[2 * at + 1]
        yield Histogram(*of_all, below[at], medians[at], sample.counts, sample.sizes)


def _blurred(
    shares: NDArray[np.float32], weights: NDArray[np.float64], counts: NDArray[np.intp]
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """Columns × rows of `weights` × bins: the clusters' joint kernel estimate, and its variance."""
    bins = BINS.astype(np.float32)
    spread = np.sqrt(np.maximum(shares @ bins**2 - (shares @ bins) ** 2, 0))
    # A tight cluster is blurred as a typical one is, or its bands of counts would show.
    blur = np.maximum(_BLUR * np.maximum(spread, np.median(spread, axis=1, keepdims=True)), 1.5)
    decay = -2 * (np.pi * rfftfreq(2 * N_BINS).astype(np.float32)) ** 2
    waves = rfft(shares, 2 * N_BINS)
    waves *= np.exp(np.maximum(blur[:, :, None] ** 2 * decay, -30))
    noise = weights**2 / (counts * blur[:, None] * 2 * np.sqrt(np.pi))
    density, variance = (
        irfft((each.astype(np.float32) @ waves.view(np.float32)).view(np.complex64))[..., :N_BINS]
        for each in (weights, noise)
    )
    return np.where(density > 1e-6, density, 0), np.maximum(variance, 0)


def _valleys(densities: NDArray[np.floating], variance: NDArray[np.floating]) -> list[list[Line]]:
    """For each row, the valleys that chance does not explain."""
    slope = np.diff(densities)
    rows, turns = np.nonzero(slope)
    falls = slope[rows, turns] < 0
    at = np.flatnonzero(falls[:-1] & ~falls[1:] & (rows[:-1] == rows[1:]))
    # From here on, a row for each valley.
    rows, bottom = rows[at, None], (turns[at, None] + 1 + turns[at + 1, None]) // 2
    density, least = densities[rows[:, 0]], densities[rows, bottom]

    def nearest(marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        left = np.where(marked & (bottom > BINS), BINS, 0).max(axis=1, keepdims=True)
        return left, np.where(marked & (bottom < BINS), BINS, N_BINS).min(axis=1, keepdims=True)

    # Only as far as the next deeper valley, so that a ripple does not borrow distant peaks.
    start, end = nearest(density < least)
    left, right = (
        (density * ((first <= BINS) & (last > BINS))).argmax(axis=1, keepdims=True)
        for first, last in ((start, bottom), (bottom, end))
    )
    peak = np.where(densities[rows, left] <= densities[rows, right], left, right)
    rim = densities[rows, peak]
    depth = least / rim
    is_real = rim - least >= _CHANCE * np.sqrt(variance[rows, peak] + variance[rows, bottom])
    kept = (depth <= SHALLOW) & (is_real | (depth <= EMPTY))
    # A small peak between two large ones ends the floor too.
    is_top = np.pad((slope[:, :-1] > 0) & (slope[:, 1:] <= 0), ((0, 0), (1, 1)))[rows[:, 0]]
    is_top &= EMPTY * density > least + _CHANCE * EMPTY * np.sqrt(variance[rows[:, 0]])
    parts = rows, bottom, depth, *nearest(is_top | (density > (least + rim) / 2))
    lines: list[list[Line]] = [[] for _ in densities]
    for row, at, deep, start, end in zip(*(part[kept].tolist() for part in parts), strict=True):
        lines[row].append(Line(at, deep, range(start + 1, end)))
    return lines
