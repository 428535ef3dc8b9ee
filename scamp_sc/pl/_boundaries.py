"""Histograms with the boundaries between levels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

from .._checks import flag, optional_flag
from .._core.examples import members_of
from .._messages import warn
from .._names import feature_list
from .._store import GeneNames, Partition, choose_naming, read_partition
from ._clusters import Clusters, clusters_of
from ._features import Gated, read_gated
from ._figure import (
    FONT_SIZE,
    LITERAL,
    POINTS_PER_INCH,
    UNLABELLED_COLOR,
    add_legend,
    axes_size,
    fitting_font,
    shorten,
    show_or_return,
    swatch,
    text_width,
    widen_figure,
)
from ._panels import (
    BOUNDARY_STYLE,
    bin_edges,
    columns_for,
    panels,
    style_ticks,
)

_PANEL = (130.0, 90.0)
_RIDGE_WIDTH = 105.0
_RIDGES_HEIGHT, _RIDGE_HEIGHTS = 240.0, (11.0, 40.0)  # of all ridges, as far as that of one allows
_RIDGE_FILL = 0.92
_MOST_RIDGE_COLUMNS = 8
_CELLS_FOR_FINE_BINS = 1_000
_MOST_PANELS = 60
_MOST_LISTED = 30


def boundaries(
    adata: AnnData,
    features: Iterable[str] | str | None = None,
    *,
    key: str = "scamp",
    markers: bool | None = None,
    by_batch: bool | None = None,
    aligned: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Plot each feature's histogram, with a dashed line at each boundary.

    A bar's height is the square root of its count, so that small populations show beside large
    ones. The clusters share each bar in proportion to their cells. After a run with a
    `batch_key`, each batch has a ridge, with its own boundaries in its own units.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    features
        Which features or genes to plot. By default, of those that `adata` still has, the
        ones with boundaries, or all if none has any. For a marker that was not clustered, the
        boundary is estimated for this plot.
    key
        The `key_added` of that result, or any column that :func:`~scamp_sc.tl.annotate` named.
    markers
        Plot the genes of :func:`~scamp_sc.tl.annotate`, whose boundaries lie between the clusters'
        means, and not the clustered features. By default, if they come from another matrix than
        the one that was clustered, as genes do after a PCA.
    by_batch
        Draw a ridge for each batch. By default, if the result has batches. With False, their
        aligned values share one histogram.
    aligned
        Draw the ridges in the aligned units, in which their peaks should line up.
    ax
        Axes for each feature, or one to divide among them. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, as a list if there are several features, unless the figure is shown.
    """
    wanted = None if features is None else [str(name) for name in feature_list(features)]
    by_batch, aligned = optional_flag("by_batch", by_batch), flag("aligned", aligned)
    if by_batch and markers:
        raise ValueError("Only the clustered features have boundaries by batch. Drop `markers`.")
    partition = read_partition(adata, key)
    naming = choose_naming(partition, False if by_batch else markers, wanted)
    clusters = clusters_of(partition, markers=naming is not partition)
    names = wanted or _features_with_boundaries(naming)
    if naming is partition and (partition.space.batches if by_batch is None else by_batch):
        shown = read_gated(partition, names, by_batch=True, aligned=aligned)
        axes = _ridge_panels(ax, shown, clusters)
    else:
        if naming is partition:
            _, _, values, cuts = read_gated(partition, names)
        else:
            values, cuts = naming.space.values(names), [[naming.cuts_of(name)] for name in names]
        axes = panels(ax, len(names), "features", _PANEL, columns_for(len(names)))
        for panel, column, (own_cuts,) in zip(axes, values.T, cuts, strict=True):
            _draw_histogram(panel, column, own_cuts, clusters)
        axes[0].set_ylabel("√cells", fontsize=FONT_SIZE)
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(shorten(name, 24), fontsize=FONT_SIZE + 1, pad=3, **LITERAL)
    if ax is None:
        _list_clusters(axes[0], clusters)
    return show_or_return(axes if len(axes) > 1 else axes[0], show)


def _features_with_boundaries(naming: Partition | GeneNames) -> list[str]:
    held = set(naming.space.names)
    named = (
        naming.space.features
        if isinstance(naming, Partition)
        else naming.levels["feature"].unique()
    )
    left = [name for name in named if name in held] or list(named)
    names = [name for name in naming.boundaries["feature"].unique() if name in left] or left
    if len(names) > _MOST_PANELS:
        warn(f"Showing {_MOST_PANELS} of {len(names):,} features. Name others with `features`.")
    return names[:_MOST_PANELS]


def _list_clusters(ax: Axes, clusters: Clusters) -> None:
    """A key to the colours, if there are few enough to tell apart in a histogram."""
    if not 1 < len(clusters.names) <= _MOST_LISTED:
        return
    figure, names = ax.figure.figure, [shorten(name) for name in clusters.names]
    room = figure.get_figheight() * POINTS_PER_INCH / (1.8 * FONT_SIZE) - 2
    n_columns = ceil(len(names) / int(room))
    handles = [swatch(color, "s") for color in clusters.colors]
    style = {"loc": "outside right upper", "columnspacing": 1}
    add_legend(figure, handles, names, title="cluster", ncols=n_columns, **style)
    widen_figure(ax, n_columns * (text_width(names) + 2.5 * FONT_SIZE) + 2 * FONT_SIZE)


def _ridge_panels(ax: Axes | Sequence[Axes] | None, shown: Gated, clusters: Clusters) -> list[Axes]:
    count, n_ridges = len(shown.cuts), len(shown.names)
    n_columns = ceil(count / ceil(count / _MOST_RIDGE_COLUMNS))
    height = np.clip(_RIDGES_HEIGHT / n_ridges, *_RIDGE_HEIGHTS) * n_ridges + 4 * FONT_SIZE
    axes = panels(ax, count, "features", (_RIDGE_WIDTH, height), n_columns)
    for panel, column, cuts in zip(axes, shown.values.T, shown.cuts, strict=True):
        _draw_ridges(panel, column, shown.of_row, cuts, clusters)
    for panel in axes[::n_columns] if ax is None or isinstance(ax, Axes) else axes:
        _name_ridges(panel, shown.names)
    if ax is None:
        widen_figure(axes[0], text_width(shorten(name, 24) for name in shown.names))
    return axes


def _draw_ridges(
    ax: Axes,
    values: NDArray[np.floating],
    batch: NDArray[np.integer],
    cuts: Sequence[NDArray[np.float64]],
    clusters: Clusters,
) -> None:
    """A histogram for each batch, the first on top, each as high as the others."""
    counted = (batch >= 0) & (clusters.of_row >= 0) & np.isfinite(values)
    values, batch = values[counted].astype(np.float64), batch[counted]
    cluster = clusters.of_row[counted]
    edges = bin_edges(values, np.concatenate(cuts))
    bases = np.arange(len(cuts))[::-1]
    for base, rows, own_cuts in zip(bases, members_of(batch, len(cuts))[:-1], cuts, strict=True):
        # A small batch needs wider bins.
        step = 1 if len(rows) >= _CELLS_FOR_FINE_BINS else 2
        own_edges = np.unique(np.r_[edges[::step], edges[-1]])
        heights = _bar_heights(values[rows], cluster[rows], own_edges, clusters)
        heights *= _RIDGE_FILL / max(heights.sum(axis=0).max(), 1)
        _add_bars(ax, heights, own_edges, clusters, base)
        ax.vlines(own_cuts, base, base + 1, color="black", linewidth=1.1)
    ax.hlines(bases, edges[0], edges[-1], color=UNLABELLED_COLOR, linewidth=0.4, zorder=0)
    _frame(ax, edges, len(cuts))


def _name_ridges(ax: Axes, names: list[str]) -> None:
    size = fitting_font(axes_size(ax)[1] * 1.25, len(names))
    texts = [shorten(name, 24) for name in names]
    ax.set_yticks(np.arange(len(names))[::-1] + 0.4, texts, fontsize=size, **LITERAL)
    ax.tick_params(axis="y", length=0)


def _draw_histogram(
    ax: Axes, values: NDArray[np.floating], cuts: NDArray[np.float64], clusters: Clusters
) -> None:
    counted = (clusters.of_row >= 0) & np.isfinite(values)
    values, cluster = values[counted].astype(np.float64), clusters.of_row[counted]
    edges = bin_edges(values, cuts)
    heights = _bar_heights(values, cluster, edges, clusters)
    _add_bars(ax, heights, edges, clusters, 0)
    for cut in cuts:
        ax.axvline(cut, **BOUNDARY_STYLE)
    _frame(ax, edges, 1.05 * max(heights.sum(axis=0).max(), 1))


def _bar_heights(
    values: NDArray[np.float64],
    cluster: NDArray[np.intp],
    edges: NDArray[np.float64],
    clusters: Clusters,
) -> NDArray[np.float64]:
    """Clusters × bins: each cluster's part of the root of the bin's count."""
    counts, _, _ = np.histogram2d(cluster, values, [np.arange(len(clusters.names) + 1), edges])
    return counts / np.sqrt(np.maximum(counts.sum(axis=0), 1))


def _add_bars(
    ax: Axes,
    heights: NDArray[np.float64],
    edges: NDArray[np.float64],
    clusters: Clusters,
    base: int,
) -> None:
    x = edges.repeat(2)[1:-1]
    outlines = [
        np.column_stack([np.r_[x, x[::-1]], np.r_[top.repeat(2), (top - height).repeat(2)[::-1]]])
        for top, height in zip(base + heights.cumsum(axis=0), heights, strict=True)
    ]
    ax.add_collection(PolyCollection(outlines, facecolors=clusters.colors, linewidths=0))


def _frame(ax: Axes, edges: NDArray[np.float64], top: float) -> None:
    margin = 0.02 * (edges[-1] - edges[0])
    ax.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, top))
    ax.set_yticks([])
    style_ticks(ax)
    ax.spines[["top", "right", "left"]].set_visible(False)
