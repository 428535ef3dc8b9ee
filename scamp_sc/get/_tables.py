"""Tables about clusters and features."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import flag
from .._naming.words import UNNAMED
from .._store import StoredMarkers, StoredResult, read_markers, read_naming, read_result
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
    if flag("by_batch", by_batch):
        if markers:
            raise ValueError("Only clustered features have boundaries by batch. Drop `markers`.")
        return boundaries_by_batch(read_result(adata, key))
    naming = read_naming(adata, key, flag("markers", markers) or None, features=[])
    if isinstance(naming, StoredMarkers):
        return naming.boundaries
    return naming.boundaries.assign(valley=naming.valley)


def levels(adata: AnnData, *, key: str = "scamp", markers: bool | None = None) -> pd.DataFrame:
    """Each cluster's levels.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    markers
        Whether to give the genes of :func:`~scamp_sc.tl.annotate` in place of the clustered
        features. By default, if they come from another matrix than the one that was clustered.

    Returns
    -------
    A row for each cluster that has cells in `adata` and each feature that its label names, with
    the columns `cluster` (as in `adata.obs[key]`), `feature`, `level` (from 0) and `n_levels`.
    With `method="paper"`, `n_levels` is that of the iterations that gave the label, and can
    differ from that in :func:`boundaries`.

    Genes have a row for every cluster, and `term`: their place in its label from 1, or 0.
    """
    columns = ["cluster", "feature", "level", "n_levels"]
    result = read_naming(adata, key, markers)
    if isinstance(result, StoredMarkers):
        return result.levels[[*columns, "term"]]
    table = result.levels[result.levels["cluster"].isin(result.present)].reset_index(drop=True)
    names = pd.Series([result.names[number] for number in table["cluster"]], dtype=str)
    return table.assign(cluster=names)[columns]


def clusters(adata: AnnData, *, key: str = "scamp") -> pd.DataFrame:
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
    tool's clusters have only `size` and `markers`. Subsetting changes no name.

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
    `top_batch`, `top_batch_share`, `confinement`
        Only with a `batch_key`: the batch in which the cluster is commonest, the share of its
        cells that come from there, and how far it is confined to it, from 0 (as common in every
        batch) to 1 (in no other).
    """
    result = read_naming(adata, key, None, features=[])
    if isinstance(result, StoredMarkers):
        sizes = result.groups.value_counts()
        index = pd.Index([str(name) for name in sizes.index], name="cluster")
        return pd.DataFrame({"size": sizes.to_numpy(), "markers": index.map(result.labels)}, index)
    present = result.present
    index = pd.Index([result.names[number] for number in present], name="cluster")
    total = np.bincount(result.cluster + 1, result.confidence, result.n_clusters + 1)[1:]
    named = read_markers(adata, key) if result.column_is_intact else None
    texts = {"short": result.short, "label": result.labels, "short_label": _short_labels(result)}
    return pd.DataFrame(
        {
            "size": result.sizes[present],
            "confidence": total[present] / result.sizes[present],
            **({} if named is None else {"markers": index.map(named.labels)}),
            **{name: [each[number] for number in present] for name, each in texts.items()},
            **batch_columns(result),
        },
        index=index,
    )


def _short_labels(result: StoredResult) -> list[str]:
    # What a cluster has says more than what it lacks, so high levels are offered first.
    table = result.levels.sort_values("height", ascending=False, kind="stable")
    terms: list[list[tuple[str, str]]] = [[] for _ in range(result.n_clusters)]
    for number, feature, word in zip(
        table["cluster"], table["feature"], table["word"], strict=True
    ):
        terms[number].append((feature, word))
    position = {feature: index for index, feature in enumerate(result.features)}
    texts = [
        ", ".join(map(" ".join, sorted(chosen, key=lambda term: position[term[0]]))) or UNNAMED
        for chosen in shortest_labels(terms)
    ]
    # Clusters that differ only by degree have the same terms. Whole labels are never the same.
    times = Counter(texts)
    texts = [text if times[text] == 1 else result.labels[at] for at, text in enumerate(texts)]
    return texts if len(set(texts)) == len(texts) else result.labels[: result.n_clusters]
