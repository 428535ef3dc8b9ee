"""Fitting an alignment: which cells are looked at, in what units, and which columns move."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._core.cells import Cells
from .._parallel.blas import one_blas_thread
from .alignment import Alignment
from .ends import with_ends
from .lines import relative_to
from .sample import Sample, members_of
from .turns import fit_by_turns

FEWEST_CELLS = 20
"""A smaller batch is taken to be like the typical one."""

_ROWS, _EARLY_ROWS = 100_000, 24_000  # of all batches together; only the last turns see them all
_LEAST_ROWS = 200  # of one batch
_FARTHEST = 8.0  # in spreads from a batch's median
_CHANCE = 1e-4  # of moving a column in which the batches agree


def fit_alignment(
    cells: Cells,
    batch: NDArray[np.integer],
    n_batches: int,
    *,
    limits: Mapping[int, tuple[float, float]],
    seed: int,
    reference: NDArray[np.floating] | None = None,
) -> Alignment:
    """Align the batches to the typical one, or to the rows of `reference`. None may be empty."""
    most = max(_ROWS // n_batches, _LEAST_ROWS)
    sample = Sample.draw(cells, members_of(batch, n_batches), most, seed)
    anchored = reference is not None
    if reference is not None:
        sample = Sample(np.vstack([sample.values, reference]), np.r_[sample.sizes, len(reference)])
    line = Alignment.identity(len(sample.sizes), cells.shape[1])
    large = sample.sizes >= FEWEST_CELLS
    if large.sum() > 1 and (large[-1] or not anchored):
        fitted = Sample(sample.values[large[sample.batch]], sample.sizes[large])
        with one_blas_thread():
            line.gain[large], line.offset[large] = _gains_and_offsets(fitted, seed, anchored)
    gain, offset, own_ends, shared_ends = with_ends(line, sample, limits, anchored=anchored)
    return Alignment(gain[:n_batches], offset[:n_batches], own_ends[:, :n_batches], shared_ends)


def _gains_and_offsets(
    sample: Sample, seed: int, anchored: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    least, low, median, high, most = sample.quantiles([0, 0.02, 0.5, 0.98, 1])
    known = least < most  # a column that is constant in a batch says nothing of it
    middle, spread = np.median(median, axis=0), np.median(high - low, axis=0) / 4
    for fallback in ((most - least).max(axis=0) / 4, 1.0):
        spread = np.where(spread > 0, spread, fallback)
    reach = _FARTHEST * spread
    standard = [
        (rows.clip(centre - reach, centre + reach) - middle) / spread
        for rows, centre in zip(sample.each(), median, strict=True)
    ]
    sample = Sample(np.concatenate(standard, dtype=np.float32), sample.sizes)

    early = sample.head(max(_EARLY_ROWS // len(known), _LEAST_ROWS))
    lines, evidence = fit_by_turns(early, sample, known, seed)
    if anchored:
        lines = relative_to(lines, lines.level[-1], lines.slope[-1])
    # Where the batches agree, every value and every tie stays exactly as it is.
    moved = known & (chdtrc(2, evidence.max(axis=0)) * len(known) < _CHANCE)
    gain = np.where(moved, 1 / lines.slope, 1)
    return gain, np.where(moved, middle - gain * (middle + spread * lines.level), 0)
