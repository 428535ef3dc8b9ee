"""Naming any clustering by genes or proteins."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .._checks import flag
from .._markers import Moments, choose_markers, cluster_moments, describe_by_all
from .._matrix import Source, check_anndata, row_blocks
from .._matrix.advice import advise
from .._matrix.choose import MOST_COLUMNS_BY_DEFAULT
from .._matrix.counts import find_target_sum, normalise
from .._matrix.masks import pick_features, read_mask
from .._matrix.storage import Matrix, read_columns
from .._matrix.usable import refuse_infinite
from .._messages import warn
from .._names import listed, suggest
from .._stored import check_markers_key, check_target, write_markers
from .._stored.colors import categories

_MOST_GROUPS = 5_000


def annotate(
    adata: AnnData,
    groupby: str = "scamp",
    features: Iterable[str] | str | None = None,
    *,
    use_rep: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: ArrayLike | str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Name each cluster of any clustering by the genes or proteins that set it apart.

    A label reads like `"CD79A highest, CD79B highest"`. A term places the cluster's mean among
    the other clusters' means, so a gene that drops out in most cells can still name a cluster.
    Values should be on a log or arcsinh scale. Raw counts in more than 100 columns are
    normalised and logged on the side.

    Parameters
    ----------
    adata
        Annotated data matrix.
    groupby
        The column of `adata.obs` that holds the clusters, from SCAMP, Leiden or anywhere else.
    features
        Name every cluster by all of these. By default about three are chosen for each cluster.
    use_rep
        Take the features from this entry of `adata.obsm`, such as a DataFrame of proteins.
    layer
        Take them from this layer.
    use_raw
        Take them from `adata.raw`.
    mask_var
        Choose only among these columns: a boolean mask, or the name of one in `adata.var`.
    copy
        Return an annotated copy, and leave `adata` as it is.

    Returns
    -------
    `None`, or the copy. Sets these fields:

    `adata.obs[f"{groupby}_markers"]`
        Each cell's label: one for each cluster, never shared, and missing where the cluster is.
    `adata.uns[f"{groupby}_markers"]`
        `levels`, of every cluster on every feature that a label names; `cuts`, the boundaries
        between the levels; `params`.
    `adata.uns[f"{groupby}_markers_colors"]`, `adata.uns[f"{groupby}_colors"]`
        The same colours for both columns. Those that the clusters already have are kept.

    Examples
    --------
    >>> ss.tl.annotate(adata, "leiden")
    >>> ss.tl.annotate(adata, features=["CD3E", "MS4A1", "LYZ"])
    >>> ss.tl.annotate(adata, use_rep="protein")
    """
    check_anndata(adata)
    groups = _read_groups(adata, groupby)
    check_markers_key(adata, groupby)
    source = Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    matrix, all_names = source.matrix(adata), source.names(adata)
    columns = _pick_columns(adata, source, all_names, features, mask_var)
    names = [all_names[column] for column in columns]
    check_target(adata, copy=flag("copy", copy))

    is_wide = matrix.shape[1] > MOST_COLUMNS_BY_DEFAULT
    target_sum = find_target_sum(matrix, groups.codes >= 0) if is_wide else 0.0
    moments = _measure(matrix, columns, names, groups.codes, target_sum, str(source))
    markers = choose_markers(moments) if features is None else describe_by_all(moments)
    named = [names[column] for column in markers.columns]
    if features is not None and len(named) < len(names):
        warn(
            f"The clusters of {groupby!r} do not clearly differ in "
            f"{listed(name for name in names if name not in named)}, so no label names that."
        )

    adata = adata.copy() if copy else adata
    params = {"groupby": groupby, "source": str(source), "target_sum": target_sum}
    write_markers(adata, groupby, groups, markers, features=named, params=params)
    return adata if copy else None


def _read_groups(adata: AnnData, groupby: str) -> pd.Categorical:
    if not isinstance(groupby, str):
        raise TypeError(
            f"`groupby` must name a column of adata.obs, and is a {type(groupby).__name__}. "
            "Pass genes or proteins as `features`."
        )
    if groupby not in adata.obs:
        hint = "Run `scamp_sc.tl.scamp` first, or name another with `groupby`. "
        raise KeyError(
            f"There is no column {groupby!r} in adata.obs. "
            f"{hint if groupby == 'scamp' else ''}{suggest(groupby, adata.obs.columns)}"
        )
    column = adata.obs[groupby]
    if column.nunique() > _MOST_GROUPS or (column.dtype.kind == "f" and (column % 1).any()):
        raise ValueError(
            f"adata.obs[{groupby!r}] holds {column.nunique():,} different values, which do not "
            f"look like clusters. Name a column with at most {_MOST_GROUPS:,} categories."
        )
    groups = categories(column).remove_unused_categories()
    if groups.categories.empty:
        raise ValueError(f"No cell has a cluster in adata.obs[{groupby!r}]. Name another column.")
    return groups


def _pick_columns(
    adata: AnnData,
    source: Source,
    names: Sequence[str],
    features: Iterable[str] | str | None,
    mask_var: ArrayLike | str | None,
) -> NDArray[np.intp]:
    if not names:
        raise ValueError(f"{source} has no columns. Name another matrix with `use_rep`.")
    if mask_var is None:
        if features is None:
            return np.arange(len(names))
        return pick_features(features, names, source.headers(adata), str(source))
    if features is not None or source.kind == "obsm":
        other = "`use_rep`" if features is None else "`features`"
        raise ValueError(f"`mask_var` and {other} both pick columns. Give only one.")
    return np.flatnonzero(read_mask("mask_var", mask_var, source.var(adata)))


def _measure(
    matrix: Matrix,
    columns: NDArray[np.intp],
    names: Sequence[str],
    cluster: NDArray[np.integer],
    target_sum: float,
    where: str,
) -> Moments:
    labelled = cluster >= 0
    narrow = None
    if len(columns) <= MOST_COLUMNS_BY_DEFAULT and not target_sum:
        matrix = narrow = read_columns(matrix, columns)
    blocks = (normalise(block, target_sum) for block in row_blocks(matrix, labelled))
    if narrow is None and not np.array_equal(columns, np.arange(matrix.shape[1])):
        blocks = (block[:, columns] for block in blocks)
    moments = cluster_moments(blocks, cluster[labelled], len(columns))
    refuse_infinite(compress(names, ~np.isfinite(moments.variance).all(axis=0)), where)
    if narrow is not None:
        advise(narrow if labelled.all() else narrow[labelled], names)
    return moments
