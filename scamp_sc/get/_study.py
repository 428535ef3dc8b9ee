"""Tables about a study's batches and samples."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._align import confinement, cross_table
from .._input import check_anndata
from .._messages import counted
from .._names import unique_names
from .._store import Partition, read_genes, read_partition
from .._store.columns import in_memory, recoded
from .._store.groups import read_groups
from .._store.record import own_columns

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
        The column that holds the clusters: a result of :func:`~scamp_sc.tl.scamp`, a cut of its
        tree, or any other clustering.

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
    >>> shares = table.to_df().div(table.X.sum(axis=1), axis=0)
    """
    check_anndata(adata)
    samples, sample = read_groups(adata, "sample_key", sample_key)
    partition = read_partition(adata, key)
    if partition.stored is None:
        read_groups(adata, "key", key)  # for its warning of spellings
    shown = partition.counted
    names = [partition.names[at] for at in shown]
    cluster = recoded(
        partition.codes, pd.Index(shown).get_indexer(pd.RangeIndex(len(partition.names)))
    )
    if count := int(np.count_nonzero(sample < 0)):
        raise ValueError(
            f"adata.obs[{sample_key!r}] is missing for {counted(count, 'cell')}. Give them a "
            f"sample, or leave them out: `adata[adata.obs[{sample_key!r}].notna()]`."
        )
    if len(samples) * len(names) > _MOST_ENTRIES:
        raise ValueError(
            f"adata.obs[{sample_key!r}] and adata.obs[{key!r}] hold {len(samples):,} and "
            f"{len(names):,} different values, which do not look like samples and clusters."
        )
    cells = in_memory(adata.obs).drop(columns=list(own_columns(adata) - {sample_key}))
    var = _cluster_names(partition).iloc[shown].copy()
    if (cluster < 0).any():
        cluster = np.where(cluster < 0, len(names), cluster)
        var.loc[unique_names([*names, UNLABELLED_NAME])[-1]] = UNLABELLED_NAME
    obs = _constant_columns(cells, sample, len(samples))
    obs.index = pd.Index(samples, dtype=str)
    return AnnData(cross_table(sample, cluster, (len(samples), len(var))), obs=obs, var=var)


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


def _constant_columns(table: pd.DataFrame, group: NDArray[np.intp], n_groups: int) -> pd.DataFrame:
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
