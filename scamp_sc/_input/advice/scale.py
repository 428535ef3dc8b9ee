"""Telling untransformed values from those that are ready, on whatever scale."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..._messages import warn
from ..._names import listed
from ..counts import are_counts

_SCATTER = re.compile(r"(?<![a-z])[fs]sc(?![a-z])", re.IGNORECASE)  # rightly left linear
_RAW_SHARE = 0.4  # of the columns that tell
_RAW_SKEWNESS = 1.5
_LARGEST_LOGARITHM = 30  # the logarithm or arcsinh of any measurement stays below this
_LARGEST_CHANNEL = 10_000  # programs export transformed values as channels, up to 1,023 or 4,095
_RAW_MEDIAN = 0.1  # as a share of the top of the range
_RAW_WIDENING = 3  # how much more the bright cells spread than the dim ones


def warn_of_raw_values(features: Sequence[str], sample: Iterable[NDArray[np.float64]]) -> bool:
    """Advise a transform if the table needs one, and tell whether it does."""
    columns = {
        name: column
        for name, column in zip(features, sample, strict=True)
        if len(column) and not _SCATTER.search(name)
    }
    may_be_channels = all(column.max() <= _LARGEST_CHANNEL for column in columns.values())
    raw = [name for name, column in columns.items() if _is_raw(column, may_be_channels)]
    # Beside large values, a column of small ones is dim or transformed, and tells nothing.
    large = {name for name, column in columns.items() if column.max() > _LARGEST_LOGARITHM}
    telling = large.union(raw) if large.intersection(raw) else set(columns)
    needs_transform = len(raw) >= max(_RAW_SHARE * len(telling), 1)
    if needs_transform:
        warn(
            f"{listed(raw)}: these look like untransformed counts or "
            "intensities, whose long tails hide their modes. Transform them first, for example "
            "`adata.X = np.arcsinh(adata.X / 5)` for mass cytometry and antibody counts, 150 in "
            "place of 5 for flow cytometry, a few thousand for spectral flow, or "
            "`sc.pp.log1p(adata)` for RNA."
            + (" Spare any column that is transformed already." if telling != set(columns) else "")
        )
    return needs_transform


def _is_raw(column: NDArray[np.float64], may_be_channels: bool) -> bool:
    if column.max() <= _LARGEST_LOGARITHM:
        return bool(column.max() > 1) and are_counts(column) and _skewness(column) > _RAW_SKEWNESS
    if not may_be_channels:
        return abs(_skewness(column)) > _RAW_SKEWNESS  # compensation makes tails downwards too
    # A few positive cells skew a transformed marker as well.
    return _skewness(column) > _RAW_SKEWNESS and _widens_from_zero(np.sort(column))


def _skewness(column: NDArray[np.float64]) -> float:
    centred = column / np.abs(column).max()  # keeps the cubes finite
    centred -= centred.mean()
    squares = centred * centred
    return float((squares * centred).mean() / squares.mean() ** 1.5) if squares.any() else 0.0


def _widens_from_zero(ascending: NDArray[np.float64]) -> bool:
    """Whether most cells crowd near zero while the bright ones spread, which a transform mends."""
    size = len(ascending)
    if ascending[size // 2] > _RAW_MEDIAN * ascending[-1 - size // 1000]:
        return False
    values, below = ascending / np.abs(ascending).max(), np.arange(1, size)
    between = np.cumsum(values - values.mean())[:-1] ** 2 / (below * (size - below))
    dim, bright = np.split(values, [between.argmax() + 1])  # Otsu's threshold
    return bool(len(bright) == 1 or bright.std() > _RAW_WIDENING * dim.std())
