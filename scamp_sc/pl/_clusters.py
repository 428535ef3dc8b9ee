"""The clusters as the plots see them: those that have cells now, with names, colours and labels."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import optional_flag, text
from .._input import check_anndata
from .._store import (
    StoredMarkers,
    StoredResult,
    categories,
    category_colors,
    current_markers,
    is_result,
    obs_column,
    read_result,
    require_markers,
)
from ._figure import shorten

_MOST_CAPTION_CHARACTERS = 80
_MOST_CATEGORIES = 5_000


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """Clusters go by position in `names`."""

    of_row: NDArray[np.intp]  # -1 for a row without one
    names: list[str]
    colors: list[str]
    labels: list[str] | None  # the short names, or the genes
    levels: pd.DataFrame  # `StoredResult.levels` with `cluster` as a position, and `in_label`

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.of_row + 1, minlength=len(self.names) + 1)[1:]

    @property
    def captions(self) -> list[str]:
        if self.labels is None:
            return [shorten(name, _MOST_CAPTION_CHARACTERS) for name in self.names]
        return list(map(caption, self.names, self.labels))


def read_clusters(adata: AnnData, key: str, markers: bool | None) -> Clusters:
    """The clusters under `key`. `markers=None` takes the labels of `tl.annotate` if it can."""
    check_anndata(adata)
    key, markers = text("key", key), optional_flag("markers", markers)
    if adata.n_obs == 0:
        raise ValueError("`adata` has no cells, so there is nothing to plot.")
    if markers or (markers is None and key in adata.obs and not is_result(adata.uns.get(key))):
        return _from_markers(require_markers(adata, key))
    named = current_markers(adata, key) if markers is None else None
    return _from_markers(named) if named else _from_result(read_result(adata, key))


def plain_clusters(adata: AnnData, column: str) -> Clusters:
    """The categories of any column of `obs`, which have names and no labels."""
    groups = categories(obs_column(adata, column)).remove_unused_categories()
    names = [str(name) for name in groups.categories]
    _require_some(names, column)
    if len(names) > _MOST_CATEGORIES:
        raise ValueError(
            f"adata.obs[{column!r}] holds {len(names):,} different values, too many to tell apart "
            "by colour. Name a column of clusters or cell types, or pass numbers as `color`."
        )
    colors = category_colors(adata, column)
    return Clusters(
        of_row=groups.codes.astype(np.intp),
        names=names,
        colors=[colors[name] for name in names],
        labels=None,
        levels=pd.DataFrame(),
    )


def caption(name: str, label: str) -> str:
    """A cluster's name, and as many of its label's terms as fit on a line."""
    if len(label) > _MOST_CAPTION_CHARACTERS:
        terms, comma, _ = label[:_MOST_CAPTION_CHARACTERS].rpartition(", ")
        label = f"{terms}, …" if comma else shorten(label, _MOST_CAPTION_CHARACTERS)
    return f"{shorten(name)}: {label}"


def _from_result(result: StoredResult) -> Clusters:
    present = result.present
    _require_some(present, result.key)
    position = np.full(result.n_clusters + 1, -1)
    position[present] = np.arange(len(present))
    levels = result.levels.assign(cluster=position[result.levels["cluster"]], in_label=True)
    column = {feature: index for index, feature in enumerate(result.features)}
    levels = levels.sort_values("feature", key=lambda names: names.map(column), kind="stable")
    colors = result.colors
    return Clusters(
        of_row=position[result.cluster],
        names=[result.names[number] for number in present],
        colors=[colors[number] for number in present],
        labels=[result.short[number] for number in present],
        levels=levels[levels["cluster"] >= 0],
    )


def _require_some(clusters: Sized, key: str) -> None:
    if len(clusters) == 0:
        raise ValueError(f"No cell of `adata` has a cluster under {key!r}. Plot other cells.")


def _from_markers(markers: StoredMarkers) -> Clusters:
    clusters = plain_clusters(markers.adata, markers.key)
    names = clusters.names
    levels = markers.levels.assign(
        cluster=pd.Index(names).get_indexer(markers.levels["cluster"]),
        in_label=markers.levels["term"] > 0,
    )
    # Features in the order in which the labels bring them up put each cluster's on a diagonal.
    levels = levels.sort_values(["in_label", "cluster", "term"], ascending=[False, True, True])
    return replace(clusters, labels=[markers.labels[name] for name in names], levels=levels)
