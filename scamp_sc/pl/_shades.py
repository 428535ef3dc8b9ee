"""Finding the numbers that a `color` names: a column of `obs`, a gene or a marker."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import optional_flag
from .._input import Source
from .._store import Partition, Space, feature_spaces, obs_column
from ._features import find_spaces


def is_grouping(adata: AnnData, column: str) -> bool:
    """Whether this names a column of `obs` that holds categories, text or yes and no."""
    if column not in adata.obs:
        return False
    dtype = obs_column(adata, column).dtype
    return not pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def find_shades(
    adata: AnnData,
    color: str,
    partition: Partition | None,
    *,
    layer: str | None,
    use_raw: bool | None,
    gene_symbols: str | None,
) -> NDArray[np.floating]:
    """A number for each row, or NaN."""
    if color in adata.obs:
        return obs_column(adata, color).to_numpy(dtype=np.float64, na_value=np.nan)
    spaces: Iterable[Space]
    if layer is not None or optional_flag("use_raw", use_raw) is not None:
        spaces = [Space(adata, Source.from_options(layer=layer, use_raw=use_raw))]
    elif partition is not None:
        spaces = feature_spaces(partition)
    else:
        spaces = [space for at in (Source("raw"), Source()) if (space := Space(adata, at)).is_there]
    if gene_symbols is not None:
        spaces = [replace(at, symbols=gene_symbols) for at in spaces if at.source.kind != "obsm"]
        spaces = [at for at in spaces if gene_symbols in at.source.var(adata)] or spaces
    found = find_spaces(spaces, [color], others=["cluster", "confidence", *adata.obs.columns])
    return found[color].values([color])[:, 0]
