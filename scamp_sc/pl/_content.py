"""What a `color` names: clusters, or the numbers of a column of `obs`, a gene or a marker."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import optional_flag
from .._input import Source
from .._store import Partition, Space, obs_column, read_partition
from ._clusters import Clusters, clusters_of
from ._features import every_space, find_spaces


class Content(NamedTuple):
    """What a panel shows: the clusters under `key`, in their colours or else in `shades`."""

    color: str
    key: str
    clusters: Clusters
    shades: NDArray[np.floating] | None


def read_content(
    adata: AnnData, color: str, key: str, markers: bool | None, where: dict[str, Any]
) -> Content:
    has_key = key in adata.obs or key in adata.uns
    if _is_grouping(adata, color) and not (color in ("cluster", "confidence") and has_key):
        key, color = color, "cluster"
    is_confidence = color == "confidence" and (color not in adata.obs or key in adata.uns)
    needs_clusters = color == "cluster" or is_confidence or optional_flag("markers", markers)
    if not (needs_clusters or key != "scamp" or key in adata.obs):
        nobody = np.full(adata.n_obs, -1)
        none = Clusters(of_row=nobody, names=[], colors=[], labels=None, levels=pd.DataFrame())
        return Content(color, key, none, _find_shades(adata, color, None, **where))
    partition = read_partition(adata, key)
    shades: NDArray[np.floating] | None = None
    if is_confidence:
        shades = partition.require_result().confidence
    elif color != "cluster":
        shades = _find_shades(adata, color, partition, **where)
    return Content(color, key, clusters_of(partition, markers), shades)


def _is_grouping(adata: AnnData, column: str) -> bool:
    """Whether this names a column of `obs` that holds categories, text or yes and no."""
    if column not in adata.obs:
        return False
    dtype = obs_column(adata, column).dtype
    return not pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def _find_shades(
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
        spaces = every_space(partition)
    else:
        spaces = [space for at in (Source("raw"), Source()) if (space := Space(adata, at)).is_there]
    if gene_symbols is not None:
        spaces = [replace(at, symbols=gene_symbols) for at in spaces if at.source.kind != "obsm"]
        spaces = [at for at in spaces if gene_symbols in at.source.var(adata)] or spaces
    found = find_spaces(spaces, [color], others=["cluster", "confidence", *adata.obs.columns])
    return found[color].values([color])[:, 0]
