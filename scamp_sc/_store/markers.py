"""The stored result of `tl.annotate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._genes import Markers, describe_by_all
from .._names import unique_names
from .._naming.words import UNNAMED
from .columns import categories, category_colors, obs_column, one_to_one
from .genes import Genes
from .joined import refuse_joined
from .layout import FORMAT_VERSION, MARKERS_SUFFIX, is_markers, readable
from .tables import boundaries_table, categorical, feature_table, text_array, with_words
from .write import Fields, commit


@dataclass(frozen=True, eq=False)
class StoredMarkers:
    """Marker labels, by the text of each category that has rows now."""

    adata: AnnData
    key: str
    entry: Mapping[str, Any]
    labels: dict[str, str]
    levels: pd.DataFrame  # as `StoredResult.levels`, and `term`: 0 if not in the label

    @property
    def params(self) -> Mapping[str, Any]:
        return self.entry["params"]

    @cached_property
    def groups(self) -> pd.Categorical:
        return categories(obs_column(self.adata, self.key)).remove_unused_categories()

    @cached_property
    def genes(self) -> Genes:
        return Genes.from_params(self.adata, self.key, self.params)

    @property
    def boundaries(self) -> pd.DataFrame:
        """As `StoredResult.boundaries`. They lie between the clusters' means."""
        table: pd.DataFrame = self.entry["cuts"].reset_index(drop=True)
        return table.astype({"feature": str})

    @property
    def features_left(self) -> list[str]:
        """The features that some label names and that the matrix still has, or else all of them."""
        named, held = list(self.levels["feature"].unique()), set(self.genes.names)
        return [name for name in named if name in held] or named

    def values(self, features: Iterable[object]) -> NDArray[np.floating]:
        """Any columns of the annotated matrix for every row, in the boundaries' units."""
        return self.genes.values(features)

    def levels_of(self, feature: str) -> pd.DataFrame:
        """The rows of `levels` for any feature of the matrix; none if the clusters are alike."""
        stored = self.levels[self.levels["feature"] == feature]
        if len(stored):
            return stored
        names = [str(name) for name in self.groups.categories]
        table = _levels_table(self._describe(feature), [feature], names).astype({"label": str})
        return with_words(table.assign(cluster=table["label"]))

    def cuts_of(self, feature: str) -> NDArray[np.float64]:
        """The boundaries between the levels of `levels_of`."""
        stored = self.boundaries.loc[self.boundaries["feature"] == feature, "boundary"].to_numpy()
        return stored if len(stored) else np.array(self._describe(feature).boundaries).ravel()

    def _describe(self, feature: str) -> Markers:
        """A feature that no label names, among the clusters that have rows now."""
        return describe_by_all(self.genes.moments(self.groups.codes, [feature]))


def write_markers(
    adata: AnnData,
    groupby: str,
    groups: pd.Categorical,
    markers: Markers,
    texts: Sequence[str],
    *,
    features: Sequence[str],
    params: Mapping[str, Any],
) -> None:
    """Store `markers`, whose rows are the categories of `groups` and whose columns `features`."""
    names = [str(name) for name in groups.categories]
    labels = _told_apart(texts, names)
    levels = _levels_table(markers, features, labels)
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
    refuse_joined(adata, groupby)
    if not has_markers(adata, groupby):
        return None
    entry = readable(adata.uns[name])
    groups, labels = (pd.Categorical(obs_column(adata, column)) for column in (groupby, name))
    label_of = one_to_one(groups.codes, labels.codes)
    if label_of is None:
        return None
    texts = {str(groups.categories[at]): str(labels.categories[to]) for at, to in label_of.items()}
    cluster_of = {text: cluster for cluster, text in texts.items()}
    table = entry["levels"].astype({"label": str, "feature": str})
    table = table[table["label"].isin(cluster_of)].reset_index(drop=True)
    table = with_words(table.assign(cluster=table["label"].map(cluster_of)))
    return StoredMarkers(adata, groupby, entry, texts, table)


def annotated_blocks(
    adata: AnnData, groupby: str, rows: NDArray[np.bool_]
) -> tuple[Any, list[str]] | None:
    """The moments of other groups, on the features that `obs[groupby]` was annotated from.

    None if it was not annotated, or if that matrix is gone. -1 in `codes` leaves a row out.
    """
    if (markers := read_markers(adata, groupby)) is None:
        return None
    try:
        genes = markers.genes
    except KeyError:
        return None
    held = set(genes.names)
    names = [str(name) for name in markers.params.get("features", genes.names) if name in held]
    return (lambda: genes._blocks(rows, names), names) if names else None


def _levels_table(markers: Markers, features: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    n_levels = np.array([len(cuts) + 1 for cuts in markers.boundaries], dtype=np.int64)
    term = np.zeros(markers.level.shape, dtype=np.int64)
    for number, terms in enumerate(markers.terms):
        term[number, terms] = np.arange(1, len(terms) + 1)
    cluster, column = np.nonzero(markers.level >= 0)
    levels = feature_table(
        [features[at] for at in column.tolist()],
        level=markers.level[cluster, column].astype(np.int64),
        n_levels=n_levels[column],
        term=term[cluster, column],
    )
    levels.insert(0, "label", categorical(cluster, labels))
    return levels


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
