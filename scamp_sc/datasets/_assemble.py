"""The form that every data set takes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

Seed = int | np.random.Generator | None


def assemble(
    values: NDArray[np.floating], features: Iterable[str], **groups: pd.Categorical
) -> AnnData:
    """An AnnData with each of `groups` as a column of `obs`."""
    rows = pd.Index([str(row) for row in range(len(values))], dtype=object)
    return AnnData(
        values,
        obs=pd.DataFrame(groups, index=rows),
        var=pd.DataFrame(index=pd.Index(list(features), dtype=object)),
    )


def numbered(codes: NDArray[np.integer]) -> pd.Categorical:
    """Groups called "0", "1" and so on."""
    return named(codes, map(str, range(codes.max() + 1)))


def named(codes: NDArray[np.integer], names: Iterable[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(list(map(str, names)), dtype=object))
