"""Fitting an alignment: in what units, and which columns move."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._parallel.blas import one_blas_thread
from .alignment import Alignment
from .biology import Design, Doubt, spare_responses
from .confinement import cross_table
from .ends import with_ends
from .lines import lines_by_ends, relative_to
from .mixture import Lines
from .peaks import best_at_peaks
from .sample import Sample
from .turns import fit_by_turns

FEWEST_CELLS = 20
"""A smaller batch is taken to be like the typical one."""

_EARLY_ROWS = 18_000  # of all batches together; only the last turns see more
_FARTHEST = 8.0  # in spreads from a batch's median
_CHANCE = 1e-4  # of moving a column in which the batches agree


def fit_alignment(
    sample: Sample,
    design: Design,
    *,
    limits: Mapping[int, tuple[float, float]],
    seed: int,
    reference: NDArray[np.floating] | None = None,
) -> tuple[Alignment, list[Doubt]]:
    """Align the batches to the typical one, or to the rows of `reference`. None may be empty."""
    n_batches, anchored = len(sample.sizes), reference is not None
    if reference is not None:
        sample = Sample(np.vstack([sample.values, reference]), np.r_[sample.sizes, len(reference)])
    line = Alignment.identity(len(sample.sizes), sample.values.shape[1])
    doubts: list[Doubt] = []
    large = sample.sizes >= FEWEST_CELLS
    if large.sum() > 1 and (large[-1] or not anchored):
        fitted = np.flatnonzero(large[:n_batches])
        conditions = {
            name: np.unique(codes[fitted], return_inverse=True)[1]
            for name, codes in design.conditions.items()
        }
        with one_blas_thread():
            line.gain[large], line.offset[large], doubts = _gains_and_offsets(
                sample.only(large), design._replace(conditions=conditions), seed, anchored
            )
        doubts = [doubt._replace(batches=fitted[doubt.batches]) for doubt in doubts]
    bent = with_ends(line, sample, limits, anchored=anchored)
    return bent.of_batches(np.arange(n_batches)), doubts


def _gains_and_offsets(
    sample: Sample, design: Design, seed: int, anchored: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[Doubt]]:
    least, low, median, high, most = sample.quantiles([0, 0.02, 0.5, 0.98, 1])
    known = least < most
    middle, spread = np.median(median, axis=0), np.median(high - low, axis=0) / 4
    for fallback in ((most - least).max(axis=0) / 4, 1.0):
        spread = np.where(spread > 0, spread, fallback)
    reach = _FARTHEST * spread
    standard = [
        (rows.clip(centre - reach, centre + reach) - middle) / spread
        for rows, centre in zip(sample.each(), median, strict=True)
    ]
    sample = Sample(np.concatenate(standard, dtype=np.float32), sample.sizes)

    early = sample.head(_EARLY_ROWS)
    mixture, lines, evidence = fit_by_turns(early, sample, known, seed)
    if anchored:
        lines = relative_to(lines, lines.level[-1], lines.slope[-1])
    candidates = lines, *lines_by_ends(early, anchored=anchored)
    fitted, *others = (each.where(known, Lines.none(known.shape)) for each in candidates)
    lines = best_at_peaks(early, fitted, *others, anchored=anchored)
    # Where the batches agree, every value and every tie stays exactly as it is. The groups give
    # no evidence where each batch's positive cells make their own, but there the peaks do.
    differs = chdtrc(2, evidence.max(axis=0)) * len(known) < _CHANCE
    is_replaced = (lines.level != fitted.level).any(axis=0) & early.has_two_levels.all(axis=0)
    for column in np.flatnonzero(is_replaced & ~differs).tolist():
        differs[column] = _chance_of_one_histogram(early, column) < _CHANCE
    zero = -middle / spread
    lines, doubts = spare_responses(lines, early, mixture.widths, zero, design, anchored=anchored)
    if doubts:  # what remains of a line that followed a response may be worse than none
        lines = best_at_peaks(early, lines, anchored=anchored)
    moved = known & differs & ((lines.level != 0) | (lines.slope != 1))
    doubts = [doubt for doubt in doubts if differs[doubt.column]]
    gain = np.where(moved, 1 / lines.slope, 1)
    return gain, np.where(moved, middle - gain * (middle + spread * lines.level), 0), doubts


def _chance_of_one_histogram(sample: Sample, column: int) -> float:
    """Pearson's test of whether all batches have the same shares of a column's deciles."""
    values = sample.values[:, column]
    decile = np.quantile(values, np.arange(1, 10) / 10).searchsorted(values)
    counts = cross_table(sample.batch, decile, (len(sample.sizes), 10))
    expected = np.outer(sample.sizes, counts.sum(axis=0)) / len(values) + 1e-9
    return float(chdtrc(9 * (len(counts) - 1), ((counts - expected) ** 2 / expected).sum()))
