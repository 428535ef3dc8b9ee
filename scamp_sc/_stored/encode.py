"""Turning the engine's arrays into plain fields that h5ad and zarr both save."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._engine.labels.words import label_text
from .._engine.result import UNCERTAIN, Clustering, Labels
from .._matrix import Projection, Source, Table
from .._names import unique_names
from .._transfer.examples import pick_examples
from .layout import DIP_SUFFIX, FORMAT_VERSION, OWN_PCA, PCA_SUFFIX
from .palette import palette
from .read import UNLABELLED, StoredResult
from .tables import boundaries_table, categorical, feature_table, limits_table, text_array

_UNCERTAIN_TEXT = "uncertain"
_UNCERTAIN_COLOR = "#808080"


@dataclass(frozen=True)
class Fields:
    """What a result adds to an AnnData, by the suffix that follows its key."""

    obs: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)


def encode_clustering(clustering: Clustering, table: Table, params: Mapping[str, Any]) -> Fields:
    """The fields for a clustering of `table`."""
    values, features, rows = table.values, table.features, table.rows
    n_clusters = clustering.n_clusters
    labels, runoff_labels = _label_texts(features, clustering.labels, clustering.runoff_labels)
    names = [str(number) for number in range(n_clusters)]
    colors = palette(n_clusters + len(runoff_labels))
    fields = _cluster_fields(
        spread(clustering.cluster, rows, UNLABELLED),
        names,
        labels[:n_clusters],
        palette(n_clusters),
    )

    runoff = _runoff_column(clustering.runoff, runoff_labels, labels[:n_clusters], rows)
    color_of = dict(zip(labels, fields.uns["_colors"], strict=False))
    color_of[_UNCERTAIN_TEXT] = _UNCERTAIN_COLOR
    spare = iter(colors[n_clusters:])
    fields.obs["_runoff"] = runoff
    fields.uns["_runoff_colors"] = text_array(
        color_of.get(text) or next(spare) for text in runoff.categories
    )

    votes = clustering.votes
    winning = np.asarray(votes[np.arange(votes.shape[0]), clustering.cluster]).ravel()
    fields.obs["_votes"] = spread(winning.astype(np.int32), rows, 0)
    fields.obs["_confidence"] = spread(winning / clustering.n_iter, rows, np.nan)
    fields.obsm["_votes"] = _spread_votes(votes, rows)

    examples = pick_examples(values, clustering.cluster)
    fields.uns[""] = {
        "format_version": FORMAT_VERSION,
        "params": dict(params),
        "n_iter": int(clustering.n_iter),
        "settled": bool(clustering.settled),
        "n_clusters": n_clusters,
        "ingested": False,
        "features": feature_table(
            features,
            minimum=values.min(axis=0).astype(np.float64),
            maximum=values.max(axis=0).astype(np.float64),
        ),
        "labels": text_array(labels),
        "levels": _levels_table(clustering.labels, n_clusters, features),
        "boundaries": boundaries_table(clustering.boundaries, features),
        "limits": limits_table(clustering.limits, features),
        "examples": examples._asdict(),
    }
    _add_origin(fields, table)
    return fields


def encode_ingested(
    reference: StoredResult,
    table: Table,
    *,
    cluster: NDArray[np.integer],
    confidence: NDArray[np.float64],
    outlier: NDArray[np.bool_],
) -> Fields:
    """The fields for the rows of `table`, which were given the clusters of `reference`."""
    # An empty category would make `rank_genes_groups` raise.
    present, codes = np.unique(cluster, return_inverse=True)
    names, labels, colors = (
        [texts[number] for number in present]
        for texts in (reference.names, reference.labels, reference.colors)
    )
    fields = _cluster_fields(spread(codes, table.rows, UNLABELLED), names, labels, colors)
    fields.obs["_confidence"] = spread(confidence, table.rows, np.nan)
    fields.obs["_outlier"] = spread(outlier, table.rows, False)
    fields.uns[""] = copy.deepcopy(dict(reference.entry)) | {"ingested": True}
    _add_origin(fields, table)
    return fields


def encode_dip(
    pvalues: NDArray[np.float64], features: Sequence[str], params: Mapping[str, Any]
) -> Fields:
    entry = {
        "format_version": FORMAT_VERSION,
        "params": dict(params),
        "features": text_array(features),
        "pvalues": pvalues,
    }
    return Fields(uns={DIP_SUFFIX: entry})


def inherit_own_pca(new: dict[str, Any], old: Mapping[str, Any]) -> None:
    """Hand the old entry's PCA to the new one, which clustered some of its components again."""
    components = pd.Index(old["features"]["feature"]).get_indexer(new["features"]["feature"])
    if (components >= 0).all():
        projection = dict(old["projection"])
        projection["loadings"] = projection["loadings"][:, components]
        projection["offsets"] = projection["offsets"][components]
        new.update(source=dict(old["source"]), projection=projection)


def _add_origin(fields: Fields, table: Table) -> None:
    """Record where the values are, keeping them if the AnnData does not hold them."""
    entry = fields.uns[""]
    if table.source is None:
        fields.obsm[PCA_SUFFIX] = spread(table.values, table.rows, np.nan)
        entry["source"] = {"kind": OWN_PCA, "key": ""}
    else:
        entry["source"] = _source_entry(table.source)
    if table.projection is not None:
        entry["projection"] = _projection_entry(table.projection)


def _source_entry(source: Source) -> dict[str, str]:
    return {"kind": source.kind, "key": source.key}


def _projection_entry(projection: Projection) -> dict[str, Any]:
    return {
        "source": _source_entry(projection.source),
        "features": text_array(projection.features),
        "target_sum": projection.target_sum,
        "means": projection.means,
        "loadings": projection.loadings,
        "offsets": projection.offsets,
    }


def spread(values: NDArray[Any], rows: NDArray[np.bool_], fill: float) -> NDArray[Any]:
    """`values` at the marked rows, and `fill` at the others."""
    if len(values) == len(rows):
        return values
    full = np.full((len(rows), *values.shape[1:]), fill, dtype=values.dtype)
    full[rows] = values
    return full


def _cluster_fields(
    cluster: NDArray[np.integer], names: Sequence[str], labels: Sequence[str], colors: Sequence[str]
) -> Fields:
    return Fields(
        obs={"": categorical(cluster, names), "_label": categorical(cluster, labels)},
        uns={"_colors": text_array(colors), "_label_colors": text_array(colors)},
    )


def _label_texts(
    features: Sequence[str], labels: Labels, runoff_labels: Labels
) -> tuple[list[str], list[str]]:
    """Texts that are equal only where the words are, whatever the features are called."""
    texts: dict[tuple[str, ...], str] = {}
    wordings = []
    for table in (labels, runoff_labels):
        for level, n_levels in zip(table.level.tolist(), table.n_levels.tolist(), strict=True):
            terms = [term for term in zip(features, level, n_levels, strict=True) if term[2]]
            wording = tuple(label_text([term]) for term in terms)
            texts.setdefault(wording, ", ".join(wording) or label_text([]))
            wordings.append(wording)
    # A feature called "A lowest, B" can make two different labels read the same.
    texts = dict(zip(texts, unique_names(texts.values()), strict=True))
    all_texts = [texts[wording] for wording in wordings]
    return all_texts[: len(labels.level)], all_texts[len(labels.level) :]


def _runoff_column(
    runoff: NDArray[np.int32],
    texts: Sequence[str],
    cluster_labels: Sequence[str],
    rows: NDArray[np.bool_],
) -> pd.Categorical:
    """Categories in use: the clusters' labels in their order, then blends, then "uncertain"."""
    texts = [*texts, _UNCERTAIN_TEXT]
    runoff = np.where(runoff == UNCERTAIN, len(texts) - 1, runoff)
    used = dict.fromkeys(texts[code] for code in np.flatnonzero(np.bincount(runoff)))
    categories = [text for text in dict.fromkeys([*cluster_labels, *used]) if text in used]
    codes = pd.Index(categories).get_indexer(pd.Index(texts))[runoff]
    return categorical(spread(codes, rows, UNLABELLED), categories)


def _spread_votes(votes: csr_matrix, rows: NDArray[np.bool_]) -> csr_matrix:
    row_ends = np.cumsum(spread(np.diff(votes.indptr), rows, 0))
    return csr_matrix(
        (votes.data, votes.indices, np.append(0, row_ends)), shape=(len(rows), votes.shape[1])
    )


def _levels_table(labels: Labels, n_clusters: int, features: Sequence[str]) -> pd.DataFrame:
    cluster, column = np.nonzero(labels.n_levels[:n_clusters])
    table = feature_table(
        [features[index] for index in column.tolist()],
        level=labels.level[cluster, column].astype(np.int64),
        n_levels=labels.n_levels[cluster, column].astype(np.int64),
    )
    table.insert(0, "cluster", cluster.astype(np.int64))
    return table
