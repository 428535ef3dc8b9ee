"""What the engine is asked to do. Callers validate; the engine trusts these values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Method = Literal["paper", "pooled", "adaptive"]

FEW_ROWS = 128
"""Up to so many rows, the default also seeks groups that are too small for a dip test."""


class CandidateStatistics(NamedTuple):
    """What a preference function sees of one search: a row for each distinct candidate."""

    size: NDArray[np.int64]
    """Rows in each candidate."""
    dip_pvalue: NDArray[np.float64]
    """The smallest dip p-value over the columns."""
    l_scale: NDArray[np.float64]
    """Candidates × columns: trimmed second L-moment of the standardised values."""
    l_skewness: NDArray[np.float64]
    """Candidates × columns: trimmed third L-moment over the second, signed."""
    l_kurtosis: NDArray[np.float64]
    """Candidates × columns: trimmed fourth L-moment over the second, signed."""


Preference = Callable[[CandidateStatistics], ArrayLike]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides the result. Columns go by index, values in the input's units."""

    method: Method = "paper"
    alpha: float = 0.25
    min_size: int = 25
    gamma: float = 4.0
    n_iter: int | None = None  # None: until the vote has settled, or max_iter
    max_iter: int = 200
    n_candidates: int | None = None  # None: the method's own choice
    exhaustive: bool = False
    repeat_splits: bool = False
    max_depth: int | None = None
    max_antimodes: int = 100
    quantiles: tuple[float, float, float] = (0.499, 0.5, 0.501)
    preference: Preference | None = None
    boundaries: Mapping[int, NDArray[np.float64]] = field(default_factory=dict)
    limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # ±inf: open side
    seed: int = 0

    @property
    def on_markers(self) -> bool:
        """Whether the default method is given measured features, and not an embedding."""
        return self.method == "pooled"


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the work runs. Nothing here changes the result."""

    n_jobs: int = 1
    executor: Any = None  # a dask.distributed.Client or a concurrent.futures.Executor
    progress: bool | None = False  # None: show a bar once the run proves long


def default_min_size(method: Method, n_rows: int) -> int:
    """The paper's 25, which our own methods scale down for small tables."""
    if method == "paper":
        return 25
    return 3 if n_rows <= FEW_ROWS else int(np.clip(n_rows // 200, 5, 25))
