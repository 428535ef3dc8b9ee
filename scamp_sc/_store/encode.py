"""Turning the engine's arrays into plain fields that h5ad and zarr both save."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.examples import Examples, pick_examples
from .._core.result import UNCERTAIN, Clustering, Labels
from .._input import Projection, Source, Table
from .._names import unique_names
from .._naming.naming import Names
from .._naming.wording import Wording, label_terms, word_clusters
from .._naming.words import UNNAMED
from .joined import run_stamp
from .layout import DIP_SUFFIX, FORMAT_VERSION, MARKERS_SUFFIX, OWN_PCA, PCA_SUFFIX, RUN_SUFFIX
from .markers import read_markers
from .palette import palette
from .read import UNLABELLED, StoredResult
from .tables import (
    boundaries_table,
    categorical,
    feature_table,
    limits_table,
    ranges_table,
    text_array,
)
from .write import Fields

_UNCERTAIN_TEXT = "uncertain"
_UNCERTAIN_COLOR = "#808080"


def encode_clustering(clustering: Clustering, table: Table, params: Mapping[str, Any]) -> Fields:
    """The fields for a clustering of `table`."""
    values, features, rows = table.values, table.features, table.rows
    n_clusters = clustering.n_clusters
    fields = encode_groups(
        spread(clustering.cluster, rows, UNLABELLED),
        Names(clustering.labels, clustering.boundaries),
        features,
        palette(n_clusters),
        sample=(values, clustering.cluster),
    )
    entry = fields.uns[""]
    labels, runoff_codes, runoff_labels = _ballot_texts(clustering, features, entry["labels"])
    colors = palette(n_clusters + len(runoff_labels))

    runoff = _runoff_column(runoff_codes, runoff_labels, labels[:n_clusters], rows)
    color_of = dict(zip(labels, fields.uns["_colors"], strict=False))
    color_of[_UNCERTAIN_TEXT] = _UNCERTAIN_COLOR
    spare = iter(colors[n_clusters:])
    fields.obs["_runoff"] = runoff
    fields.uns["_runoff_colors"] = text_array(
        color_of.get(text) or next(spare) for text in runoff.categories
    )

    votes = clustering.votes
    is_winner = votes.indices == np.repeat(clustering.cluster, np.diff(votes.indptr))
    winning = np.add.reduceat(votes.data * is_winner, votes.indptr[:-1])
    fields.obs["_votes"] = spread(winning.astype(np.int32), rows, 0)
    fields.obs["_confidence"] = spread(winning / clustering.n_iter, rows, np.nan)
    fields.obsm["_votes"] = _spread_votes(votes, rows)

    examples = pick_examples(table.cells, clustering.cluster)
    entry |= {
        "format_version": FORMAT_VERSION,
        "params": dict(params),
        "n_iter": int(clustering.n_iter),
        "settled": bool(clustering.settled),
        "run": run_stamp(*examples, entry["boundaries"]["boundary"].to_numpy()),
        "ingested": False,
        "features": ranges_table(values, features),
        "labels": text_array(labels),
        "limits": limits_table(clustering.limits, features),
        "examples": examples._asdict(),
    }
    _add_origin(fields, table)
    return fields


def encode_groups(
    cluster: NDArray[np.integer],
    names: Names,
    features: Sequence[str],
    colors: Sequence[str],
    *,
    sample: tuple[NDArray[np.floating], NDArray[np.int32]],
    wording: Wording | None = None,
) -> Fields:
    """The fields that name any groups, which need no votes. -1 in `cluster` leaves a row out.

    `sample` is the values and the groups of some rows of every group, or of all.
    """
    sizes = np.bincount(cluster + 1)[1:]
    wording = wording or word_clusters(Examples(*sample, sizes), *names, features)
    numbers = [str(number) for number in range(len(sizes))]
    texts = {"": numbers, "_label": wording.labels, "_short": wording.short}
    fields = _cluster_fields(cluster, texts, colors)
    fields.uns[""] = {
        "n_clusters": len(sizes),
        "labels": text_array(wording.labels),
        "short": text_array(wording.short),
        "levels": _levels_table(names.labels, len(sizes), features),
        "boundaries": boundaries_table(names.boundaries, features),
    }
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
    texts = {"": reference.names, "_label": reference.labels, "_short": reference.short}
    markers = read_markers(reference.adata, reference.key) if reference.column_is_intact else None
    if markers is not None:
        # The reference may have lost a cluster before it was annotated.
        texts[MARKERS_SUFFIX] = [
            markers.labels.get(name, f"no marker (cluster {name})") for name in reference.names
        ]
    colors = reference.colors
    fields = _cluster_fields(
        spread(codes, table.rows, UNLABELLED),
        {suffix: [each[number] for number in present] for suffix, each in texts.items()},
        [colors[number] for number in present],
    )
    if markers is not None:
        fields.uns[MARKERS_SUFFIX] = copy.deepcopy(dict(markers.entry))
    fields.obs["_confidence"] = spread(confidence, table.rows, np.nan)
    fields.obs["_outlier"] = spread(outlier, table.rows, False)
    fields.uns[""] = copy.deepcopy(dict(reference.entry)) | {"ingested": True}
    fields.uns[""].pop("derived_from", None)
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


def _add_origin(fields: Fields, table: Table) -> None:
    """Record the run, and where the values are, keeping them if the AnnData does not hold them."""
    entry = fields.uns[""]
    if "run" in entry:
        fields.obs[RUN_SUFFIX] = categorical(table.rows.astype(np.int8) - 1, [str(entry["run"])])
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
    cluster: NDArray[np.integer], texts: Mapping[str, Sequence[str]], colors: Sequence[str]
) -> Fields:
    """For each suffix a column with its texts, all in the same colours."""
    return Fields(
        obs={suffix: categorical(cluster, each) for suffix, each in texts.items()},
        uns={f"{suffix}_colors": text_array(colors) for suffix in texts},
    )


def _ballot_texts(
    clustering: Clustering, features: Sequence[str], cluster_labels: Sequence[str]
) -> tuple[list[str], NDArray[np.int32], list[str]]:
    """The texts of all labels with votes, each row's run-off code, and those codes' texts."""
    voted = label_terms(features, clustering.labels)
    blended = label_terms(features, clustering.runoff_labels)
    n_clusters = len(cluster_labels)
    # A feature called "A lowest, B" can make two different labels read the same.
    others = list(dict.fromkeys(voted[n_clusters:] + blended))
    plain = {terms: ", ".join(terms) or UNNAMED for terms in others}
    text_of = {
        terms: text
        for terms, text in zip(voted, cluster_labels, strict=False)
        if plain.get(terms) == text
    }
    fresh = [terms for terms in others if terms not in text_of]
    texts = unique_names([*cluster_labels, *(plain[terms] for terms in fresh)])
    text_of |= dict(zip(fresh, texts[n_clusters:], strict=True))

    # A row whose run-off gave its own cluster's levels also gets that cluster's degrees.
    number = {terms: at for at, terms in enumerate(dict.fromkeys(blended))}
    own = np.array([number.get(terms, -2) for terms in voted[:n_clusters]])
    is_own = np.array([*map(number.get, blended), -1])[clustering.runoff] == own[clustering.cluster]
    codes = np.where(is_own, len(blended) + clustering.cluster, clustering.runoff)
    labels = [*cluster_labels, *(text_of[terms] for terms in voted[n_clusters:])]
    return labels, codes, [*(text_of[terms] for terms in blended), *cluster_labels]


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
    if votes.shape[0] == len(rows):
        return votes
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
