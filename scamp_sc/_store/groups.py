"""Reading a column of `obs` that groups the cells: batches, samples, conditions."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._names import suggest
from .columns import categories, obs_column


def read_groups(adata: AnnData, option: str, key: object) -> tuple[list[str], NDArray[np.intp]]:
    """The names of the groups that have cells, and each row's position among them, or -1."""
    if not isinstance(key, str):
        raise TypeError(
            f"`{option}` must name one column of adata.obs, and is a {type(key).__name__}. "
            "Put the groups in a column first."
        )
    if key not in adata.obs:
        hint = suggest(key, adata.obs.columns)
        raise KeyError(f"`{option}`: there is no column {key!r} in adata.obs. {hint}")
    column = categories(obs_column(adata, key))
    codes = column.codes.astype(np.intp)
    used = np.bincount(codes + 1, minlength=len(column.categories) + 1)[1:] > 0
    texts = np.array([str(name) for name in column.categories], dtype=object)
    position, names = pd.factorize(np.where(used, texts, None))  # type: ignore[call-overload]
    return list(names), np.append(position, -1)[codes]
