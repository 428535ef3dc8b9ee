"""Whether cells that bear the name of a reference's batch were measured with it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._parallel.blas import one_blas_thread
from .alignment import Alignment
from .sample import Sample

_ROWS = 4_000  # of all batches together
_NEARER = 0.9  # the distance to the reference after aligning anew, over that before


def fit_better(
    sample: Sample, anew: Alignment, reference: NDArray[np.floating]
) -> NDArray[np.bool_]:
    """By batch, whether aligning it `anew` brings its cells clearly nearer to the reference's.

    Any part of a batch can be given other lines than the whole, but its cells already have
    their like in the reference, whatever populations it holds.
    """
    from sklearn.metrics import pairwise_distances_argmin_min  # slow to import

    sample = sample.head(_ROWS)
    centre, spread = reference.mean(axis=0, dtype=float), reference.std(axis=0, dtype=float)
    spread[spread == 0] = np.inf

    def distance(values: NDArray[np.floating]) -> NDArray[np.float64]:
        rows = ((each - centre) / spread for each in (values, reference))
        nearest = pairwise_distances_argmin_min(*rows)[1]
        return np.array([np.median(part) for part in Sample(nearest, sample.sizes).each()])

    with one_blas_thread():
        after, before = distance(anew.apply(sample.values, sample.batch)), distance(sample.values)
    return after < _NEARER * before
