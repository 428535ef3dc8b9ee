"""Warnings about measured features that are not ready to be clustered."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from .._messages import warn
from .._names import listed
from .counts import are_counts

_MOST_ROWS = 20_000
_TIME = re.compile(r"(?<![a-z])time(stamp)?(?![a-z])", re.IGNORECASE)
_RAW_SHARE = 0.4  # of the columns
_RAW_SKEWNESS = 1.5
_LARGEST_TRANSFORMED = 30  # the logarithm or arcsinh of any measurement stays below this


def advise(values: NDArray[np.floating], features: Sequence[str]) -> None:
    sample = values[:: -(-len(values) // _MOST_ROWS)].T.astype(np.float64, order="C")
    columns = [column[~np.isnan(column)] for column in sample]
    clocks = list(compress(features, map(_is_time, features, columns)))
    if clocks:
        warn(
            f"{listed(clocks)} looks like a time channel, and is clustered as if it were a marker. "
            "Name the markers with `features` or `mask_var`."
        )
    raw = list(compress(features, map(_looks_untransformed, columns)))
    if len(raw) / len(features) >= _RAW_SHARE:
        warn(
            f"{listed(raw)}: these look like untransformed counts or "
            "intensities, whose long tails hide their modes. Transform them first, for example "
            "`adata.X = np.arcsinh(adata.X / 5)` for mass cytometry and antibody counts, 150 in "
            "place of 5 for flow cytometry, or `sc.pp.log1p(adata)` for RNA."
        )


def _is_time(name: str, column: NDArray[np.float64]) -> bool:
    if len(column) < 2 or not _TIME.search(name):
        return False
    # "survival time" is a measurement; an instrument's clock rises from row to row.
    return bool(_TIME.fullmatch(name.strip()) or np.mean(column[1:] >= column[:-1]) > 0.95)


def _looks_untransformed(column: NDArray[np.float64]) -> bool:
    top = column.max(initial=0)
    if not (top > 1 and are_counts(column)) and top <= _LARGEST_TRANSFORMED:
        return False
    centred = column / np.abs(column).max()  # keeps the cubes finite
    centred -= centred.mean()
    squares = centred * centred
    return bool((squares * centred).mean() > _RAW_SKEWNESS * squares.mean() ** 1.5)
