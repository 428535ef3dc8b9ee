"""Finding the numbers that a `color` names: a column of `obs`, a gene or a marker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import optional_flag
from .._input import Source
from .._names import suggest
from .._store import Space, obs_column, read_genes, read_partition


def is_grouping(adata: AnnData, column: str) -> bool:
    """Whether this names a column of `obs` that holds categories, text or yes and no."""
    if column not in adata.obs:
        return False
    dtype = obs_column(adata, column).dtype
    return not pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def find_shades(
    adata: AnnData,
    color: str,
    key: str,
    *,
    layer: str | None,
    use_raw: bool | None,
    gene_symbols: str | None,
) -> NDArray[np.floating]:
    """A number for each row, or NaN."""
    if color in adata.obs:
        return obs_column(adata, color).to_numpy(dtype=np.float64, na_value=np.nan)
    if layer is None and optional_flag("use_raw", use_raw) is None:
        places = list(_usual_places(adata, key))
    else:
        places = [Space(adata, Source.from_options(layer=layer, use_raw=use_raw))]
    if gene_symbols is not None:
        places = [
            replace(genes, symbols=gene_symbols) for genes in places if genes.source.kind != "obsm"
        ]
        having = [genes for genes in places if gene_symbols in genes.source.var(adata)]
        places = having or places
    for genes in places:
        if color in genes.names:
            return genes.values([color])[:, 0]
    known = [*adata.obs.columns, *(name for genes in places for name in genes.names)]
    raise KeyError(
        f"`color` names no column of adata.obs, gene or marker: {color!r}. "
        f"{suggest(color, ['cluster', 'confidence', *known])}"
    )


def _usual_places(adata: AnnData, key: str) -> Iterator[Space]:
    """What named the clusters, what was clustered, and then where scanpy looks."""
    if key in adata.obs:
        partition = read_partition(adata, key)
        if (genes := read_genes(partition, quietly=True)) is not None and genes.is_there:
            yield genes.space
        if partition.stored is not None and partition.space.is_there:
            yield partition.space
    plain = (Space(adata, source) for source in (Source("raw"), Source()))
    yield from (space for space in plain if space.is_there)
