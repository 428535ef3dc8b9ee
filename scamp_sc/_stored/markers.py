"""The stored result of `tl.annotate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._engine.labels.words import UNNAMED, label_text
from .._markers import Markers
from .._names import unique_names
from .columns import category_colors, one_to_one
from .encode import Fields
from .layout import FORMAT_VERSION, MARKERS_SUFFIX, is_markers, readable
from .tables import boundaries_table, categorical, feature_table, text_array, with_words
from .write import commit


@dataclass(frozen=True)
class StoredMarkers:
    """Marker labels, by the text of each category that has rows now."""

    labels: dict[str, str]
    levels: pd.DataFrame  # as `StoredResult.levels`, and `term`: 0 if not in the label


def write_markers(
    adata: AnnData,
    groupby: str,
    groups: pd.Categorical,
    markers: Markers,
    *,
    features: Sequence[str],
    params: Mapping[str, Any],
) -> None:
    """Store `markers`, whose rows are the categories of `groups` and whose columns `features`."""
    n_levels = np.array([len(cuts) + 1 for cuts in markers.boundaries], dtype=np.int64)
    term = np.zeros(markers.level.shape, dtype=np.int64)
    texts = []
    for number, terms in enumerate(markers.terms):
        term[number, terms] = np.arange(1, len(terms) + 1)
        level = markers.level[number]
        texts.append(label_text((features[at], level[at], n_levels[at]) for at in terms))
    names = [str(name) for name in groups.categories]
    labels = _told_apart(texts, names)

    cluster, column = np.nonzero(markers.level >= 0)
    levels = feature_table(
        [features[at] for at in column.tolist()],
        level=markers.level[cluster, column].astype(np.int64),
        n_levels=n_levels[column],
        term=term[cluster, column],
    )
    levels.insert(0, "label", categorical(cluster, labels))
    color_of = category_colors(adata, groupby)
    fields = Fields(
        obs={MARKERS_SUFFIX: categorical(groups.codes, labels)},
        uns={
            MARKERS_SUFFIX: {
                "format_version": FORMAT_VERSION,
                "params": dict(params),
                "levels": levels,
                "cuts": boundaries_table(dict(enumerate(markers.boundaries)), features),
            },
            f"{MARKERS_SUFFIX}_colors": text_array(color_of[name] for name in names),
            "_colors": text_array(color_of.values()),
        },
    )
    commit(adata, groupby, fields, stale_obs={groupby + MARKERS_SUFFIX})


def has_markers(adata: AnnData, groupby: str) -> bool:
    """Whether `obs[groupby]` was annotated, even if it has changed since."""
    name = groupby + MARKERS_SUFFIX
    return is_markers(adata.uns.get(name)) and name in adata.obs and groupby in adata.obs


def read_markers(adata: AnnData, groupby: str) -> StoredMarkers | None:
    """The marker labels of `obs[groupby]`; None without any, or if the groups have changed."""
    name = groupby + MARKERS_SUFFIX
    if not has_markers(adata, groupby):
        return None
    table = readable(adata.uns[name])["levels"]
    groups, labels = (pd.Categorical(adata.obs[column]) for column in (groupby, name))
    label_of = one_to_one(groups.codes, labels.codes)
    if label_of is None:
        return None
    texts = {str(groups.categories[at]): str(labels.categories[to]) for at, to in label_of.items()}
    cluster_of = {text: cluster for cluster, text in texts.items()}
    table = table.astype({"label": str, "feature": str})
    table = table[table["label"].isin(cluster_of)].reset_index(drop=True)
    return StoredMarkers(texts, with_words(table.assign(cluster=table["label"].map(cluster_of))))


def _told_apart(texts: Sequence[str], names: Sequence[str]) -> list[str]:
    """Clusters that no feature separates also carry their names."""
    times = Counter(texts)
    if len(texts) == 1:
        return list(texts)
    return unique_names(
        f"no marker (cluster {name})"
        if text == UNNAMED
        else text + (f" (cluster {name})" if times[text] > 1 else "")
        for text, name in zip(texts, names, strict=True)
    )
