"""Small groups of like cells that all batches share, each batch in its own proportions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .sample import Sample

_LEAST_VARIANCE = 0.01  # in units of the column's spread; a pile would have none
_BORROWED_CELLS = 20.0  # how many cells' worth of the common variance a group starts with
_SEEDING_ROWS = 4_000
_ROWS_A_GROUP = 20  # at least, on average


class Totals(NamedTuple):
    """What each batch has of each group, in the batch's own units."""

    counts: NDArray[np.float64]  # batches × groups × 1
    sums: NDArray[np.float64]  # batches × groups × columns
    squares: NDArray[np.float64]
    likelihood: NDArray[np.float64]  # by batch, the mean logarithm of its cells' densities

    @property
    def shares(self) -> NDArray[np.float64]:
        counts = self.counts[..., 0] + 0.5
        return counts / counts.sum(axis=1, keepdims=True)


class Lines(NamedTuple):
    """Batches × columns. A shared level `y` reads `level + slope * y` in a batch."""

    level: NDArray[np.float64]
    slope: NDArray[np.float64]

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Lines:
        """Those that move nothing."""
        return cls(np.zeros(shape), np.ones(shape))

    def where(self, chosen: NDArray[np.bool_], others: Lines) -> Lines:
        """These lines where `chosen`, and the `others` elsewhere."""
        return Lines(*np.where(chosen, self, others))

    def shared(self, sample: Sample) -> NDArray[np.float64]:
        batch = sample.batch
        return (sample.values - self.level[batch]) / self.slope[batch]


class Mixture(NamedTuple):
    """Normal groups with independent columns."""

    centres: NDArray[np.float64]  # groups × columns
    variances: NDArray[np.float64]
    shares: NDArray[np.float64]  # batches × groups

    @property
    def widths(self) -> NDArray[np.float64]:
        """Each column's standard deviation within a group."""
        return np.sqrt(self.shares.mean(axis=0) @ self.variances)

    @classmethod
    def seeded(cls, sample: Sample, lines: Lines, n_groups: int, seed: int) -> Mixture:
        from sklearn.cluster import kmeans_plusplus  # slow to import

        values = lines.shared(sample)
        values = values[:: len(values) // _SEEDING_ROWS + 1]
        n_groups = min(n_groups, max(len(values) // _ROWS_A_GROUP, 2))
        centres = kmeans_plusplus(values, n_groups, random_state=seed % 2**32)[0]
        nearest = ((centres**2).sum(axis=1) - 2 * values @ centres.T).argmin(axis=1)
        variance = (values - centres[nearest]).var(axis=0) / 2 + _LEAST_VARIANCE
        shares = np.full((len(sample.sizes), n_groups), 1 / n_groups)
        return cls(centres, np.tile(variance, (n_groups, 1)), shares)

    def totals(self, sample: Sample, lines: Lines, known: NDArray[np.bool_]) -> Totals:
        """Deal each cell out among the groups, by the columns that are `known` in its batch."""
        slope = lines.slope[:, None]
        centres = lines.level[:, None] + slope * self.centres
        precision = known[:, None] / (self.variances * slope**2)
        constant = centres**2 * precision + known[:, None] * np.log(self.variances * slope**2)
        constant = np.log(self.shares) - constant.sum(axis=2) / 2
        # The log density is linear in 1, the values and their squares, and so are the totals.
        weights = np.dstack([constant, centres * precision, -precision / 2]).astype(np.float32)
        totals, likelihood = np.empty(weights.shape), np.empty(len(weights))
        for batch, rows in enumerate(sample.each()):
            terms = np.hstack([np.ones((len(rows), 1), np.float32), rows, rows**2])
            odds = weights[batch] @ terms.T
            odds -= (best := odds.max(axis=0))
            np.exp(np.maximum(odds, -30, out=odds), out=odds)  # subnormal numbers are slow
            odds /= (total := odds.sum(axis=0))
            totals[batch] = odds @ terms
            likelihood[batch] = (best + np.log(total)).sum() / len(rows)
        counts, sums, squares = np.split(totals, [1, 1 + known.shape[1]], axis=2)
        return Totals(counts, sums, squares, likelihood)

    @classmethod
    def fitted(
        cls, totals: Totals, lines: Lines, known: NDArray[np.bool_], *, alike: bool
    ) -> Mixture:
        """The groups that these totals describe; if `alike`, with one variance for each column."""
        level, slope = lines.level[:, None], lines.slope[:, None]
        counts = totals.counts * known[:, None]
        sums = (totals.sums * known[:, None] - level * counts) / slope
        squares = (totals.squares * known[:, None] - level**2 * counts) / slope**2
        squares -= 2 * level / slope * sums
        n_cells = counts.sum(axis=0) + 1e-9
        centres = sums.sum(axis=0) / n_cells
        scatter = np.maximum(squares.sum(axis=0) - n_cells * centres**2, 0)
        common = scatter.sum(axis=0) / n_cells.sum(axis=0)
        own = (scatter + _BORROWED_CELLS * common) / (n_cells + _BORROWED_CELLS)
        variances = np.broadcast_to(common if alike else own, own.shape) + _LEAST_VARIANCE
        return cls(centres, variances, totals.shares)
