"""Naming any clustering by genes or proteins."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from .. import _input, _store
from .._checks import flag
from .._genes import name_by_genes
from .._input.choose import pick_features
from .._messages import warn
from .._names import listed, suggest
from .._store.batches import aligned_blocks
from .._store.tree import name_nodes_by_markers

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
    gene_symbols: str | None = None,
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
    gene_symbols
        The column of `adata.var` that holds the names to use, in the labels and in `features`.
        A gene without one keeps its entry of `var_names`.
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
    _input.check_anndata(adata)
    groups = _read_groups(adata, groupby)
    _store.check_markers_key(adata, groupby)
    source = _input.Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    genes = _store.Genes(adata, source, gene_symbols)
    if gene_symbols is None or features is None or mask_var is not None:
        columns = _input.choose_columns(adata, source, features, mask_var)
    else:
        columns = pick_features(adata, source, features, genes.headers)
    names = [genes.names[column] for column in columns]
    _store.check_target(adata, copy=flag("copy", copy))

    labelled = groups.codes >= 0
    blocks, target_sum = _input.stream(adata, source, labelled, columns, names)
    unread = [blocks]

    def read_blocks() -> Iterable[csr_matrix]:
        blocks = (
            unread.pop() if unread else _input.stream(adata, source, labelled, columns, names)[0]
        )
        return (
            blocks
            if target_sum
            else aligned_blocks(adata, groupby, source, labelled, columns, blocks)
        )

    markers, texts, _ = name_by_genes(
        read_blocks, groups.codes[labelled], names, choose=features is None
    )
    named = [names[column] for column in markers.columns]
    if features is not None and len(named) < len(names):
        warn(
            f"The clusters of {groupby!r} do not clearly differ in "
            f"{listed(name for name in names if name not in named)}, so no label names that."
        )

    adata = adata.copy() if copy else adata
    params = {"groupby": groupby, "source": str(source), "target_sum": target_sum}
    if gene_symbols is not None:
        params["gene_symbols"] = gene_symbols
    if features is not None or mask_var is not None:
        params["features"] = np.array(names, dtype=object)
    _store.write_markers(adata, groupby, groups, markers, texts, features=named, params=params)
    name_nodes_by_markers(adata, groupby)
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
    _store.refuse_joined(adata, groupby)
    column = _store.obs_column(adata, groupby)
    if column.nunique() > _MOST_GROUPS or (column.dtype.kind == "f" and (column % 1).any()):
        raise ValueError(
            f"adata.obs[{groupby!r}] holds {column.nunique():,} different values, which do not "
            f"look like clusters. Name a column with at most {_MOST_GROUPS:,} categories."
        )
    groups = _store.categories(column).remove_unused_categories()
    if groups.categories.empty:
        raise ValueError(f"No cell has a cluster in adata.obs[{groupby!r}]. Name another column.")
    return groups
