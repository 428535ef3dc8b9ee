"""Naming any clustering by genes or proteins."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .. import _input, _store
from .._checks import flag
from .._input.advice import advise_on_scale
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._input.converted import warn_of_numbered_genes
from .._messages import warn
from .._names import listed
from .._store import Fields, Partition, Space
from .._store.columns import categories, obs_column, one_to_one
from .._store.encode import batches_of, short_names_by_hand
from .._store.encode_genes import Groups, encode_genes
from .._store.encode_tree import node_genes
from .._store.layout import GENES, GENES_SUFFIX, PARTITIONS, TREE_SUFFIX, entries, parent_of
from .._store.record import edited_columns, record_of
from .._store.tables import text_array
from .._store.tree import open_tree
from ._options import read_groupby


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
        A gene without one keeps its entry of `var_names`. If those are Ensembl IDs, a column
        of symbols is taken by default.
    copy
        Return an annotated copy, and leave `adata` as it is.

    Returns
    -------
    `None`, or the copy. Sets these fields:

    `adata.obs[f"{groupby}_markers"]`
        Each cell's label: one for each cluster, never shared, and missing where the cluster is.
    `adata.obs[f"{groupby}_short"]`
        For a result on an embedding, the short names become genes, such as `"MS4A1+ CD79A+"`.
        Those that you gave stay. Its tree, cuts, merges and cell types are named by genes too.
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
    partition = read_groupby(adata, groupby)
    _store.check_free(adata, groupby + GENES_SUFFIX, GENES, [""])
    source = _input.Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    columns = None
    if gene_symbols is None or features is None or mask_var is not None:
        columns = _input.choose_columns(adata, source, features, mask_var)
    symbols = source.symbol_column(adata) if gene_symbols is None else gene_symbols
    space = replace(_store.space_of(partition, source), symbols=symbols)
    if columns is None:
        columns = _input.pick_features(adata, source, features, space.headers)  # type: ignore[arg-type]
    names = [space.names[column] for column in columns]
    _store.check_target(adata, copy=flag("copy", copy))
    if len(names) <= MOST_COLUMNS_BY_DEFAULT and not space.target_sum:
        values = _input.read_cells(source.matrix(adata), columns).only(partition.codes >= 0).whole()
        infinite = np.flatnonzero(np.isinf(values).any(axis=0))
        _input.refuse_infinite([names[at] for at in infinite], str(source))
        advise_on_scale(values, names)
    elif features is None:
        warn_of_numbered_genes(space.names, str(source))

    params: dict[str, Any] = {"by_all": features is not None}
    if symbols is not None:
        params["gene_symbols"] = symbols
    if features is not None or mask_var is not None:
        params["features"] = text_array(names)
    results = list(_name(partition, space, names, params))
    named = set(results[0].uns[""]["cuts"]["feature"])
    if features is not None and len(named) < len(names):
        warn(
            f"The clusters of {groupby!r} do not clearly differ in "
            f"{listed(name for name in names if name not in named)}, so no label names that."
        )
    return _store.commit(adata, *results, copy=copy)


def _name(
    partition: Partition, space: Space, features: list[str], params: Mapping[str, Any]
) -> Iterator[Fields]:
    """The gene names of a partition, of its tree, and of those that were made from it."""
    adata, key, is_ours = partition.adata, partition.key, partition.stored is not None
    groups = Groups(
        key=key,
        codes=partition.codes,
        names=partition.names,
        colors=partition.colors,
        clusters=_clusters_within(partition),
        batches=batches_of(partition.space) if is_ours else None,
        short=short_names_by_hand(partition) if _takes_short_names(partition) else None,
    )
    yield from encode_genes(groups, space, features, params)
    if key in adata.obs:
        usual = dict(zip(partition.names, partition.colors, strict=True))
        colors = _store.category_colors(adata, key, usual)
        yield Fields(key, uns={"_colors": text_array(colors.values())})
    if (tree := open_tree(partition, partition)) is not None and tree.fits:
        yield Fields(
            key + TREE_SUFFIX, uns={"": {**tree.entry, **node_genes(tree, space, features)}}
        )
    for name, entry in entries(adata, *PARTITIONS).items():
        if parent_of(name, entry) == key and name in adata.obs and _inherits_genes(adata, name):
            child = _store.read_partition(adata, name)
            if child.sizes.any():
                yield from _name(child, space, features, {**params, "inherited": True})


def _clusters_within(partition: Partition) -> NDArray[np.integer] | None:
    """Each row's cluster, if the groups were made from clusters."""
    adata, parent = partition.adata, partition.parent_key
    if parent is not None and parent in adata.obs:
        return _store.read_partition(adata, parent).codes
    return partition.stored_codes if partition.is_edited else None


def _takes_short_names(partition: Partition) -> bool:
    """Genes replace an embedding's short names, unless the user has made that column their own."""
    adata, column = partition.adata, f"{partition.key}_short"
    if partition.stored is None or partition.space.measured:
        return False
    if column not in adata.obs:
        return True
    if "_short" not in record_of(adata, partition.key).obs:
        return False
    codes = np.where(partition.codes >= 0, categories(obs_column(adata, column)).codes, -1)
    return partition.is_edited or one_to_one(partition.codes, codes) is not None


def _inherits_genes(adata: AnnData, key: str) -> bool:
    """Unless the user has annotated it, or it is out of date."""
    name = key + GENES_SUFFIX
    if adata.uns[key].get("outdated", False):
        return False
    if name not in entries(adata, GENES):
        return name not in adata.obs and name not in adata.uns
    is_inherited = adata.uns[name]["params"].get("inherited", False)
    return bool(is_inherited) and not edited_columns(adata, name)
