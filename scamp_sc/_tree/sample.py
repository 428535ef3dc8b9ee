"""The cells that the tree is fitted and tested on: a bounded number, read at once."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells, Floats
from .._core.examples import draw_rows, members_of
from .._core.settings import Resources
from .._prepare import originals, smoothed
from .bisect import Bisection, bisect
from .coordinates import Coordinates
from .handfuls import FARTHEST_ROWS
from .join import Clusters
from .rules import Rule

Rows = NDArray[np.integer]

_SHARED_ROWS = 1 << 16  # dealt out by the clusters' sizes
_SHARED_VALUES = 1 << 22
_LEAST_OF_A_CLUSTER = 2000
_LEAST_OF_A_LEAF = 40
_LEAST_ORIGINALS = 5


class Sample(NamedTuple):
    """Cells without their copies, in random order: the first of any set of them are a sample of it.

    A cell is here if its lot, between 0 and 1, is under its cluster's rate. After those come the
    farthest cells of each cluster, with a lot of 1.
    """

    values: Floats  # by which a cell goes to its leaf
    smooth: Floats  # without the modes that are artefacts, to fit divisions on
    smeared: Floats  # and with piles spread out as well, to seek valleys in
    cluster: NDArray[np.integer]
    lot: Floats
    rates: Floats  # by cluster, and last of the unlabelled
    sizes: NDArray[np.intp]  # the rows that each cluster has in all
    coordinates: Coordinates

    def bisect(self, rows: Rows) -> Bisection:
        smooth, smeared = (each.take(rows, axis=0) for each in (self.smooth, self.smeared))
        return bisect(smooth, smeared, measured=self.coordinates.units.measured)

    def sides(self, rule: Rule, rows: Rows) -> NDArray[np.bool_]:
        return rule.sides(self.values.take(rows, axis=0))

    def evenly(self, rows: Rows) -> Rows:
        """The first of these ascending rows, up to where some cluster's were no longer drawn."""
        return rows[: self.lot[rows].searchsorted(self.rates[self.cluster[rows]].min(initial=1))]


def draw_sample(
    cells: Cells,
    cluster: NDArray[np.integer],
    clusters: Clusters,
    n_leaves: int,
    rng: np.random.Generator,
    resources: Resources | None,
) -> Sample:
    *members, unlabelled = members_of(cluster, len(clusters.sizes))
    shared = max(min(_SHARED_ROWS, _SHARED_VALUES // cells.shape[1]), _LEAST_OF_A_LEAF * n_leaves)
    drawn = draw_rows(members, shared, min(_LEAST_OF_A_CLUSTER, shared // len(members)), rng)
    drawn += draw_rows([unlabelled], shared, 0, rng)
    sizes = np.array([len(rows) for rows in (*members, unlabelled)])
    rates = np.array([len(rows) for rows in drawn]) / sizes.clip(min=1)
    lots = [
        (np.arange(len(rows)) + rng.random(len(rows))) / size
        for rows, size in zip(drawn, sizes, strict=True)
    ]
    if partly_drawn := [at for at, rows in enumerate(members) if len(drawn[at]) < len(rows)]:
        measure = partial(_distances, clusters.coordinates, clusters.centres.astype(np.float32))
        distances = np.concatenate(cells.map(measure, cluster, resources=resources))
        for at in partly_drawn:
            count = min(FARTHEST_ROWS, sizes[at])
            farthest = members[at][np.argpartition(distances[members[at]], -count)[-count:]]
            drawn.append(np.setdiff1d(farthest, drawn[at]))
            lots.append(np.ones(len(drawn[-1])))

    lot = np.concatenate(lots)
    order = lot.argsort(kind="stable")
    rows, lot = np.concatenate(drawn)[order], lot[order]
    raw = cells.take(rows)
    kept = np.flatnonzero(np.isfinite(raw).all(axis=1))
    if (first := originals(raw.take(kept, axis=0), _LEAST_ORIGINALS)) is not None:
        kept = kept[first]
    raw, cluster, units = raw.take(kept, axis=0), cluster[rows[kept]], clusters.coordinates.units
    coordinates = Coordinates.fit(raw[np.flatnonzero(cluster >= 0)[:_LEAST_OF_A_CLUSTER]], units)
    prepared = smoothed(raw, units, rng)
    smooth = smeared = coordinates.of_working(prepared.values)
    if prepared.smear.size:
        smeared = smooth + coordinates.of_working(prepared.smear)
    values = coordinates.of(raw)
    return Sample(values, smooth, smeared, cluster, lot[kept], rates, sizes[:-1], coordinates)


def _distances(
    coordinates: Coordinates, centres: Floats, block: Floats, cluster: NDArray[np.integer]
) -> Floats:
    """Squared, from each row to the centre of its cluster."""
    offsets = coordinates.of(block)
    offsets -= centres.take(cluster, axis=0)
    distances: Floats = np.einsum("ij,ij->i", offsets, offsets)
    return distances
