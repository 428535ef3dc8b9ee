"""Tables about a study's batches and samples."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._align import confinement, cross_table
from .._messages import counted
from .._names import unique_names
from .._store import Partition, read_genes, read_partition
from .._store.columns import in_memory, recoded
from .._store.groups import read_groups
from .._store.record import own_columns
from ._parent import read_parent

UNLABELLED_NAME = "unlabelled"
_MOST_ENTRIES = 100_000_000


def aligned(adata: AnnData, *, key: str = "scamp") -> pd.DataFrame:
    """The values as they were clustered, for a UMAP or a heat map.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result.

    Returns
    -------
    A row for each cell of `adata` and a column for each clustered feature, in the units of
    :func:`boundaries`. Without a `batch_key`, or on an embedding, these are the input's values.
    A batch that was left out whole has no alignment, and its rows are missing.

    Examples
    --------
    >>> adata.obsm["aligned"] = ss.get.aligned(adata)
    >>> sc.pp.neighbors(adata, use_rep="aligned")
    """
    space = read_partition(adata, key).space
    features = space.features_left
    values = space.values(features)
    return pd.DataFrame(values, index=adata.obs_names.copy(), columns=features, copy=True)


def counts(adata: AnnData, sample_key: str, key: str = "scamp") -> AnnData:
    """The number of cells that each sample has in each cluster.

    The table goes into pydeseq2 as it is. Ingested cells and cell types have a column of zeros for
    a cluster that none of them is in, so that tables line up.

    Parameters
    ----------
    adata
        Annotated data matrix.
    sample_key
        The column of `adata.obs` that holds each cell's sample.
    key
        The column that holds the clusters: a result of :func:`~scamp_sc.tl.scamp`, a cut, a merge,
        cell types, or any other clustering.

    Returns
    -------
    An AnnData of samples × clusters:

    `X`
        The counts, as integers. If some cells have no cluster, a last column `"unlabelled"`
        counts them, so that a row's sum is always the sample's number of cells.
    `obs`
        Every column of `adata.obs` that is constant within each sample, such as the condition.
    `var`
        Each cluster's `label`, and its `short` name and `markers` if it has them.

    Examples
    --------
    >>> table = ss.get.counts(adata, "sample")
    >>> table.obs["condition"]
    """
    return count_table(read_partition(adata, key), sample_key)


def frequencies(
    adata: AnnData, sample_key: str, key: str = "scamp", *, parent: Any = None
) -> pd.DataFrame:
    """Each cluster's share of each sample, or of the sample's `parent` population, in percent.

    Parameters
    ----------
    adata
        Annotated data matrix.
    sample_key
        The column of `adata.obs` that holds each cell's sample.
    key
        The column that holds the clusters: a result of :func:`~scamp_sc.tl.scamp`, a cut, a merge,
        cell types, or any other clustering.
    parent
        The cells that count as 100%: one or more clusters, a phenotype for :func:`cells`, such as
        `{"CD3": "+"}`, or a boolean mask. By default all cells.

    Returns
    -------
    A row for each sample, which sums to 100, and the columns of :func:`counts`. With a `parent`,
    only its cells are counted and only its clusters have a column. The row of a sample that has no
    cell in the parent is missing.

    Examples
    --------
    >>> ss.get.frequencies(adata, "sample", "scamp_types", parent=["CD4 T", "CD8 T"])
    """
    table = percentages(count_table(read_partition(adata, key), sample_key, parent))
    return table.rename_axis(index=sample_key, columns=key)


def count_table(partition: Partition, sample_key: str, parent: Any = None) -> AnnData:
    """The table of `counts`, for the cells of `parent`."""
    adata, key = partition.adata, partition.key
    samples, sample = read_groups(adata, "sample_key", sample_key)
    if partition.stored is None:
        read_groups(adata, "key", key)  # for its warning of spellings
    if count := int(np.count_nonzero(sample < 0)):
        raise ValueError(
            f"adata.obs[{sample_key!r}] is missing for {counted(count, 'cell')}. Give them a "
            f"sample, or leave them out: `adata[adata.obs[{sample_key!r}].notna()]`."
        )
    rows, shown = read_parent(partition, parent)
    if len(samples) * len(shown) > _MOST_ENTRIES:
        raise ValueError(
            f"adata.obs[{sample_key!r}] and adata.obs[{key!r}] hold {len(samples):,} and "
            f"{len(shown):,} different values, which do not look like samples and clusters."
        )
    position = pd.Index(shown).get_indexer(pd.RangeIndex(len(partition.names)))
    cluster, var = recoded(partition.codes[rows], position), _cluster_names(partition).iloc[shown]
    if (cluster < 0).any():
        cluster[cluster < 0], var = len(shown), var.copy()
        var.loc[unique_names([*partition.names, UNLABELLED_NAME])[-1]] = UNLABELLED_NAME
    cells = in_memory(adata.obs).drop(columns=list(own_columns(adata) - {sample_key}))
    obs = _constant_columns(cells, sample, len(samples))
    obs.index = pd.Index(samples, dtype=str)
    return AnnData(cross_table(sample[rows], cluster, (len(samples), len(var))), obs=obs, var=var)


def percentages(table: AnnData) -> pd.DataFrame:
    """A `count_table` in percent of each row. A row without cells is missing."""
    n_cells = table.to_df()
    return 100 * n_cells.div(n_cells.sum(axis=1), axis=0)


def boundaries_by_batch(result: Partition) -> pd.DataFrame:
    """`result.boundaries` for each batch that has cells, in its own units."""
    batches = result.require_result().space.require_batches()
    shared, present = result.boundaries, batches.present
    columns = pd.Index(result.space.features).get_indexer(pd.Index(shared["feature"]))
    own = batches.in_own_units(shared["boundary"], columns)[present]
    table = shared.iloc[np.tile(np.arange(len(shared)), len(present))].reset_index(drop=True)
    names = np.array(batches.names, dtype=object)[present]
    table.insert(0, "batch", pd.Series(names.repeat(len(shared)), dtype=str))
    return table.assign(boundary=own.ravel())


def batch_columns(result: Partition) -> dict[str, Any]:
    """The columns of `get.clusters` that say how far each cluster is confined to one batch."""
    batches = result.space.batches
    if batches is None or batches.key not in result.adata.obs:
        return {}
    shape = len(result.names), len(batches.names)
    found = confinement(cross_table(result.codes, batches.of_row, shape)[result.present])
    return {
        "top_batch": [batches.names[number] for number in found.batch],
        "top_batch_share": found.share,
        "confinement": found.degree,
    }


def _cluster_names(partition: Partition) -> pd.DataFrame:
    names, genes = partition.names, read_genes(partition)
    table: dict[str, list[str]] = {"label": names}
    if genes is not None:
        markers = [genes.labels.get(at, name) for at, name in enumerate(names)]
        table |= {"label": markers, "markers": markers}
    return pd.DataFrame(table | partition.wording, index=pd.Index(names, dtype=str), dtype=str)


def _constant_columns(
    table: pd.DataFrame, group: NDArray[np.integer], n_groups: int
) -> pd.DataFrame:
    """A row for each group, of the columns that are constant within every group."""
    one_row = np.zeros(n_groups, dtype=np.intp)
    one_row[group] = np.arange(len(group))
    partner = one_row[group]
    # A few rows dismiss most columns.
    few = slice(None, None, len(group) // 1_000 + 1)
    constant = [
        position
        for position, (_, column) in enumerate(table.items())
        if all(
            column.array[rows].equals(column.array[partner[rows]]) for rows in (few, slice(None))
        )
    ]
    found = table.iloc[one_row, constant].copy()
    for name in found.select_dtypes("category"):
        found[name] = found[name].cat.remove_unused_categories()
    return found
