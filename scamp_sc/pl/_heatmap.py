"""The heat map of clusters × features."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.cluster.hierarchy import leaves_list
from scipy.sparse import issparse

from .._checks import flag
from .._core.examples import draw_rows, members_of
from .._genes import name_by_genes
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._names import feature_list
from .._store import Partition, Space, feature_spaces, lineages, read_genes, read_partition
from .._store.tables import texts
from ._clusters import Clusters, clusters_of
from ._features import clustered_first, find_spaces, locate, read_values
from ._figure import FONT_SIZE, LINE_COLOR, percent_text, shorten, show_or_return
from ._table import draw_table

_MOST_FEATURES = 60  # by default, unless there are more clusters
_SHARED_ROWS, _LEAST_ROWS = 200_000, 2_000  # sampled from all clusters, and from each
_TAIL = 0.01  # of the cells, at either end of a marker's scale
_MOST_ROW_CHARACTERS = 60
_TREE_COLUMNS = (2.0, 8.0)


def heatmap(
    adata: AnnData,
    key: str = "scamp",
    *,
    features: Iterable[str] | Mapping[str, Iterable[str]] | str | None = None,
    scale: bool = True,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot clusters × features in the tree's order, with each cluster's name and share.

    The colour is a marker's median, or a gene's mean. Clustered markers are aligned between
    batches, and raw counts of genes are normalised and logged. Beyond 200,000 cells, a sample of
    each cluster is read.

    Parameters
    ----------
    adata
        Annotated data matrix.
    key
        The column that holds the clusters: a result of :func:`~scamp_sc.tl.scamp`, a cut, a merge,
        cell types, or any other clustering. Without a stored tree, the clusters are joined as
        :func:`~scamp_sc.tl.hierarchy` would join them.
    features
        Any markers or genes, whether or not they were clustered, in the order to show, or scanpy's
        dict of lists. By default the clustered markers, at most the 60 that differ most. After an
        embedding, the genes that :func:`~scamp_sc.tl.annotate` chose or would choose. Cell types
        show their table's markers.
    scale
        Put each feature on a scale from 0 to 1. A marker's runs from zero, or its 1st percentile if
        that is higher, to its 99th. A gene's runs from zero to its highest mean. Either widens to
        hold every cluster. With False, all features share one scale in their own units.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.

    Examples
    --------
    >>> ss.pl.heatmap(adata)
    >>> ss.pl.heatmap(adata, "scamp_types", features=["CD3", "CD19", "Ki67"])
    """
    partition, scale = read_partition(adata, key), flag("scale", scale)
    clusters = clusters_of(partition)
    if features is None:
        spaces = _default_features(partition, clusters)
    else:
        lists = features.values() if isinstance(features, Mapping) else [features]
        names = [name for each in lists for name in feature_list(each)]
        spaces = find_spaces(clustered_first(partition), texts(feature_list(names)))
    linkage = lineages(partition)
    order = leaves_list(linkage) if len(linkage) else np.zeros(1, np.intp)
    centres, scaled, statistic = _summarise(spaces, clusters)
    shown = scaled.columns if features is not None else _arrange(scaled.iloc[order])
    table = (scaled if scale else centres).iloc[order][shown].to_numpy()

    captions, shares = clusters.captions, clusters.sizes / clusters.sizes.sum()
    rows = [
        f"{shorten(captions[at], _MOST_ROW_CHARACTERS)} ({percent_text(shares[at])})"
        for at in order
    ]
    colors = [clusters.colors[at] for at in order]
    room = float(np.clip(np.sqrt(len(order)), *_TREE_COLUMNS))
    limits = {"vmin": 0, "vmax": 1} if scale else {}
    ax = draw_table(ax, table, rows, list(shown), colors, beside=50, spare_columns=room, **limits)
    _draw_lineages(ax, linkage, order, len(shown) - 0.4, room - 0.3)
    height = min(7 / len(order), 1)
    bar_ax = ax.inset_axes((1, 1 - height, 0.6 / np.ptp(ax.get_xlim()), height))
    bar = ax.figure.colorbar(
        ax.collections[0], cax=bar_ax, ticks=[0, 0.5, 1] if scale else MaxNLocator(3)
    )
    bar.set_label(statistic + ", scaled" * scale, fontsize=FONT_SIZE)
    bar.outline.set_visible(False)  # type: ignore[operator]
    bar_ax.tick_params(labelsize=FONT_SIZE - 1, length=2)
    bar_ax.grid(False)
    return show_or_return(ax, show)


def _default_features(partition: Partition, clusters: Clusters) -> dict[str, Space]:
    own = partition.space
    of_types = texts((partition.stored or {}).get("markers", {}).get("feature", ()))
    found = locate(clustered_first(partition), of_types)
    if own.measured and own.is_there:
        return dict.fromkeys(own.features_left, own) | found
    return found or _telling_genes(partition, clusters) or dict.fromkeys(own.features_left, own)


def _telling_genes(partition: Partition, clusters: Clusters) -> dict[str, Space]:
    """The first terms of each cluster's label by genes, be it stored or not."""
    each = max(_MOST_FEATURES // len(clusters.names), 1)
    if (genes := read_genes(partition, quietly=True)) is not None and genes.is_there:
        terms = genes.levels[genes.levels["term"].between(1, each)]["feature"]
        if held := list(terms[terms.isin(genes.space.names)]):
            return dict.fromkeys(held, genes.space)
    for space in feature_spaces(partition):
        if space.source.kind != "obsm" and space.names:
            space = replace(space, symbols=space.symbols or space.source.symbol_column(space.adata))
            if len(names := space.genes) > _MOST_FEATURES:
                rows = clusters.of_row >= 0
                blocks = partial(space.blocks, rows, names)
                markers, _, _ = name_by_genes(blocks, clusters.of_row[rows], names, choose=True)
                names = [names[markers.columns[at]] for own in markers.terms for at in own[:each]]
            return dict.fromkeys(names, space)
    return {}


def _summarise(
    spaces: dict[str, Space], clusters: Clusters
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Clusters × features in their own units and from 0 to 1, and what the numbers are."""
    members = members_of(clusters.of_row)[:-1]
    rows = np.concatenate(draw_rows(members, _SHARED_ROWS, _LEAST_ROWS, np.random.default_rng(0)))
    values = read_values(spaces, lambda space, names: space.cells(names).take(rows))
    values = values.where(np.isfinite(values))
    is_gene = pd.Series({name: _is_gene(space, name) for name, space in spaces.items()})
    by_cluster = values.groupby(clusters.of_row[rows])
    centres = by_cluster.mean().where(np.tile(is_gene, (len(members), 1)), by_cluster.median())
    # Below zero there is only noise, which would put a negative marker in the middle of its scale.
    low = np.fmin(values.quantile(_TAIL).clip(lower=0).mask(is_gene, 0), centres.min())
    high = np.fmax(values.quantile(1 - _TAIL).mask(is_gene, 0), centres.max())
    statistic = " or ".join(sorted({"mean" if each else "median" for each in is_gene}))
    return centres, (centres - low) / (high - low).replace(0, 1), statistic


def _is_gene(space: Space, name: str) -> bool:
    """A gene's median is zero wherever it drops out in half of the cells, so it shows its mean."""
    if space.source.kind == "obsm" or (space.measured and name in space.features):
        return False
    return len(space.names) > MOST_COLUMNS_BY_DEFAULT or issparse(space.source.matrix(space.adata))


def _arrange(scaled: pd.DataFrame) -> pd.Index:
    """The features that differ most, in the order of the rows in which they peak."""
    spread = scaled.max() - scaled.min()
    kept = scaled[spread.nlargest(max(_MOST_FEATURES, len(scaled))).index].fillna(0)
    return kept.columns[np.argsort(kept.to_numpy().argmax(axis=0), kind="stable")]


def _draw_lineages(
    ax: Axes, linkage: NDArray[np.float64], order: NDArray[np.integer], start: float, room: float
) -> None:
    """A fork stands one step beyond the further of its sides."""
    places, forks = [(0, float(row)) for row in np.argsort(order)], []
    for first, second in linkage[:, :2].astype(int):
        (x1, y1), (x2, y2) = places[first], places[second]
        places.append((x := max(x1, x2) + 1, (y1 + y2) / 2))
        forks.append([(x1, y1), (x, y1), (x, y2), (x2, y2)])
    lines = np.reshape(forks, (-1, 4, 2)) * (0.9 * room / max(places[-1][0], 1), 1) + (start, 0)
    ax.add_collection(LineCollection(list(lines), colors=LINE_COLOR, linewidths=0.7))
