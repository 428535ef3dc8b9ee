"""Tables about clusters and features."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._engine.labels.words import UNNAMED
from .._stored import StoredResult, read_result
from ._short_labels import shortest_labels


def boundaries(adata: AnnData, *, key: str = "scamp") -> pd.DataFrame:
    """The values that separate each feature's levels.

    A value's level is the number of its feature's boundaries that it exceeds.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result.

    Returns
    -------
    A row for each boundary, ascending within a feature, with the columns `feature`, `n_levels`
    and `boundary` (in the input's units). :func:`~scamp_sc.tl.scamp` takes it as `boundaries`.
    """
    return read_result(adata, key).boundaries


def levels(adata: AnnData, *, key: str = "scamp") -> pd.DataFrame:
    """The terms of each cluster's label.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result.

    Returns
    -------
    A row for each cluster that has cells in `adata` and each feature that its label names, with
    the columns `cluster` (as in `adata.obs[key]`), `feature`, `level` (from 0) and `n_levels`.
    With `method="paper"`, `n_levels` is that of the iterations that gave the label, and can
    differ from that in :func:`boundaries`.
    """
    result = read_result(adata, key)
    table = result.levels[result.levels["cluster"].isin(result.present)].reset_index(drop=True)
    names = pd.Series([result.names[number] for number in table["cluster"]], dtype=str)
    return table.assign(cluster=names)[["cluster", "feature", "level", "n_levels"]]


def clusters(adata: AnnData, *, key: str = "scamp") -> pd.DataFrame:
    """A summary of each cluster.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result.

    Returns
    -------
    A row for each cluster that has cells in `adata`, indexed as in `adata.obs[key]`:

    `size`
        Its cells in `adata`.
    `confidence`
        Their mean confidence.
    `label`
        Its whole label.
    `short_label`
        The fewest terms of the label that tell it from every other cluster that was found.
        Subsetting does not change it.
    """
    result = read_result(adata, key)
    present = result.present
    total = np.bincount(result.cluster + 1, result.confidence, result.n_clusters + 1)[1:]
    short = _short_labels(result)
    return pd.DataFrame(
        {
            "size": result.sizes[present],
            "confidence": total[present] / result.sizes[present],
            "label": [result.labels[number] for number in present],
            "short_label": [short[number] for number in present],
        },
        index=pd.Index([result.names[number] for number in present], name="cluster"),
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
    # Commas in feature names can make different terms read the same; whole labels never do.
    return texts if len(set(texts)) == len(texts) else result.labels[: result.n_clusters]
