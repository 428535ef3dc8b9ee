"""Tables about clusters and features."""

from __future__ import annotations

from collections import Counter
from typing import Any

import pandas as pd
from anndata import AnnData

from .._checks import flag
from .._naming import lie_in_valleys
from .._naming.words import UNNAMED
from .._store import GeneNames, Partition, choose_naming, read_genes, read_partition
from .._store.layout import TYPES
from .._store.pieces import without_empty
from .._store.stamps import stamps_of
from .._store.tables import by_column
from .._store.types import type_columns
from ._short_labels import shortest_labels
from ._study import batch_columns, boundaries_by_batch


def boundaries(
    adata: AnnData, *, key: str = "scamp", by_batch: bool = False, markers: bool = False
) -> pd.DataFrame:
    """The values that separate each feature's levels.

    A value's level is the number of its feature's boundaries that it exceeds.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    by_batch
        Give each boundary once for each batch, in that batch's own units, with a column `batch`.
        Otherwise a result with a `batch_key` has them in the units of :func:`aligned`.
    markers
        Give the boundaries of :func:`~scamp_sc.tl.annotate`, which lie between the clusters'
        means, in place of those of the clustered features.

    Returns
    -------
    A row for each boundary, ascending within a feature, with the columns `feature`, `n_levels`
    and `boundary` (in the input's units). :func:`~scamp_sc.tl.scamp` takes it as `boundaries`.
    For clustered features, `valley` says whether the boundary lies in a valley of all the cells.
    """
    partition = read_partition(adata, key)
    if flag("by_batch", by_batch):
        if markers:
            raise ValueError("Only clustered features have boundaries by batch. Drop `markers`.")
        return boundaries_by_batch(partition)
    naming = choose_naming(partition, flag("markers", markers) or None, features=[])
    table = naming.boundaries
    if isinstance(naming, GeneNames):
        return table
    cuts = by_column(table, "boundary", partition.space.features)
    examples, _ = without_empty(partition.examples)
    return table.assign(valley=lie_in_valleys(examples, cuts))


def levels(adata: AnnData, *, key: str = "scamp", markers: bool | None = None) -> pd.DataFrame:
    """Each cluster's levels.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    markers
        True for the genes of :func:`~scamp_sc.tl.annotate`, and False for the clustered features.
        By default both, if the genes come from another matrix than the one that was clustered.

    Returns
    -------
    A row for each cluster that has cells in `adata` and each feature that its label names, with
    the columns `cluster` (as in `adata.obs[key]`), `feature`, `level` (from 0), and `n_levels`.
    With `method="paper"`, `n_levels` is that of the iterations that gave the label, and can
    differ from that in :func:`boundaries`.

    With genes there are two more columns. `kind` is `"markers"` for a gene and `"clustered"` for
    a clustered feature. Genes have a row for every cluster, and `term` is their place in its label
    from 1. It is 0 for the other genes, and for clustered features.
    """
    partition = read_partition(adata, key)
    naming = choose_naming(partition, markers)
    tables, columns = [], ["cluster", "feature", "level", "n_levels"]
    if naming is partition or (markers is None and partition.stored is not None):
        own = partition.levels[partition.levels["cluster"].isin(partition.present)]
        tables.append(own.assign(kind="clustered", term=0))
    if isinstance(naming, GeneNames):
        tables.append(naming.levels.assign(kind="markers"))
        columns += ["term", "kind"]
    table = pd.concat([each[columns] for each in tables], ignore_index=True)
    return table.assign(
        cluster=pd.Series([partition.names[at] for at in table["cluster"]], dtype=str)
    )


def clusters(adata: AnnData, key: str = "scamp") -> pd.DataFrame:
    """A summary of each cluster.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.

    Returns
    -------
    A row for each cluster that has cells in `adata`, indexed as in `adata.obs[key]`. Another
    tool's clusters have only `size`, and once annotated `markers` and `short`. Subsetting changes
    no name. If you move cells, the clusters that gain them are named afresh.

    `size`
        Its cells in `adata`.
    `confidence`
        Their mean confidence.
    `markers`
        Its genes, after :func:`~scamp_sc.tl.annotate`.
    `short`
        Its short name, lineage first, as in `adata.obs[f"{key}_short"]`.
    `label`
        Its whole label.
    `short_label`
        The fewest terms of the label that tell it from every other cluster that was found.
    `runner_up`, `markers_held`
        Only for :func:`~scamp_sc.tl.cell_types`, whose absent types have a row of size 0: the
        type that comes second in most of its cells (for `"unknown"`, the nearest), and the share
        of its cells in which each marker held, as in `"CD3+ 99%, CD8- 96%"`. Both are of the
        cells that were typed, and go once you move cells.
    `top_batch`, `top_batch_share`, `confinement`
        Only with a `batch_key`: the batch in which the cluster is commonest, the share of its
        cells that come from there, and how far it is confined to it, from 0 (as common in every
        batch) to 1 (in no other).
    """
    partition = read_partition(adata, key)
    genes = read_genes(partition)
    columns: dict[str, Any] = {"size": partition.sizes}
    # An inner join with another tool's clusters drops the ingested cells' confidence.
    is_expected = partition.stored is not None and not partition.is_ingested
    is_ours = partition.stored is not None or stamps_of(adata, key)
    if is_expected or (is_ours and f"{key}_confidence" in adata.obs):
        means = pd.Series(partition.confidence).groupby(partition.codes).mean()
        columns["confidence"] = means.reindex(range(len(partition.names))).to_numpy()
    if genes is not None:
        for column, texts in (("markers", genes.labels), ("short", genes.short)):
            columns[column] = [texts.get(at) for at in range(len(partition.names))]
    columns |= partition.wording
    if partition.stored is not None:
        columns["short_label"] = _short_labels(partition)
    columns |= type_columns(partition)
    table = pd.DataFrame(columns, index=pd.Index(partition.names, name="cluster"))
    found = table.iloc[partition.present]
    if partition.stored is not None:
        found = found.assign(**batch_columns(partition))
    if partition.kind != TYPES:
        return found
    found = found.reindex(table.index[partition.counted])
    return found.assign(size=partition.sizes[partition.counted])


def _short_labels(result: Partition) -> list[str]:
    # What a cluster has says more than what it lacks, so high levels are offered first.
    table = result.levels.sort_values("height", ascending=False, kind="stable")
    terms: list[list[tuple[str, str]]] = [[] for _ in range(len(result.names))]
    for number, feature, word in zip(
        table["cluster"], table["feature"], table["word"], strict=True
    ):
        terms[number].append((feature, word))
    position = {feature: index for index, feature in enumerate(result.space.features)}
    texts = [
        ", ".join(map(" ".join, sorted(chosen, key=lambda term: position[term[0]]))) or UNNAMED
        for chosen in shortest_labels(terms)
    ]
    # Clusters that differ only by degree have the same terms. Whole labels are never the same.
    times = Counter(texts)
    texts = [text if times[text] == 1 else result.labels[at] for at, text in enumerate(texts)]
    return texts if len(set(texts)) == len(texts) else result.labels
