"""A bounded sample of each cluster, and its histograms: all that naming reads of the rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq

N_BINS = 192
_SHARED_ROWS = 12_000  # dealt out by the clusters' sizes
_SHARED_VALUES = 1_000_000
_LEAST_OF_A_CLUSTER = 300
_BLUR = 0.25  # of a cluster's standard deviation: bands of counts merge, and peaks barely widen
_TAIL = 0.01  # of each cluster, which may fall outside the bins at either end


class Sample(NamedTuple):
    """Rows in the order of their clusters, and within a cluster each column sorted by itself."""

    values: NDArray[np.floating]  # columns × rows
    counts: NDArray[np.intp]  # the rows that each cluster has here
    sizes: NDArray[np.intp]  # and in all

    @classmethod
    def of(cls, X: NDArray[np.floating], cluster: NDArray[np.integer]) -> Sample:
        """Every cluster from 0 to the last must have a row."""
        sizes = np.bincount(cluster)
        shared = min(_SHARED_ROWS, _SHARED_VALUES // X.shape[1])
        counts = np.minimum(sizes, np.maximum(sizes * shared // len(X), _LEAST_OF_A_CLUSTER))
        order = cluster.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")
        rng = np.random.default_rng(0)
        parts = []
        for rows, count in zip(np.split(order, sizes.cumsum()[:-1]), counts, strict=True):
            part = np.ascontiguousarray(X[rng.choice(rows, count, replace=False, shuffle=False)].T)
            part.sort()
            parts.append(part)
        return cls(np.concatenate(parts, axis=1), counts, sizes)

    @property
    def starts(self) -> NDArray[np.intp]:
        return self.counts.cumsum() - self.counts

    def rows(self, cluster: int) -> NDArray[np.floating]:
        """Columns × the rows of one cluster, ascending."""
        start = self.starts[cluster]
        return self.values[:, start : start + self.counts[cluster]]

    def only(self, clusters: NDArray[np.intp]) -> Sample:
        values = np.concatenate([self.rows(cluster) for cluster in clusters], axis=1)
        return Sample(values, self.counts[clusters], self.sizes[clusters])

    def quantile(self, share: float) -> NDArray[np.float64]:
        """Clusters × columns."""
        rank = share * (self.counts - 1)
        low, high = (
            self.values[:, self.starts + end(rank).astype(np.intp)].T.astype(np.float64)
            for end in (np.floor, np.ceil)
        )
        return (low / 2 + high / 2).clip(low, high)

    def share_above(self, column: int, cuts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cuts × clusters."""
        above = self.values[column] > np.asarray(cuts, np.float64)[:, None]
        return np.add.reduceat(above, self.starts, axis=1, dtype=np.intp) / self.counts

    def histograms(self, columns: NDArray[np.intp]) -> Iterator[Histograms]:
        """For each of these columns."""
        lows, highs = self.quantile(_TAIL).min(axis=0), self.quantile(1 - _TAIL).max(axis=0)
        medians, n_clusters = self.quantile(0.5), len(self.sizes)
        offsets = np.repeat(np.arange(n_clusters) * N_BINS, self.counts)
        bins = np.arange(N_BINS, dtype=np.float32)
        decay = -2 * (np.pi * rfftfreq(2 * N_BINS).astype(np.float32)) ** 2
        for column in columns:
            # Near 1, differences neither overflow nor vanish.
            ends = lows[column], highs[column]
            power = np.frexp(np.abs(ends).max())[1]
            low, high = np.ldexp(ends, -power)
            values = np.ldexp(self.values[column].astype(np.float64).clip(*ends), -power)
            step = (high - low) / (N_BINS - 1) or 1.0
            place = (values - low) / step + 0.5
            tops = (low + step * (np.arange(N_BINS) + 0.5)).clip(max=np.nextafter(high, low))
            counts = np.bincount(offsets + place.astype(np.intp), minlength=n_clusters * N_BINS)
            shares = (counts.reshape(n_clusters, N_BINS) / self.counts[:, None]).astype(np.float32)
            mean = shares @ bins
            spread = np.sqrt((shares * (bins - mean[:, None]) ** 2).sum(axis=1))
            # A tight cluster is blurred as a typical one is, or its bands of counts would show.
            blur = np.maximum(_BLUR * spread.clip(min=np.median(spread)), 1.5)
            kernels = np.exp(np.maximum(blur[:, None] ** 2 * decay, -30))
            blurred = irfft(rfft(shares, 2 * N_BINS) * kernels)[:, :N_BINS]
            yield Histograms(
                tops=np.ldexp(tops, power),
                below=shares.cumsum(axis=1).clip(max=1),
                density=np.where(blurred > 1e-6, blurred, 0),
                median=((np.ldexp(medians[:, column], -power) - low) / step + 0.5).astype(np.intp),
                blur=blur,
                at_floor=np.add.reduceat(values == low, self.starts, dtype=np.intp) / self.counts,
                counts=self.counts,
                sizes=self.sizes,
            )


class Histograms(NamedTuple):
    """One column, with a row for each cluster. Places and lengths are in bins."""

    tops: NDArray[np.float64]  # each bin's upper end, in the input's units
    below: NDArray[np.floating]  # the share up to each bin's upper end
    density: NDArray[np.floating]  # each bin's share, blurred
    median: NDArray[np.intp]
    blur: NDArray[np.floating]
    at_floor: NDArray[np.float64]  # the share that has exactly the lowest value
    counts: NDArray[np.intp]
    sizes: NDArray[np.intp]

    def only(self, clusters: NDArray[np.bool_]) -> Histograms:
        return Histograms._make([self.tops, *(field[clusters] for field in self[1:])])

    @property
    def say(self) -> NDArray[np.float64]:
        """Weights under which a rare cluster is heard beside a large one."""
        roots = np.sqrt(self.sizes)
        return roots / roots.sum()
