"""The clusters as the plots see them: those that have cells now, with names, colours and labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import optional_flag, text
from .._matrix import check_anndata
from .._messages import warn
from .._stored import (
    StoredResult,
    categories,
    category_colors,
    clustering_keys,
    has_markers,
    read_markers,
    read_result,
)
from ._figure import shorten

_MOST_CAPTION_CHARACTERS = 80


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """Clusters go by position in `names`."""

    of_row: NDArray[np.intp]  # -1 for a row without one
    names: list[str]
    colors: list[str]
    marker_labels: list[str] | None
    levels: pd.DataFrame  # `StoredResult.levels` with `cluster` as a position, and `in_label`

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.of_row + 1, minlength=len(self.names) + 1)[1:]


def read_clusters(adata: AnnData, key: str, markers: bool | None) -> Clusters:
    """The clusters under `key`. `markers=None` takes the labels of `tl.annotate` if it can."""
    check_anndata(adata)
    key, markers = text("key", key), optional_flag("markers", markers)
    if adata.n_obs == 0:
        raise ValueError("`adata` has no cells, so there is nothing to plot.")
    if markers is not False and (clusters := _from_markers(adata, key)):
        return clusters
    is_ours = key in clustering_keys(adata)
    changed = markers is not False and has_markers(adata, key)
    if markers or (markers is None and key in adata.obs and not is_ours):
        state = "has changed since it was annotated" if changed else "has no marker labels"
        raise KeyError(f"adata.obs[{key!r}] {state}. Run `scamp_sc.tl.annotate(adata, {key!r})`.")
    clusters = _from_result(read_result(adata, key))
    if changed:
        warn(
            f"adata.obs[{key!r}] has changed since it was annotated, so its marker labels are not "
            "shown. Run `scamp_sc.tl.annotate` again."
        )
    return clusters


def caption(name: str, label: str) -> str:
    """A cluster's name, and as many of its label's terms as fit on a line."""
    if len(label) > _MOST_CAPTION_CHARACTERS:
        terms, comma, _ = label[:_MOST_CAPTION_CHARACTERS].rpartition(", ")
        label = f"{terms}, …" if comma else shorten(label, _MOST_CAPTION_CHARACTERS)
    return f"{shorten(name)}: {label}"


def _from_result(result: StoredResult) -> Clusters:
    present = result.present
    if len(present) == 0:
        raise ValueError(
            f"No cell of `adata` has a cluster under {result.key!r}. Plot other cells."
        )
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
        marker_labels=None,
        levels=levels[levels["cluster"] >= 0],
    )


def _from_markers(adata: AnnData, key: str) -> Clusters | None:
    markers = read_markers(adata, key)
    if markers is None or not markers.labels:
        return None
    groups = categories(adata.obs[key]).remove_unused_categories()
    names = [str(name) for name in groups.categories]
    colors = category_colors(adata, key)
    levels = markers.levels.assign(
        cluster=pd.Index(names).get_indexer(markers.levels["cluster"]),
        in_label=markers.levels["term"] > 0,
    )
    # Features in the order in which the labels bring them up put each cluster's on a diagonal.
    levels = levels.sort_values(["in_label", "cluster", "term"], ascending=[False, True, True])
    return Clusters(
        of_row=groups.codes.astype(np.intp),
        names=names,
        colors=[colors[name] for name in names],
        marker_labels=[markers.labels[name] for name in names],
        levels=levels,
    )
