"""Warnings about measured features that are not ready to be clustered."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from .._messages import warn
from .._names import listed

_MOST_ROWS = 20_000
_TIME = re.compile(r"(?<![a-z])time(stamp)?(?![a-z])", re.IGNORECASE)
_RAW_SKEWNESS = 1.5
_LARGEST_TRANSFORMED = 30  # the logarithm or arcsinh of any measurement stays below this


def advise(values: NDArray[np.floating], features: Sequence[str]) -> None:
    sample = values[:: -(-len(values) // _MOST_ROWS)].astype(np.float64)
    clocks = [
        name for name, column in zip(features, sample.T, strict=True) if _is_time(name, column)
    ]
    if clocks:
        warn(
            f"{listed(clocks)} looks like a time channel, and is clustered as if it were a marker. "
            "Name the markers with `features` or `mask_var`."
        )
    raw = _looks_untransformed(sample)
    if raw.mean() >= 0.4:
        warn(
            f"{listed(compress(features, raw))}: these look like untransformed counts or "
            "intensities, whose long tails hide their modes. Transform them first, for example "
            "`adata.X = np.arcsinh(adata.X / 5)` for mass cytometry and antibody counts, 150 in "
            "place of 5 for flow cytometry, or `sc.pp.log1p(adata)` for RNA."
        )


def _is_time(name: str, column: NDArray[np.float64]) -> bool:
    if not _TIME.search(name):
        return False
    # "survival time" is a measurement; an instrument's clock rises from row to row.
    return bool(_TIME.fullmatch(name.strip()) or np.mean(column[1:] >= column[:-1]) > 0.95)


def _looks_untransformed(sample: NDArray[np.float64]) -> NDArray[np.bool_]:
    top = sample.max(axis=0)
    counts = (sample == np.abs(np.round(sample))).all(axis=0) & (top > 1)
    # Dividing first keeps the cubes finite.
    centred = sample / np.maximum(np.abs(sample).max(axis=0), np.finfo(float).tiny)
    centred -= centred.mean(axis=0)
    squares = centred * centred
    skewed = (squares * centred).mean(axis=0) > _RAW_SKEWNESS * squares.mean(axis=0) ** 1.5
    return skewed & (counts | (top > _LARGEST_TRANSFORMED))
